// The controls. The model text is the whole state of the model: a slider asks the server to rewrite it.

import { drawCharts } from "/_charts.js";

const $ = (id) => document.getElementById(id);
const given = document.body.dataset;
const SIZES = given.sizes.split(" ").map(Number);
const PAUSE_IN_TYPING = 50; // ms
const PAUSE_BEFORE_R0 = 250; // ms
const STOPPED = "lotka explore has stopped. Start it again, and this page will go on.";

let seed, until, ownSpan; // `until` is null while the server is to choose; `ownSpan` once the user has
let values = new Map(); // moved, but not yet in the text
let typed = true; // whether the text is new to the sliders
let edition = 0; // counts the times that the text was typed in or reset
let busy = false;
let wanted = false;
let timer;
let shown = null; // the request and the charts of the picture on the page

function post(route, request) {
  // A seed may be too long for a JavaScript number, so it stays a string of digits.
  const body = `{"seed":${request.seed},${JSON.stringify({ ...request, seed: undefined }).slice(1)}`;
  return fetch(route, { method: "POST", headers: { "content-type": "application/json" }, body });
}

function say(id, message) {
  $(id).textContent = message ?? "";
  $(id).hidden = !message;
}

// At most one request is on its way. Changes made meanwhile go together in the next.
async function redraw() {
  wanted = true;
  $("charts").ariaBusy = "true";
  if (busy) return;
  busy = true;
  while (wanted) {
    wanted = false;
    const request = { text: $("text").value, values: Object.fromEntries(values), until, size: SIZES[$("size").value], seed };
    const asked = edition;
    let answer;
    try {
      const response = await post("/_draw", { ...request, defer: true });
      answer = response.ok ? await response.json() : { error: await response.text() };
    } catch {
      answer = { error: STOPPED };
    }
    if (asked === edition) show(request, answer);
  }
  busy = false;
  $("charts").ariaBusy = "false";
  if (shown?.deferred) setTimeout(addR0, PAUSE_BEFORE_R0, shown);
}

// With many groups, R0 takes longer than the picture. So it follows once the controls are at rest.
async function addR0(picture) {
  if (busy || picture !== shown || !picture.deferred) return;
  picture.deferred = false;
  try {
    const { sentence, notes } = await (await post("/_r0", picture.request)).json();
    if (picture !== shown) return;
    picture.charts[0].sentence += ` ${sentence}`;
    drawCharts($("charts"), picture.charts);
    $("notes").append(...notes.map(note));
  } catch {
    say("problem", STOPPED);
  }
}

function note(textContent) {
  return Object.assign(document.createElement("p"), { className: "note", textContent });
}

function show(request, answer) {
  const inText = Boolean(answer.error) && typed && !answer.sliders && answer.error !== STOPPED;
  const beside = inText || (typed && document.activeElement === $("text"));
  say("typo", beside ? answer.error : "");
  say("problem", beside ? "" : answer.error);
  $("text").ariaInvalid = String(inText);
  $("sliders").disabled = inText;
  $("charts").classList.toggle("stale", Boolean(answer.error));
  if (answer.sliders) {
    if (Object.keys(request.values).length) $("text").value = answer.text;
    for (const [name, value] of Object.entries(request.values)) if (values.get(name) === value) values.delete(name);
    const group = (name) => answer.sliders.filter((slider) => slider.group === name);
    placeSliders($("parameters"), group("parameters"), setValue, values);
    const otherSpecies = placeSliders($("start"), group("start"), setValue, values);
    say("without", answer.without_sliders && `The many values of ${answer.without_sliders} can be changed in the text.`);
    // Another model may need another span. Otherwise the span stays, so that a change can be seen.
    if (otherSpecies && !ownSpan && until !== null) [until, wanted] = [null, true];
    typed = false;
  }
  if (answer.span && until === request.until) {
    until = answer.span.value;
    if (request.until === null) $("span").replaceChildren();
    placeSliders($("span"), [{ ...answer.span, name: "Time span", min: answer.span.step }], setSpan, new Map());
  }
  if (answer.charts) {
    shown = { request: { ...request, until: answer.span.value }, charts: answer.charts, deferred: answer.deferred };
    drawCharts($("charts"), answer.charts);
    $("notes").replaceChildren(...answer.notes.map(note));
  }
}

function setValue(name, value) {
  values.set(name, value);
  redraw();
}

function setSpan(_, value) {
  if (!(value > 0)) return; // on the way to 0.5, perhaps
  [until, ownSpan] = [value, true];
  redraw();
}

// A slider keeps its range while its value fits, so that it does not move under the hand.
// Returns whether the names are new.
function placeSliders(holder, sliders, onChange, pending) {
  const names = (list) => JSON.stringify(list.map((each) => each.name));
  const areNew = names([...holder.children].map((row) => row.dataset)) !== names(sliders);
  if (areNew) holder.replaceChildren(...sliders.map((slider) => newSlider(slider.name, onChange)));
  sliders.forEach((slider, k) => {
    const [, box, range, hint] = holder.children[k].children;
    hint.textContent = slider.hint ?? "";
    if (pending.has(slider.name)) return;
    const moved = Number(range.value) !== slider.value && (typed || document.activeElement === box);
    if (!range.max || moved || slider.value > range.max || slider.value < range.min) {
      Object.assign(range, { min: slider.min, max: slider.max, step: slider.step });
    }
    range.value = slider.value;
    const tidy = Number(slider.value.toPrecision(12));
    box.dataset.inUse = Math.abs(tidy) >= 1e7 ? tidy.toExponential() : tidy;
    if (document.activeElement !== box) box.value = box.dataset.inUse;
  });
  return areNew;
}

function newSlider(name, onChange) {
  const row = $("slider").content.firstElementChild.cloneNode(true);
  const [label, box, range] = row.children;
  row.dataset.name = label.textContent = range.ariaLabel = name;
  box.ariaLabel = `${name}, as a number`;
  range.addEventListener("input", () => {
    box.value = range.value;
    onChange(name, range.valueAsNumber);
  });
  box.addEventListener("input", () => Number.isFinite(box.valueAsNumber) && onChange(name, box.valueAsNumber));
  box.addEventListener("blur", () => busy || (box.value = box.dataset.inUse));
  return row;
}

async function download({ what, ending }) {
  if (!shown) return;
  try {
    const response = await post(`/_${what}`, shown.request);
    if (!response.ok) return say("problem", await response.text());
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: given.stem + ending }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch {
    say("problem", STOPPED);
  }
}

function showSize() {
  $("times").value = $("size").ariaValueText = `× ${SIZES[$("size").value].toLocaleString("en")}`;
}

function reset() {
  [seed, until, ownSpan] = [given.seed, Number(given.until) || null, Boolean(given.until)];
  [values, typed, edition] = [new Map(), true, edition + 1];
  $("text").value = $("text").defaultValue;
  $("size").value = 0;
  showSize();
  redraw();
}

$("text").addEventListener("input", () => {
  [values, typed, edition] = [new Map(), true, edition + 1];
  $("charts").ariaBusy = "true";
  clearTimeout(timer);
  timer = setTimeout(redraw, PAUSE_IN_TYPING);
});
$("size").addEventListener("input", () => {
  showSize();
  redraw();
});
$("reseed").addEventListener("click", () => {
  seed = String(Math.floor(Math.random() * 1e9));
  redraw();
});
$("reset").addEventListener("click", reset);
for (const button of $("downloads").querySelectorAll("button")) {
  button.addEventListener("click", () => download(button.dataset));
}
addEventListener("resize", () => shown && drawCharts($("charts"), shown.charts));
reset();
