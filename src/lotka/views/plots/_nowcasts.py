"""A nowcast over the counts as they stand, and a backtest's nowcasts beside the final counts."""

import numpy as np
from matplotlib.patches import Patch

from lotka.epidemics import Backtest, Nowcast
from lotka.views.plots._epidemics import BARS, time_axis, times_of
from lotka.views.plots._request import Request
from lotka.views.plots._style import COLOURS, GREY, INK, finish

_LEAST_SHOWN = {1: 56, 7: 20}


def draw_nowcast(result: Nowcast, request: Request) -> None:
    ax, step = request.ax, result.cases.step
    rows = slice(-max(_LEAST_SHOWN[step], 3 * result.max_delay // step // 2), None)
    times = times_of(result)[rows]
    bars = ax.bar(times, result.reported[rows], width=0.85 * step, color=BARS, linewidth=0)
    band = ax.fill_between(times, result.lower[rows], result.upper[rows], color=COLOURS[0], alpha=0.2, linewidth=0)
    line = ax.plot(times, result.median[rows], color=COLOURS[0], linewidth=1.6)[0]
    legend = [(bars[0], "reported"), (line, "nowcast"), (band, f"{result.level * 100:g}% interval")]
    if 0.25 in result.quantiles and 0.75 in result.quantiles:
        low, high = (result.quantiles[level][rows] for level in (0.25, 0.75))
        ax.fill_between(times, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
        legend.insert(2, (Patch(color=COLOURS[0], alpha=0.4, linewidth=0), "50% interval"))
    ax.set(yscale="log") if request.log else ax.set_ylim(bottom=0)
    ax.margins(x=0.01)
    title = f"{result.cases.name}: nowcast as of {result._as_of}"
    finish(ax, title, time_axis(ax, result.cases), result._quantity, legend)


def draw_backtest(result: Backtest, request: Request) -> None:
    """Each day's nowcast of its own latest count, which is the hardest."""
    ax, times = request.ax, times_of(result)
    reported, final, median, lower, upper = (
        getattr(result, key)[:, 0] for key in ("reported", "final", "median", "lower", "upper")
    )
    marker = "." if len(times) < 30 else ""
    legend = [
        (ax.plot(times, final, color=INK, linewidth=1.4, marker=marker)[0], "final"),
        (ax.plot(times, median, color=COLOURS[0], linewidth=1.4, marker=marker)[0], "nowcast\non the day"),
        (ax.fill_between(times, lower, upper, color=COLOURS[0], alpha=0.2, lw=0), f"{result.level * 100:g}% interval"),
        (ax.plot(times, reported, color=GREY, linewidth=1.2, linestyle="--")[0], "reported\non the day"),
    ]
    if (missed := (final < lower) | (final > upper)).any():
        legend.append((ax.plot(times[missed], final[missed], "o", color=COLOURS[1], markersize=4)[0], "missed"))
    ax.set(yscale="log") if request.log else ax.set_ylim(0, min(np.nanmax(upper), 3 * np.nanmax(final)) * 1.05 + 1)
    ax.margins(x=0.01)
    label = "cases" if result.window == result.cases.step else f"cases in {result.window} days"
    finish(ax, f"{result.cases.name}: backtest", time_axis(ax, result.cases), label, legend)
