"""Profile likelihoods: the curve through some points, its interval, and whether a standard error agrees with it.

With noisy points the interval is adjusted in the manner of Ionides, Breto, Park, Smith and King (2017): the points are
smoothed by local quadratics, and the Monte Carlo variance of each end is added to the statistical one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.interpolate import PchipInterpolator

from lotka._wording import number
from lotka.inference._scale import Scale
from lotka.numerics._arrays import Reals, read_only
from lotka.numerics._likelihood import Optimum

_NEIGHBOURS, _CURVE_POINTS = 7, 40
DISAGREEMENT = 1.5  # a factor


@dataclass(frozen=True, eq=False)
class Profile:
    """Of one parameter, on its own scale and in rising order.

    Attributes:
        values: Where the others were optimised.
        log_likelihoods: The best at each.
        errors: Their Monte Carlo errors, or 0.
        curve_values: A fine grid.
        curve: The smooth profile on it.
        threshold: The log-likelihood at the ends of the interval, before any allowance for Monte Carlo error.
        interval: An end that is not reached is that of the parameter's range.
    """

    values: Reals
    log_likelihoods: Reals
    errors: Reals
    curve_values: Reals
    curve: Reals
    threshold: float
    interval: tuple[float, float]


def root_deviance(level: float) -> float:
    return float(special.ndtri((1 + level) / 2))


def profile_through(points: Reals, centre: float, root: float, value_at: Callable[[Reals], Reals]) -> Profile:
    """
    Args:
        points: Rows of a coordinate, the log-likelihood and its error. A side ends at a row of -inf, if it has one.
        centre: The coordinate of the estimate.
        root: Of the deviance at the ends.
        value_at: The parameter at some coordinates, which may be infinite.
    """
    points = points[np.unique(points[:, 0], return_index=True)[1]]
    walls, (places, logs, errors) = points[np.isinf(points[:, 1]), 0], points[np.isfinite(points[:, 1])].T
    smooth, doubts = _smoothed(places, logs, errors) if errors.any() and len(places) > 4 else (logs, errors)
    top = float(smooth.max())
    # The signed root of the deviance is nearly straight, and so easy to interpolate.
    roots = np.sign(places - places[smooth.argmax()]) * np.sqrt(2 * (top - smooth))
    grid = np.interp(np.arange((len(places) - 1) * _CURVE_POINTS + 1) / _CURVE_POINTS, np.arange(len(places)), places)
    curve = np.abs(PchipInterpolator(places, roots)(grid)) if len(places) > 1 else np.zeros(1)
    limits = np.sqrt(root**2 + np.interp(grid, places, doubts) ** 2 + doubts[smooth.argmax()] ** 2)
    inside, ends = np.flatnonzero(curve <= limits), []
    for side, last in ((-1, inside[0]), (1, inside[-1])):
        if 0 <= last + side < len(grid):
            pair = [last, last + side]
            ends.append(np.interp(0, (curve - limits)[pair], grid[pair]))
        else:
            ends.append(grid[last] if (side * (walls - centre) > 0).any() else side * math.inf)
    low, high = np.sort(value_at(np.array(ends))).tolist()
    way = slice(None, None, 1 if value_at(places)[0] <= value_at(places)[-1] else -1)
    columns = (value_at(places), logs, errors, value_at(grid), top - curve**2 / 2)
    values, logs, errors, grid, curve = (read_only(each[way].copy()) for each in columns)
    return Profile(values, logs, errors, grid, curve, top - root**2 / 2, (low, high))


def profile_of(best: Optimum, k: int, ends: Reals, root: float, value_at: Callable[[Reals], Reals]) -> Profile:
    """Of a cheap and exact likelihood, to a little beyond the known `ends` of its interval."""
    centre, places = best.point[k], []
    for side, end in zip((-1, 1), ends, strict=True):
        if math.isfinite(end):
            places += [*(end - side * min(abs(end - centre), 5.0) * np.array([0.75, 0.5, 0.25, 0, -0.25]))]
        elif best.boundary[k] != side:
            places += [*(centre + side * np.array([0.5, 1, 2, 3]))]
    logs = [best.value, *best.profile(k, np.array(places))]
    return profile_through(np.column_stack([[centre, *places], logs, np.zeros(len(logs))]), centre, root, value_at)


def _smoothed(places: Reals, logs: Reals, errors: Reals) -> tuple[Reals, Reals]:
    """With their errors. No point moves by more than twice its error, since a profile may have a cliff."""
    rows, errors = [], np.maximum(errors, 1e-3)
    for place in places:
        distances = np.abs(places - place)
        reach = 1.1 * np.sort(distances)[min(_NEIGHBOURS, len(places)) - 1]
        scales = np.maximum(1 - (distances / reach) ** 3, 0) ** 1.5 / errors
        rows.append(np.linalg.pinv(np.vander((places - place) / reach, 3) * scales[:, None])[-1] * scales)
    smoother = np.array(rows)
    residuals = (smoother @ logs - logs) / errors
    scatter = max(float(np.minimum(residuals**2, 9).sum()) / max(len(places) - np.trace(smoother), 1.0), 1.0)
    return logs + np.clip(residuals, -2, 2) * errors, np.sqrt(scatter * smoother**2 @ errors**2)


def disagreement(
    name: str, value: float, error: float, interval: tuple[float, float], root: float, scale: Scale
) -> list[str]:
    """A warning if an end lies far from `root` standard errors away, both as it stands and on the search's scale."""
    if not 0 < error < math.inf:
        return []
    ends, centre = np.array(interval), scale.point(np.array(value))
    ratios = np.abs([ends - value, (scale.point(ends) - centre) * np.exp(scale.log_slopes(centre))]) / (root * error)
    if ((ratios.min(axis=0) < DISAGREEMENT) & (ratios.max(axis=0) > 1 / DISAGREEMENT)).all():
        return []
    return [
        f"The standard error of {name}, {number(error, 3)}, disagrees with its profile interval, "
        f"{number(interval[0], 4)} to {number(interval[1], 4)}: the likelihood is far from normal. Go by the interval."
    ]
