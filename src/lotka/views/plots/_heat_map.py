"""A heat map with a row for each group."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from lotka.numerics._arrays import Reals
from lotka.views._groups import Groups, in_rows
from lotka.views.plots._style import finish

_MOST_TICKS = 16
_LOG_RANGE = 1e-8


def around(times: Reals) -> Reals:
    """The edges of a column about each time."""
    return np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:] + (len(times) == 1)])


def plot_heat_map(
    ax: Axes, groups: Groups, columns: Reals, values: Reals, log: bool, title: str, x_label: str, label: str
) -> None:
    """`values` are groups × columns. The colour bar belongs to `ax`, as a legend would, so no other Axes moves."""
    rows, values, size = in_rows(values)
    finite = values[np.isfinite(values)]
    low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
    norm = Normalize(low, high if high > low else low + 1)
    if log and high > 0:
        norm = LogNorm(max(min(finite[finite > 0].min(), high / 10), high * _LOG_RANGE), high)
    mesh = ax.pcolormesh(columns, rows, values, norm=norm, cmap="Blues", rasterized=True)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.025, 1)))
    bar.set_label(label + (f",\naveraged over {size} groups a row" if size > 1 else ""), parse_math=False)
    finish(ax, title, x_label, groups.axis)
    ax.grid(False)
    label_groups(ax, groups, "white")


def label_groups(ax: Axes, groups: Groups, border_colour: str) -> None:
    """Along the y axis, from the top."""
    ax.set_yticks(*groups.ticks(_MOST_TICKS), parse_math=False, fontsize=8)
    ax.set_ylim(len(groups.keys) - 0.5, -0.5)
    if len(groups.indices) > 1 and len(groups.keys) > _MOST_TICKS:
        first, *others = (index.name for index in groups.indices)
        ax.set_ylabel(f"{first}, each by {' and '.join(others)}", parse_math=False)
    for border in groups.borders(_MOST_TICKS):
        ax.axhline(border, color=border_colour, linewidth=0.8)
