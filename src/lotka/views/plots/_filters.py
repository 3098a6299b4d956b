"""The data against what a filter expected of each row, the hidden counts, and what each row adds to the likelihood."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lotka._errors import InputError
from lotka._wording import listing, option, suggestion, with_error
from lotka.inference._filter_result import Bands, Filter
from lotka.inference._observed import Observed
from lotka.model._group_tables import without_elements
from lotka.model._model import network_of
from lotka.model._strata import families
from lotka.views.plots._request import Request
from lotka.views.plots._style import COLOURS, GREY, darker, finish, line_key

_KINDS = ("hidden", "observed", "likelihood")
_MOST_HIDDEN_PANELS, _MOST_MARKED_ROWS = 4, 150
_GAP = 3  # times the usual step: nothing is computed between rows, so a band does not cross it


Panel = Callable[[Axes, str], None]  # given the heading that goes above its own title


def draw_filter(result: Filter, request: Request) -> None:
    """With a figure to itself and no kind, it has the data on top, and below a panel for each hidden count."""
    kind, hidden = request.kind_among(_KINDS), hidden_panels(result, request)
    observed: list[Panel] = [partial(_draw_observed, result, request.log)]
    scores: list[Panel] = [partial(_draw_likelihood, result)]
    panels = {"hidden": hidden, "observed": observed, "likelihood": scores}[kind]
    if request.kind is None and request.has_figure:
        panels = [*observed, *hidden]
    value = with_error(result.log_likelihood, result.standard_error)
    stack(panels, request, f"{result.model.name}: {result.method} filter, log-likelihood {value}\n")


def hidden_panels(result: Filter, request: Request) -> list[Panel]:
    groups = _hidden_groups(result, request.species)
    shown = groups[:_MOST_HIDDEN_PANELS] if request.has_figure else [[key for keys in groups for key in keys]]
    more = f" ({len(groups) - len(shown):,} more not shown)" * (request.has_figure and len(groups) > len(shown))
    return [partial(_draw_hidden, result, keys, request.log, more * (keys is shown[-1])) for keys in shown]


def stack(panels: Sequence[Panel], request: Request, heading: str) -> None:
    axes = request.panels(len(panels))
    if len(axes) > 2:
        axes[0].figure.set_figheight(2.3 * len(axes))  # type: ignore[union-attr]
    for k, (draw, ax) in enumerate(zip(panels, axes, strict=True)):
        draw(ax, "" if k else heading)
        ax.set_xlabel(ax.get_xlabel() if ax is axes[-1] else "", parse_math=False)


def _hidden_groups(result: Filter, species: Sequence[str] | None) -> list[list[str]]:
    """The names for each panel. An index as a subscript gives its elements together."""
    network = network_of(result.model)
    if species is None:
        read = {part for rate in network.rates for key in rate.names for part in families(key)}
        keys = without_elements(network.strata, result.mean)
        return [[key] for key in sorted(keys, key=lambda key: key not in read)]
    groups = [network.elements_named(each) for each in species]
    if unknown := [key for keys in groups for key in keys if key not in result.mean]:
        hint = suggestion(unknown[0], result.mean) or f" It has {listing(result.mean)}."
        raise InputError(f"The filter has no '{unknown[0]}' for {option('species')}.{hint}")
    return groups


def time_label(observed: Observed) -> str:
    return f"days since {observed.data.when(observed.origin)}" if observed.data.dated else "time"


def marker_size(rows: int) -> float:
    return 4.5 if rows <= _MOST_MARKED_ROWS else 1.5


def _draw_bands(result: Filter, ax: Axes, bands: Bands, keys: Sequence[str], log: bool, centre: str) -> list[Any]:
    legend: list[Any] = []
    steps = np.diff(result.time)
    gaps = np.flatnonzero(steps > _GAP * np.median(steps)) + 1 if len(steps) else np.empty(0, int)
    edges = np.array([0, *gaps, len(result.time)])
    alone = edges[:-1][np.diff(edges) == 1]
    for key, colour in zip(keys, COLOURS, strict=False):
        time, middle, low, high = (
            np.insert(each, gaps, np.nan) for each in (result.time, *(part[key] for part in bands))
        )
        ax.fill_between(time, low, high, color=colour, alpha=0.2, lw=0)
        if alone.size:
            ax.vlines(result.time[alone], bands.lower[key][alone], bands.upper[key][alone], colour, alpha=0.2, lw=6)
            ax.scatter(result.time[alone], bands.centre[key][alone], color=colour, marker="_")
        width = 1.5 if len(result.time) <= _MOST_MARKED_ROWS else 0.7
        legend.append((ax.plot(time, middle, color=colour, lw=width)[0], key))
    if log:
        ax.set_yscale("log")
    return [*legend, (line_key(), centre), (line_key(GREY, lw=8, alpha=0.25), f"{result.level * 100:g}% band")]


def first_of(keys: Sequence[str]) -> str:
    return f" (the first {len(COLOURS)} of {len(keys):,})" if len(keys) > len(COLOURS) else ""


def _draw_observed(result: Filter, log: bool, ax: Axes, heading: str) -> None:
    data = result._observed.data
    legend = _draw_bands(result, ax, result._ahead, data.names, log, "median")
    size = marker_size(len(result.time))
    for values, colour in zip(data.counts.T, COLOURS, strict=False):
        ax.plot(result.time, values, "o", color=colour, mec=darker(colour), ms=size)
    title = f"{heading}The data, and what the rows before predict{first_of(data.names)}"
    finish(
        ax, title, time_label(result._observed), "observed", [*legend, (line_key(marker="o", ms=4.5, ls=""), "data")]
    )


def _draw_hidden(result: Filter, keys: Sequence[str], log: bool, remark: str, ax: Axes, heading: str) -> None:
    legend = _draw_bands(result, ax, Bands(result.mean, result.lower, result.upper), keys, log, "mean")
    title = f"{heading}{listing(keys, 4) if len(keys) <= 4 else 'Hidden counts'}, given the rows so far{first_of(keys)}"
    finish(ax, title + remark, time_label(result._observed), "count", legend)


def _draw_likelihood(result: Filter, ax: Axes, heading: str) -> None:
    worst = result.worst_row
    ax.vlines(result.time, result.by_row, 0, color=COLOURS[0], lw=3 if len(result.time) <= 60 else 0.7)
    mark = ax.plot(result.time[worst], result.by_row[worst], "o", color=COLOURS[1])[0]
    legend = [(mark, f"line {result._observed.data.lines[worst]} fits worst")]
    finish(ax, f"{heading}What each row adds", time_label(result._observed), "log-likelihood", legend)
