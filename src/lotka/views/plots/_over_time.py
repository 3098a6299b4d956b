"""Counts against time: sample paths, the quantile band, the mean and the curve."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from lotka.model._model import network_of
from lotka.simulation._runs import Runs
from lotka.views.plots._style import COLOURS, GREY, INK, darker, finish, line_key
from lotka.views.plots._tracks import Track, Trajectory, title

_LEAST_RUNS_FOR_BAND = 20
_BAND: dict[str, Any] = {"alpha": 0.16, "linewidth": 0}
_COUNTS: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 7, "markeredgecolor": "white"}


def plot_over_time(
    ax: Axes,
    result: Trajectory,
    quantities: list[str],
    paths: list[Track],
    curve: Track | None,
    log: bool,
    counts: Track | None = None,
) -> None:
    many = result if isinstance(result, Runs) and result.runs > 1 else None
    banded = many if many is not None and many.kept >= _LEAST_RUNS_FOR_BAND else None
    path_style: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.45} if many else {"linewidth": 1.2}
    curve_style: dict[str, Any] = {"linewidth": 1.4, "linestyle": "--"} if many or paths else {"linewidth": 2}
    legend: list[Any] = []
    for row, (key, colour) in enumerate(zip(quantities, cycle(COLOURS))):
        legend.append((line_key(colour, linewidth=3), key))
        if banded is not None:
            low, high = np.quantile(banded[key] * 1, [0.05, 0.95], axis=0, method="inverted_cdf")
            ax.fill_between(banded.time, low, high, color=colour, **_BAND)
        for time, values in paths:
            ax.step(time, values[row], where="post", color=colour, **path_style)
        if many is not None:
            mean = many.mean[key] if key in many.model.species else many[key].mean(axis=0)
            ax.plot(many.time, mean, color=colour, linewidth=2.2, zorder=3)
        if curve is not None:
            ax.plot(curve[0], curve[1][row], color=darker(colour) if many or paths else colour, zorder=4, **curve_style)
        if counts is not None:
            ax.plot(counts[0], counts[1][row], color=darker(colour), zorder=5, clip_on=False, **_COUNTS)

    keys = [
        (paths, line_key(**path_style), f"{len(paths)} of the runs" if many else "the run"),
        (banded, Patch(color=GREY, **_BAND), "middle 90%"),
        (many, line_key(linewidth=2.2), "mean"),
        (curve and (many or paths), line_key(INK, **curve_style), "ODE"),
        (counts, line_key(INK, **_COUNTS), "observed"),
    ]
    legend += [(handle, label) for shown, handle, label in keys if shown]
    ax.margins(x=0)
    if log:
        highest = max(ax.dataLim.y1, 1.0)
        ax.set_yscale("log")
        if many or paths:  # runs count individuals, and zero has no place on this scale
            ax.set_ylim(min(0.7, *(v[v > 0].min(initial=1) * 0.7 for _, v in paths), 0.7), highest * 1.5)
    elif ax.dataLim.y0 >= 0:
        ax.set_ylim(bottom=-0.015 * ax.get_ylim()[1])
    finish(ax, title(result), "time", "count" if network_of(result.model).counted else "value", legend)
