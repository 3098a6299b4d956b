// Draws the charts that the server describes. Every label is set as text, never as markup.

const INK = "#222222";

function add(parent, tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// Limits and round ticks. An axis takes in 0 unless it is `tight`, and ends at `max` if it has one.
function scale(axis, values, most) {
  let low = values.reduce((a, b) => Math.min(a, b), axis.tight ? Infinity : 0);
  let high = axis.max ?? values.reduce((a, b) => Math.max(a, b), -Infinity);
  if (!(high > low)) high = low + 1;
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max([1, 2, 5, 10].find((k) => k * power >= rough * 0.999) * power, axis.whole ? 1 : 0);
  const room = 0.03 * (high - low);
  if (axis.max === undefined) high += room;
  if (axis.tight) low -= room;
  const first = Math.ceil(low / step);
  const count = Math.min(Math.floor(high / step + 1e-9) - first + 1, 2 * most);
  const ticks = Array.from({ length: count }, (_, k) => (first + k) * step);
  const plain = high < 1e9 && step >= 1e-4;
  const label = (value) => {
    const tidy = Number(value.toPrecision(12)) + 0;
    return plain || !tidy ? tidy.toLocaleString("en", { maximumFractionDigits: 6 }) : tidy.toExponential();
  };
  return { low, high, ticks, label };
}

// An axis of groups, from the top down. Each of its `rows` is a place and a label.
function rowScale(axis, [first, last]) {
  const labels = new Map(axis.rows);
  return { low: last, high: first, ticks: [...labels.keys()], label: (place) => labels.get(place) };
}

// A pixel for each of a heat map's shades, which say how opaque its colour is, from 0 to 255.
function heatImage(mark) {
  const [width, height] = [mark.shades[0].length, mark.shades.length];
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const colour = [1, 3, 5].map((k) => parseInt(mark.colour.slice(k, k + 2), 16));
  const image = new ImageData(width, height);
  mark.shades.flat().forEach((shade, k) => image.data.set([...colour, shade], 4 * k));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

function stroke(mark) {
  return {
    fill: "none",
    stroke: mark.colour,
    "stroke-width": mark.width,
    "stroke-opacity": mark.opacity ?? 1,
    "stroke-linejoin": "round",
    "stroke-dasharray": mark.dashed ? "5 3" : "none",
  };
}

function fill(mark) {
  return { fill: mark.colour, "fill-opacity": mark.opacity ?? 1 };
}

// Each takes a mark and the two maps from values to pixels, and gives an element's tag and attributes.
const SHAPES = {
  line: (m, X, Y) => ["path", { d: "M" + m.x.map((x, k) => `${X(x)},${Y(m.y[k])}`).join("L"), ...stroke(m) }],
  steps: (m, X, Y) => [
    "path",
    { d: `M${X(m.x[0])},${Y(m.y[0])}` + m.x.map((x, k) => `H${X(x)}V${Y(m.y[k])}`).join(""), ...stroke(m) },
  ],
  band: (m, X, Y) => {
    const edge = (values) => m.x.map((x, k) => `${X(x)},${Y(values[k])}`);
    return ["polygon", { points: [...edge(m.y), ...edge(m.low).reverse()].join(" "), ...fill(m) }];
  },
  bars: (m, X, Y) => {
    const gap = 0.05 * (m.x[1] - m.x[0]);
    const bars = m.y.map((y, k) => `M${X(m.x[k] + gap)},${Y(0)}V${Y(y)}H${X(m.x[k + 1] - gap)}V${Y(0)}Z`);
    return ["path", { d: bars.join(""), ...fill(m) }];
  },
  heat: (m, X, Y) => {
    const [x, y] = [X(m.x[0]), Y(m.y[0])];
    return ["image", { href: heatImage(m), x, y, width: X(m.x[1]) - x, height: Y(m.y[1]) - y, preserveAspectRatio: "none" }];
  },
  dot: (m, X, Y) => ["circle", { cx: X(m.x[0]), cy: Y(m.y[0]), r: 4, ...fill(m) }],
  rule: (m, X, Y) => ["path", { d: `M${X(m.x[0])},${Y(0)}V8`, ...stroke(m) }],
};

function drawPlot(svg, chart) {
  const { width, height } = svg.getBoundingClientRect();
  const marks = chart.marks.filter((mark) => mark.x);
  const up = marks.flatMap((mark) => mark.y ?? []);
  const y = chart.y.rows ? rowScale(chart.y, up) : scale(chart.y, up, Math.max(3, height / 45));
  const left = 28 + 7.5 * Math.max(...y.ticks.map((tick) => y.label(tick).length));
  const across = marks.flatMap((mark) => mark.x);
  const digits = Math.round(Math.abs(across.at(-1))).toLocaleString("en").length;
  const x = scale(chart.x, across, Math.max(2, (width - left) / (45 + 5 * digits)));
  const [right, top, bottom] = [width - Math.max(12, 4 * x.label(x.ticks.at(-1) ?? 0).length), 8, height - 38];
  const X = (value) => (left + ((right - left) * (value - x.low)) / (x.high - x.low)).toFixed(1);
  const Y = (value) => (bottom - ((bottom - top) * (value - y.low)) / (y.high - y.low)).toFixed(1);
  const text = (label, at) => add(svg, "text", { fill: INK, "text-anchor": "middle", ...at }, label);

  svg.replaceChildren();
  svg.setAttribute("aria-label", chart.title);
  const grid = [...x.ticks.map((t) => `M${X(t)},${top}V${bottom}`), ...y.ticks.map((t) => `M${left},${Y(t)}H${right}`)];
  if (!chart.y.rows) add(svg, "path", { d: grid.join(""), stroke: "#e8e8e8" });
  for (const mark of marks) add(svg, ...SHAPES[mark.kind](mark, X, Y));
  add(svg, "path", { d: `M${left},${top}V${bottom}H${right}`, fill: "none", stroke: INK });
  for (const tick of x.ticks) text(x.label(tick), { x: X(tick), y: bottom + 16 });
  for (const tick of y.ticks) text(y.label(tick), { x: left - 6, y: Y(tick), dy: "0.35em", "text-anchor": "end" });
  text(chart.x.label, { class: "axis", x: (left + right) / 2, y: height - 4 });
  text(chart.y.label, { class: "axis", transform: `translate(12,${(top + bottom) / 2}) rotate(-90)` });
}

function legendEntry(mark) {
  const entry = document.createElement("li");
  const key = add(entry, "svg", { width: 22, height: 10, "aria-hidden": true });
  if (mark.kind === "dot") add(key, "circle", { cx: 11, cy: 5, r: 4, ...fill(mark) });
  else if (mark.width) add(key, "path", { d: "M0,5H22", ...stroke(mark) });
  else add(key, "rect", { width: 22, height: 10, ...fill(mark) });
  entry.append(mark.label);
  return entry;
}

export function drawCharts(holder, charts) {
  const figures = charts.map((chart) => {
    const figure = document.getElementById("figure").content.firstElementChild.cloneNode(true);
    figure.id = `chart-${chart.id}`;
    for (const part of ["title", "sentence", "method"]) figure.querySelector(`.${part}`).textContent = chart[part];
    figure.querySelector(".legend").append(...chart.marks.filter((mark) => mark.label).map(legendEntry));
    return figure;
  });
  holder.replaceChildren(...figures);
  figures.forEach((figure, k) => drawPlot(figure.querySelector("svg"), charts[k]));
}
