"""Cases, estimates of R, hidden infections and forecasts, on one time axis."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from lotka._errors import InputError, warn
from lotka._wording import listing
from lotka.epidemics import Cases, Forecast, HiddenInfections, Reproduction, ReproductionByPlace
from lotka.numerics._arrays import Reals
from lotka.views.plots._request import Request
from lotka.views.plots._style import COLOURS, INK, finish, line_key

BARS, _ADDED = "#c9c9c9", "#e9dcb5"
_MOST_BANDS, _MOST_PANELS = 3, 48
_DOUBTS = {"few_cases": "few cases", "early": "too early", "incomplete": "incomplete?"}


def times_of(series: Any) -> Any:
    return series.day if np.isnat(series.date).all() else series.date


def time_axis(ax: Axes, cases: Cases, most_ticks: int | None = None) -> str:
    if np.isnat(cases.date).all():
        return "day"
    locator = AutoDateLocator(minticks=2 if most_ticks else 5, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return "date"


def _bars(ax: Axes, cases: Cases, rows: slice = slice(None)) -> tuple[Any, str]:
    bars = ax.fill_between(times_of(cases)[rows], cases.count[rows], step="mid", color=BARS, linewidth=0)
    return bars, "cases a day" if cases.step == 1 else "cases a week"


def _added(ax: Axes, cases: Cases, corrected: Reals | None, rows: slice = slice(None)) -> list[tuple[Any, str]]:
    """What a nowcast adds, on top of the bars."""
    if corrected is None:
        return []
    times, reported = times_of(cases)[rows], cases.count[rows]
    return [(ax.fill_between(times, reported, corrected[rows], step="mid", color=_ADDED, linewidth=0), "nowcast")]


def draw_cases(cases: Cases, request: Request) -> None:
    label = _bars(request.ax, cases)[1]
    request.ax.set(yscale="log") if request.log else request.ax.set_ylim(bottom=0)
    finish(request.ax, cases.name, time_axis(request.ax, cases), label)


def _is_doubtful(estimate: Reproduction) -> NDArray[np.bool_]:
    return estimate.few_cases | estimate.early | estimate.incomplete


def _joined(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """With their neighbours, so that two styles of line meet."""
    return np.asarray(marked | np.append(marked[1:], False) | np.append(False, marked[:-1]))


def _draw_lines(ax: Axes, estimates: Sequence[Reproduction], labels: Sequence[str], log: bool) -> list[Any]:
    legend: list[Any] = []
    for each, label, colour in zip(estimates, labels, cycle(COLOURS)):
        times, trusted = times_of(each), np.where(_is_doubtful(each), np.nan, 1.0)
        if len(estimates) <= _MOST_BANDS:
            ax.fill_between(times, each.lower * trusted, each.upper * trusted, color=colour, alpha=0.2, linewidth=0)
        ax.plot(times, np.where(_joined(_is_doubtful(each)), each.r, np.nan), color=colour, lw=0.9, linestyle=":")
        ax.plot(times, np.where(_joined(each.provisional), each.r, np.nan) * trusted, color=colour, linestyle="--")
        firm = np.where(each.provisional, np.nan, each.r * trusted)
        legend.append((ax.plot(times, firm, color=colour, linewidth=1.6)[0], label))
    ax.axhline(1, color=INK, linewidth=0.9)
    if len(estimates) <= _MOST_BANDS:
        legend.append((Patch(color=COLOURS[0], alpha=0.2, linewidth=0), f"{estimates[0].level * 100:g}% interval"))
    if doubts := [text for flag, text in _DOUBTS.items() if any(getattr(each, flag).any() for each in estimates)]:
        legend.append((line_key(linestyle=":"), ",\n".join(doubts)))
    if any(each.provisional.any() for each in estimates):
        legend.append((line_key(linestyle="--"), "provisional"))
    # The first wild estimates of an outbreak would flatten all the others.
    values = np.concatenate(
        [each.r[kept] if (kept := ~_is_doubtful(each) & (each.r >= 0)).any() else each.r for each in estimates]
    )
    top = 1.5 * max(float(np.nanquantile(values, 0.95)), 1.1)
    ax.set(yscale="log") if log else ax.set_ylim(0, top)
    ax.margins(x=0)
    return legend


def _y_label(estimates: Sequence[Reproduction]) -> str:
    return ", or ".join(dict.fromkeys(each._quantity for each in estimates))


def draw_estimates(result: Reproduction | Sequence[Reproduction], request: Request) -> None:
    estimates = [result] if isinstance(result, Reproduction) else list(result)
    if not all(isinstance(each, Reproduction) for each in estimates):
        raise InputError("Only estimates of R can be plotted together as a list. Plot the others one by one.")
    ax, cases = request.ax, estimates[0].cases
    labels = [
        each._label().replace(", ", ",\n") + ("\n(per day)" if each.unit == "per day" else "") for each in estimates
    ]
    legend = _draw_lines(ax, estimates, labels, request.log)
    behind: Any = ax.twinx()
    bars, label = _bars(behind, cases)
    legend += _added(behind, cases, estimates[0].corrected)
    behind.set(ylabel=label, ylim=(0, None), zorder=ax.get_zorder() - 1)
    behind.margins(x=0)
    behind.spines[["top", "left"]].set_visible(False)
    finish(ax, cases.name, time_axis(ax, cases), _y_label(estimates), [*legend, (bars, "cases")], gap=0.14)
    ax.patch.set_visible(False)
    ax.grid(False)


def draw_places(places: ReproductionByPlace, request: Request) -> None:
    """A line for each place; or where the colours do not suffice, a small panel for each, within the one Axes."""
    shown, ax = sorted(places, key=lambda place: -np.nansum(places[place].cases.count)), request.ax
    first = places[shown[0]]
    if len(shown) <= len(COLOURS):
        legend = _draw_lines(ax, [places[place] for place in shown], shown, request.log)
        finish(ax, first._label(), time_axis(ax, first.cases), first._quantity, legend)
        return
    title = f"{first._quantity} ({first._label()}), with its {first.level * 100:g}% interval; dotted where doubtful"
    if left_out := sorted(shown[_MOST_PANELS:]):
        warn(f"The plot shows the {_MOST_PANELS} places with the most cases, and not {listing(left_out, most=300)}.")
        title += f"\nThe {_MOST_PANELS} of {len(shown):,} places with the most cases"
    shown = sorted(shown[:_MOST_PANELS])
    columns = int(np.ceil(np.sqrt(len(shown) * 0.75)))
    rows = -(-len(shown) // columns)
    if isinstance(ax.figure, Figure) and len(ax.figure.axes) == 1:
        ax.figure.set_size_inches(max(8, 2.3 * columns), 0.8 + 1.5 * rows)
    ax.set_axis_off()
    ax.set_title(title, loc="left", fontsize=11, parse_math=False)
    times = np.concatenate([times_of(places[place])[[0, -1]] for place in shown])
    for k, place in enumerate(shown):
        row, column = divmod(k, columns)
        panel = ax.inset_axes(((column + 0.1) / columns, 1 - (row + 0.95) / rows, 0.86 / columns, 0.76 / rows))
        _draw_lines(panel, [places[place]], [place], request.log)
        finish(panel, "", "", "")
        panel.set_title(place[:30], loc="left", fontsize=9, pad=2, parse_math=False)
        time_axis(panel, first.cases, most_ticks=4)
        panel.set(xlim=(times.min(), times.max() + 1), ylim=(0.3, 4) if request.log else (0, 3))
        panel.tick_params(labelsize=7, labelbottom=k + columns >= len(shown))
        panel.xaxis.get_offset_text().set(visible=k == len(shown) - 1, fontsize=7)


def draw_hidden(result: HiddenInfections, request: Request) -> None:
    ax, times = request.ax, times_of(result.cases)
    band = ax.fill_between(times, result.low, result.high, color=COLOURS[1], alpha=0.15, linewidth=0)
    legend = [
        (ax.plot(times, result.hidden, color=COLOURS[1], linewidth=1.6)[0], "hidden"),
        (band, "if day 0 moves\nby one day"),
    ]
    legend.append((_bars(ax, result.cases)[0], "detected"))
    ax.set(yscale="log") if request.log else ax.set_ylim(bottom=0)
    ax.margins(x=0)
    finish(ax, f"{result.cases.name}: hidden infections", time_axis(ax, result.cases), "cases", legend)


def draw_forecast(result: Forecast, request: Request) -> None:
    ax, times = request.ax, times_of(result)
    rows = slice(-56 if result.cases.step == 1 else -20, None)
    (bars, label), added = _bars(ax, result.cases, rows), _added(ax, result.cases, result._corrected, rows)
    band = ax.fill_between(times, result.lower, result.upper, color=COLOURS[0], alpha=0.2, linewidth=0)
    line = ax.plot(times, result.median, color=COLOURS[0], linewidth=1.6, marker=".")[0]
    ax.set(yscale="log") if request.log else ax.set_ylim(bottom=0)
    legend = [(bars, "reported"), *added, (line, "forecast"), (band, f"{result.level * 100:g}% band")]
    finish(ax, f"{result.cases.name}: forecast", time_axis(ax, result.cases), label, legend)
