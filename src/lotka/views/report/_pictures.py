"""A plot as two images inside a page: one for paper and laptops, and one for phones."""

import base64
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lotka._summary import Summarised
from lotka.views.plots._fonts import fit_fonts
from lotka.views.plots._plot import draw as draw_result
from lotka.views.plots._request import Request
from lotka.views.plots._style import FIGURE
from lotka.views.report._blocks import Picture, Section
from lotka.views.report._svg import as_svg

_WIDE, _NARROW = (8, 3.9), (4.2, 3.9)
_MOST_VECTOR_POINTS = 60_000


def picture(draw: Callable[[Axes], object], sentence: str, method: str = "", tall: bool = False) -> Picture:
    """The plot's title becomes text of the page, where it can wrap."""
    figure = Figure(**FIGURE)
    figure.set_size_inches(_WIDE[0], 5.5 if tall else _WIDE[1])
    ax = figure.add_subplot()
    draw(ax)
    title = ax.get_title(loc="left").replace("\n", ". ")
    ax.set_title("", loc="left")
    _rasterise_heavy_lines(ax)
    wide = _address(figure)
    if not tall:
        _fit_a_phone(figure, ax)
    return Picture(title, wide, "" if tall else _address(figure), sentence, method)


def add_figure(
    section: Section, result: object, sentence: str, method: str = "", kind: str | None = None, tall: bool = False
) -> None:
    def draw(ax: Axes) -> None:
        draw_result(result, Request(ax, kind, None, False, None, True))

    section.blocks.append(picture(draw, sentence, method, tall))


def add_result(section: Section, result: Summarised, finding: str, method: str, summary: bool = True) -> None:
    """Its usual plot above the `finding`, and then its tables."""
    section.finding = finding
    add_figure(section, result, finding, method)
    if summary:
        section.add_summary(result)


def _rasterise_heavy_lines(ax: Axes) -> None:
    if sum(len(line.get_path()) for line in ax.lines) > _MOST_VECTOR_POINTS:
        for line in ax.lines:
            line.set_rasterized(line.get_linewidth() < 1)


def _fit_a_phone(figure: Figure, ax: Axes) -> None:
    figure.set_size_inches(*_NARROW)
    if (legend := ax.get_legend()) is not None:
        labels = [text.get_text().replace("\n", " ") for text in legend.get_texts()]
        columns = 3 if max(map(len, labels)) <= 15 else 2 if max(map(len, labels)) <= 26 else 1
        handles = [handle for handle in legend.legend_handles if handle is not None]
        legend.remove()
        below = figure.legend(
            handles, ["."] * len(handles), loc="outside lower left", ncols=columns, frameon=False, columnspacing=1
        )
        for text, label in zip(below.get_texts(), labels, strict=False):
            text.set(text=label, parse_math=False, fontsize=9)
        figure.set_size_inches(_NARROW[0], _NARROW[1] - 0.7 + 0.22 * -(-len(labels) // columns))


def _address(figure: Figure) -> str:
    fit_fonts(figure)
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()
