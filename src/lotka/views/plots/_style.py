"""The look that all plots share. It is applied to each Axes, so Matplotlib's settings stay untouched."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lotka._files import replacing
from lotka.views.plots._fonts import fit_fonts

# Okabe and Ito's palette for colour-blind readers, less its yellow, which is too pale for thin lines.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
INK, GREY = "#222222", "#777777"
FIGURE: dict[str, Any] = {"figsize": (8, 4.5), "layout": "constrained"}

Legend = Sequence[tuple[Artist, str]]


def darker(colour: str) -> str:
    return to_hex(tuple(0.45 * part for part in to_rgb(colour)))  # type: ignore[arg-type]


def line_key(colour: str = GREY, **style: Any) -> Line2D:
    """A line that is drawn only in the legend."""
    return Line2D([], [], color=colour, **style)


def finish(ax: Axes, title: str, x_label: str, y_label: str, legend: Legend = (), gap: float = 0.0) -> None:
    """Titles and labels come from users' files, so a `$` in them must not start a formula."""
    retitle(ax, title)
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend:
        handles = [handle for handle, _ in legend]
        box = ax.legend(handles, ["."] * len(legend), loc="upper left", bbox_to_anchor=(1 + gap, 1), frameon=False)
        # Set afterwards, because Matplotlib would leave out a name that starts with an underscore.
        for text, (_, label) in zip(box.get_texts(), legend, strict=True):
            text.set(text=label, parse_math=False, fontsize=9)


def legend_below(ax: Axes, title: str, legend: Legend) -> None:
    """One title and one legend for all the panels of the figure that `ax` is in."""
    ax.figure.suptitle(title, x=0.01, ha="left", fontsize=12, parse_math=False)
    handles, labels = zip(*legend, strict=True)
    ax.figure.legend(handles, labels, loc="outside lower center", ncols=len(legend), frameon=False, fontsize=9)


def retitle(ax: Axes, title: str) -> None:
    ax.set_title(title, loc="left", fontsize=11, parse_math=False)


def save_figure(figure: Figure, path: Path) -> None:
    fit_fonts(figure)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150)
