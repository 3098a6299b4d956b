"""What the data say of each parameter: its profile likelihood, or its posterior distribution."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.axes import Axes

from lotka._errors import InputError
from lotka._wording import listing, number, option, suggestion
from lotka.inference._posterior_result import Posterior
from lotka.inference._result import Fit
from lotka.views.plots._request import Request
from lotka.views.plots._style import COLOURS, GREY, INK, Legend, finish, legend_below, line_key

_DEEPEST = 3.0  # times the drop at the interval's ends
_WIDE = 30  # the ratio of the ends from which an axis is logarithmic
_BINS, _MOST_DOTS = 40, 2000


def draw_profiles(fit: Fit, request: Request) -> None:
    names = _chosen(fit.estimates, request)
    for name, ax in zip(names, axes := request.grid(len(names)), strict=True):
        draw_profile(fit, name, request.log, ax, with_legend=len(names) == 1)
    if len(names) > 1:
        legend_below(axes[0], f"{fit.model.name}: profile likelihoods", _profile_legend(fit))


def _profile_legend(fit: Fit) -> Legend:
    return [
        (line_key(COLOURS[0], marker="o", ms=4), "profile"),
        (line_key(INK, lw=1), "estimate"),
        (line_key(GREY, lw=8, alpha=0.25), f"{fit.level * 100:g}% interval"),
        (line_key(lw=1, ls="--"), "its cut-off"),
    ]


def draw_profile(fit: Fit, name: str, log: bool, ax: Axes, with_legend: bool = True) -> None:
    profile, estimate = fit._profiles[name], fit.estimates[name]
    top = float(profile.curve.max())
    drop = top - profile.threshold
    near = profile.curve >= top - _DEEPEST * drop
    shown = np.append(profile.curve_values[near], estimate)
    ax.plot(profile.curve_values, profile.curve - top, color=COLOURS[0])
    errors = 2 * profile.errors if profile.errors.any() else None
    ax.errorbar(profile.values, profile.log_likelihoods - top, errors, fmt="o", ms=4, color=COLOURS[0], lw=1)
    ax.axhline(-drop, color=GREY, lw=1, ls="--")
    ax.axvline(estimate, color=INK, lw=1)
    low, high = _span(ax, shown.min(), shown.max(), log)
    ends = np.clip(profile.interval, low, high)
    ax.axvspan(ends[0], ends[1], color=GREY, alpha=0.15, lw=0)
    ax.set_ylim(
        min(float(profile.curve[near].min()) - top, -drop) - 0.15 * drop,
        0.25 * drop + (0 if errors is None else float(np.median(errors))),
    )
    title = f"{name} = {number(estimate, 4)} ({' to '.join(number(end, 3) for end in fit.intervals[name])})"
    finish(ax, title, name, "log-likelihood, less its best", _profile_legend(fit) if with_legend else ())


def draw_posterior(posterior: Posterior, request: Request) -> None:
    kind = request.kind_among(("posterior", "trace", "pair"))
    if kind == "pair":
        draw_pair(posterior, _pair(posterior, request.species), request.log, request.ax)
        return
    names, draw = _chosen(posterior.draws, request), draw_marginal if kind == "posterior" else draw_trace
    for name, ax in zip(names, axes := request.grid(len(names)), strict=True):
        draw(posterior, name, request.log, ax, with_legend=len(names) == 1)
    if len(names) > 1:
        title = f"{posterior._priors.problem.model.name}: {'posterior' if kind == 'posterior' else 'Markov chains'}"
        legend_below(axes[0], title, _marginal_legend(posterior) if kind == "posterior" else _trace_legend(posterior))


def _marginal_legend(posterior: Posterior) -> Legend:
    return [
        (line_key(COLOURS[0], lw=8, alpha=0.6), "posterior"),
        (line_key(COLOURS[1]), "prior"),
        (line_key(GREY, lw=8, alpha=0.25), f"{posterior.level * 100:g}% interval"),
    ]


def draw_marginal(posterior: Posterior, name: str, log: bool, ax: Axes, with_legend: bool = True) -> None:
    draws, summary = posterior.draws[name].ravel(), posterior.summary[name]
    low, high = np.quantile(draws, [0.001, 0.999])
    _span(ax, low, high, log)
    is_log = ax.get_xscale() == "log"
    edges = np.asarray((np.geomspace if is_log else np.linspace)(low, high + 1e-9 * abs(high or 1), _BINS + 1))
    if not is_log and (draws == np.round(draws)).all():
        width = math.ceil((high - low + 1) / _BINS)
        edges = np.arange(math.floor(low) - 0.5, high + width, width)
    heights = np.histogram(draws, edges)[0] / len(draws) / np.diff(np.log(edges) if is_log else edges)
    ax.stairs(heights, edges, fill=True, color=COLOURS[0], alpha=0.6)
    grid = np.interp(np.linspace(0, 1, 200), np.linspace(0, 1, len(edges)), edges)
    if (prior := posterior._prior_density(name, grid)) is not None:
        ax.plot(grid, prior * (grid if is_log else 1), color=COLOURS[1])
    ax.axvspan(summary["lower"], summary["upper"], color=GREY, alpha=0.15, lw=0, zorder=0)
    ax.set_ylim(0, 1.1 * heights.max())
    title = (
        f"{name}: mean {number(summary['mean'], 4)} ({number(summary['lower'], 3)} to {number(summary['upper'], 3)})"
    )
    label = "density of the logarithm" if is_log else "density"
    finish(ax, title, name, label, _marginal_legend(posterior) if with_legend else ())


def _trace_legend(posterior: Posterior) -> Legend:
    return [(line_key(colour), f"chain {k}") for k, colour in enumerate(COLOURS[: posterior._shape[0]])]


def draw_trace(posterior: Posterior, name: str, log: bool, ax: Axes, with_legend: bool = True) -> None:
    chains, summary = posterior.draws[name], posterior.summary[name]
    steps = np.arange(chains.shape[1])[:: -(-chains.shape[1] // _MOST_DOTS)]
    for k, chain in enumerate(chains):
        ax.plot(steps, chain[steps], color=COLOURS[k % len(COLOURS)], lw=0.5, alpha=0.8)
    if _is_wide(chains.min(), chains.max(), log):
        ax.set_yscale("log")
    title = f"{name}: R-hat {summary['r_hat']:.3f}, effective size {summary['ess']:,.0f}"
    finish(ax, title, "draw", name, _trace_legend(posterior) if with_legend else ())


def closest_pair(posterior: Posterior) -> tuple[list[str], float]:
    """The two names whose ranks are the most correlated, and that correlation."""
    ranks = posterior.to_frame()[list(posterior.draws)].corr("spearman").fillna(0.0).to_numpy()
    rows, columns = np.triu_indices(len(ranks), 1)
    best = int(np.abs(ranks[rows, columns]).argmax())
    return [list(posterior.draws)[k] for k in (rows[best], columns[best])], float(ranks[rows, columns][best])


def _pair(posterior: Posterior, names: Sequence[str] | None) -> list[str]:
    if len(posterior.draws) < 2 or (names is not None and len(names) != 2):
        raise InputError(f"A pair needs two estimated names in {option('species')}, of {listing(posterior.draws)}.")
    return closest_pair(posterior)[0] if names is None else _known(posterior.draws, names)


def draw_pair(posterior: Posterior, names: Sequence[str], log: bool, ax: Axes) -> None:
    x, y = (posterior.draws[name].ravel() for name in names)
    some = slice(None, None, -(-len(x) // _MOST_DOTS))
    ax.plot(x[some], y[some], ".", color=COLOURS[0], ms=6, alpha=0.35, mew=0)
    for values, set_scale in ((x, ax.set_xscale), (y, ax.set_yscale)):
        set_scale("log" if _is_wide(values.min(), values.max(), log) else "linear")
    finish(ax, f"Draws of {names[0]} and {names[1]} together", names[0], names[1])


def _chosen(estimated: Collection[str], request: Request) -> list[str]:
    names = list(estimated) if request.species is None else _known(estimated, request.species)
    if not names or (len(names) > 1 and not request.has_figure):
        raise InputError(f"One Axes shows one parameter. Name one of {listing(estimated)} with {option('species')}.")
    return names


def _known(estimated: Collection[str], names: Sequence[str]) -> list[str]:
    if unknown := [name for name in names if name not in estimated]:
        hint = suggestion(unknown[0], estimated) or f" The estimates are {listing(estimated)}."
        raise InputError(f"'{unknown[0]}' was not estimated.{hint}")
    return list(names)


def _is_wide(low: float, high: float, log: bool) -> bool:
    return bool(low > 0 and (log or high > _WIDE * low))


def _span(ax: Axes, low: float, high: float, log: bool) -> tuple[float, float]:
    """Sets the scale and the limits of the x axis, with a margin, and returns the limits."""
    if _is_wide(low, high, log):
        ax.set_xscale("log")
        factor = max((high / low) ** 0.04, 1.001)
        return ax.set_xlim(low / factor, high * factor)
    margin = 0.04 * (high - low) or 0.01 * abs(high) or 1.0
    return ax.set_xlim(low - margin, high + margin)
