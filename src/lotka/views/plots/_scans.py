"""A scan: the mean stop time, or the mean final counts, against the first scanned value."""

import math
from collections.abc import Collection, Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lotka._errors import InputError
from lotka._wording import number, option
from lotka.model._model import network_of
from lotka.numerics._arrays import Reals
from lotka.simulation._runs import Runs
from lotka.simulation._scan import Scan, combinations
from lotka.views._groups import Groups
from lotka.views._quantities import intervals, is_incidence
from lotka.views.plots._heat_map import plot_heat_map
from lotka.views.plots._style import COLOURS, GREY, finish, line_key
from lotka.views.plots._tracks import with_counts

_MOST_TICKS = 12


def final_means(runs: Runs, quantities: Collection[str]) -> Reals:
    """Quantities × (mean, standard error). A count of reactions is summed over the output times."""
    runs = with_counts(runs, quantities)
    network, places = network_of(runs.model), {key: i for i, key in enumerate(runs.model.species)}
    means, errors = runs._tally.final.mean, runs._tally.final.sd / math.sqrt(runs.runs)

    def of(key: str) -> tuple[float, float]:
        if key in places:
            return means[places[key]], errors[places[key]]
        if is_incidence(network, key):
            values = intervals(runs.time, runs[key])[1].sum(axis=1)
        else:
            values = runs._kept.at_end(runs._task, key)
        return values.mean(), values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan

    return np.array([of(key) for key in quantities])


def scan_title(scan: Scan) -> str:
    first = scan._points[0]
    return f"{scan.model.name}: {first.runs:,} {first.method} runs for each point, seed {first.seed}"


def _are_summed(scan: Scan, quantities: Collection[str]) -> bool:
    return all(is_incidence(network_of(scan.model), key) for key in quantities)


def _y_label(scan: Scan, quantities: Collection[str]) -> str:
    return f"mean sum up to time {number(scan.time[-1])}" if _are_summed(scan, quantities) else "mean final count"


def plot_scan_by_group(ax: Axes, scan: Scan, groups: Groups, log: bool, title: str) -> None:
    """A column for each value of the one scanned name."""
    ((axis, values),) = scan.values.items()
    x = np.sort(values)
    means = np.column_stack([final_means(scan.at({axis: value}), groups.keys)[:, 0] for value in x])
    plot_heat_map(
        ax,
        groups,
        np.linspace(-0.5, len(x) - 0.5, len(x) + 1),
        means,
        log,
        title,
        axis,
        _y_label(scan, groups.keys[:1]),
    )
    marked = range(0, len(x), math.ceil(len(x) / _MOST_TICKS))
    ax.set_xticks(marked, [number(x[k], 4) for k in marked])


def plot_scan(ax: Axes, scan: Scan, species: Mapping[str, str] | None, log: bool, title: str) -> None:
    """`species` are by their labels; without any, stop times. Further scanned names get a line for each value."""
    first = scan._points[0]
    if species is None and first.stop is None:
        raise InputError(f"This scan has no stop times. Simulate with {option('stop')}, such as 'I == 0'.")
    if species and not _are_summed(scan, species.values()):
        species = {label + (", summed" if _are_summed(scan, [key]) else ""): key for label, key in species.items()}
    axis, *others = scan.values
    x = np.sort(scan.values[axis])
    legend: list[Any] = []
    colours, any_censored = cycle(COLOURS), False
    for fixed in combinations({key: scan.values[key] for key in others}):
        points = [scan.at({axis: value, **fixed}) for value in x]
        pairs = [
            final_means(p, species.values()) if species else [(p.mean_stop_time, p.mean_stop_time_error)]
            for p in points
        ]
        for key, (mean, error) in zip(species or [""], np.transpose(np.array(pairs), (1, 2, 0)), strict=True):
            colour = next(colours)
            ax.errorbar(x, mean, 1.96 * np.nan_to_num(error), color=colour, marker="o", markersize=5, capsize=2)
            censored = np.array([not key and point.censored > 0 for point in points])
            ax.plot(x[censored], mean[censored], "^", color=colour, markerfacecolor="white", markersize=9, zorder=4)
            any_censored |= bool(censored.any())
            label = ", ".join(filter(None, [key, *(f"{name} = {number(value)}" for name, value in fixed.items())]))
            legend += [(line_key(colour, linewidth=2), label)] if label else []
    legend = [*legend[:20], (line_key(marker="|", markersize=12, linestyle=""), "95% interval")]
    if any_censored:
        key_style: dict[str, Any] = {"marker": "^", "markerfacecolor": "white", "markersize": 9, "linestyle": ""}
        legend.append((line_key(GREY, **key_style), "too low: some runs\nwere still going"))
    if log:
        ax.set_yscale("log")
    if x[0] > 0 and len(x) > 2 and x[len(x) // 2] < 0.3 * x[-1] and x[-1] >= 10 * x[0]:
        ax.set_xscale("log")
    finish(ax, title, axis, _y_label(scan, species.values()) if species else f"mean time until {first.stop}", legend)
