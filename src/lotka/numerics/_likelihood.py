"""Maximum likelihood: the search, standard errors, profile intervals, and what may be wrong with an optimum.

Parameters are on a scale without bounds, such as logarithms or logits, on which 1 is a large step.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from scipy.optimize import brentq, minimize

from lotka._wording import listing
from lotka.numerics._arrays import Reals

LogLikelihood = Callable[[Reals], float]
WithGradient = Callable[[Reals], tuple[float, Reals]]
_FAR = 12.0  # a parameter that can move this far has reached its boundary
_FLAT = 1e-4
# SciPy's second line search swaps the warning filters of the process, and two at once would leave them swapped.
_SEARCHING = threading.RLock()


@dataclass(frozen=True, eq=False)
class Optimum:
    """`boundary` is -1 or 1 for a parameter that runs off that way. `rank` counts what the data determine."""

    function: LogLikelihood
    point: Reals
    value: float
    covariance: Reals
    boundary: NDArray[np.int64]
    unidentified: NDArray[np.bool_]
    rank: int
    converged: bool

    @property
    def errors(self) -> Reals:
        return np.where(
            self.unidentified | (self.boundary != 0) | (not self.covariance.any()),
            np.nan,
            np.sqrt(np.diag(self.covariance)),
        )

    @property
    def aic(self) -> float:
        return 2 * self.rank - 2 * self.value

    def problems(self, names: Sequence[str]) -> list[str]:
        found = [] if self.converged else ["The search did not converge, so the estimates may not be the best."]
        for flags, what in (
            (self.boundary != 0, "The optimum is on a boundary for {}, with no standard error."),
            (self.unidentified, "The data cannot identify {}: other values fit as well."),
        ):
            if flags.any():
                found.append(what.format(listing(np.array(names)[flags])))
        return found

    def on(self, log_likelihood: LogLikelihood, with_gradient: WithGradient | None) -> "Optimum":
        """One from `maximise`, with other functions for the same likelihood, such as ones that can be stopped."""
        assert isinstance(self.function, _WithinReach)
        return replace(self, function=_WithinReach(log_likelihood, self.function.origin, with_gradient))

    def looks_normal(self, k: int, root: float, factor: float) -> bool:
        """Whether the root of the deviance is within a factor of `root`, that many standard errors to either side.

        This is a cheap stand-in for the profile: the other parameters follow by the covariance alone.
        """
        way = root * self.covariance[k] / math.sqrt(self.covariance[k, k])
        falls = [self.value - self.function(self.point + side * way) for side in (-1, 1)]
        return all((root / factor) ** 2 < 2 * fall < (root * factor) ** 2 for fall in falls)

    def profile(self, k: int, places: Reals) -> Reals:
        """The best log-likelihood with parameter k at each place. The searches go outwards from the optimum."""
        found, points = np.empty(len(places)), [self.point]
        for i in np.argsort(np.abs(places - self.point[k])):
            near = min(points, key=lambda point: abs(point[k] - places[i]))
            point, found[i] = self._moved(k, near, places[i] - near[k])
            points.append(point)
        return found

    def interval(self, k: int, level: float, deviance: float | None = None) -> tuple[float, float]:
        """The profile interval of parameter k. `deviance` replaces the chi-square quantile."""
        if self.unidentified[k]:
            return -math.inf, math.inf
        root = math.sqrt(special.chdtri(1, 1 - level) if deviance is None else deviance)
        return self._end(k, -1, root), self._end(k, 1, root)

    def _end(self, k: int, side: int, root: float) -> float:
        if self.boundary[k] == side:
            return side * math.inf
        regular = np.isfinite(self.errors[k]) and self.errors[k] > 0
        seen, points = {0.0: -root}, {0.0: self.point}

        def excess(distance: float) -> float:
            if distance not in seen:
                # Far outside the interval the search may have lost its way, so it goes on from a point inside.
                near = min((known for known in points if seen[known] < root), key=lambda known: abs(known - distance))
                points[distance], value = self._moved(k, points[near], side * (distance - near))
                seen[distance] = math.sqrt(min(max(2 * (self.value - value), 0.0), 1e4)) - root
            return seen[distance]

        inner, outer = 0.0, min(root * self.errors[k], 1.0) if regular else 1.0
        while excess(outer) < 0:
            # Ever faster rates cost ever more, so a profile that has fallen and levelled off is not followed.
            is_level = outer > 2 and excess(outer) > 0.05 - root and 0 <= excess(outer) - excess(inner) < 1e-3
            if is_level or outer > _FAR * (1 if regular else 3):
                return side * math.inf
            inner, outer = outer, outer * (1.3 if excess(outer) > -0.2 * root else 2)
        return float(self.point[k] + side * brentq(excess, inner, outer, xtol=min(1e-3 * outer, 1e-3)))

    def _moved(self, k: int, known: Reals, shift: float) -> tuple[Reals, float]:
        """The point of the profile that lies `shift` from a known one, and its value."""
        alone = np.eye(len(known))[k]
        slope = self.covariance[k] / self.covariance[k, k] if self.errors[k] > 0 else alone
        return self._best_given(k, max((known + shift * way for way in (slope, alone)), key=self.function))

    def _best_given(self, k: int, start: Reals) -> tuple[Reals, float]:
        """The profile at `start[k]`. A parameter on its boundary has no slope, yet may be needed back here."""
        point, value = _profile(self.function, start, k, self.covariance)
        backs = [
            -way * axis for way, axis in zip(self.boundary, np.eye(len(start)), strict=True) if way and not axis[k]
        ]
        for back in backs:
            nearer = max((point + shift * back for shift in np.arange(1, 3 * _FAR)), key=self.function)
            if self.function(nearer) > value + _FLAT:
                point, value = _profile(self.function, nearer, k, self.covariance)
        return point, value


def maximise(
    log_likelihood: LogLikelihood, starts: Sequence[ArrayLike], with_gradient: WithGradient | None = None
) -> Optimum:
    """The function may be NaN or -inf where parameters are impossible, but not at all the starts."""
    origin = np.asarray(starts[0], dtype=float)
    function = _WithinReach(log_likelihood, origin, with_gradient)
    unit = np.eye(len(origin))
    point, value = max((_climb(function, np.asarray(start, float), unit) for start in starts), key=lambda r: r[1])
    point, value = _climb(function, point, unit, 1e-2, thorough=True)
    for _ in range(3):
        # A logarithm that has run far off has no slope left to bring it back, so look along the way.
        ways = [point + shift * axis for axis in unit for shift in (-_FAR, -3, 3, _FAR)]
        values = np.array([function(way) for way in ways])
        if values.max() <= value + _FLAT:
            break
        point, value = _climb(function, ways[int(values.argmax())], unit)
    flat = values.reshape(-1, 4)[:, [0, 3]] > value - 10 * _FLAT
    lost = (values.reshape(-1, 4) > value - 10 * _FLAT).all(axis=1) & (np.abs(point - origin) < _FAR / 2)
    outwards = np.where(flat.all(axis=1), np.sign(point - origin), flat[:, 1].astype(int) - flat[:, 0])
    boundary = np.where(lost, 0, outwards).astype(np.int64)
    free = np.flatnonzero((boundary == 0) & ~lost)
    if function(beyond := point + _FAR * boundary) >= value:
        point = np.clip(beyond, origin - 2 * _FAR, origin + 2 * _FAR)
    point, curvature, converged = _polish(function, point, free)
    covariance, ridges = np.zeros_like(unit), 0
    if curvature.any():  # there is none against a wall of impossible values
        scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(curvature)), 1e-300))
        sizes, axes = np.linalg.eigh(curvature * np.outer(scale, scale))
        for weak in np.flatnonzero(sizes < 1e-3):
            if _is_ridge(function, point, free, axes[:, weak] * scale):
                lost[free[np.abs(axes[:, weak]) > 0.03]], sizes[weak], ridges = True, math.inf, ridges + 1
        converged &= bool((sizes > 0).all())
        covariance[np.ix_(free, free)] = (axes / np.abs(sizes)) @ axes.T * np.outer(scale, scale)
    rank = len(free) - ridges + int(np.count_nonzero(boundary))
    return Optimum(function, point, function(point), covariance, boundary, lost, rank, converged)


def _within_reach(log_likelihood: LogLikelihood, origin: Reals, point: Reals) -> float:
    with np.errstate(all="ignore"):
        value = float(log_likelihood(np.clip(point, origin - 2 * _FAR, origin + 2 * _FAR)))
    return value if math.isfinite(value) else -math.inf


@dataclass(frozen=True, eq=False)
class _WithinReach:
    log_likelihood: LogLikelihood
    origin: Reals
    with_gradient: WithGradient | None

    def __call__(self, point: Reals) -> float:
        return _within_reach(self.log_likelihood, self.origin, point)

    def and_gradient(self, point: Reals) -> tuple[float, Reals]:
        assert self.with_gradient is not None
        within = np.clip(point, self.origin - 2 * _FAR, self.origin + 2 * _FAR)
        with np.errstate(all="ignore"):
            value, gradient = self.with_gradient(within)
        is_finite = math.isfinite(value) and np.isfinite(gradient).all()
        return (value, gradient * (within == point)) if is_finite else (-math.inf, np.zeros(len(point)))


def _climb(
    function: LogLikelihood, start: Reals, axes: Reals, slope: float = 1e-3, thorough: bool = False
) -> tuple[Reals, float]:
    """Maximise over `start` plus any mixture of the rows of `axes`."""
    first = function(start)
    if not len(axes) or first == -math.inf:
        return start, first

    def cost(steps: Reals) -> float:
        return min(first - function(start + steps @ axes), 1e3 + abs(first))

    def cost_and_slopes(steps: Reals) -> tuple[float, Reals]:
        assert isinstance(function, _WithinReach)
        value, gradient = function.and_gradient(start + steps @ axes)
        return (first - value, -axes @ gradient) if first - value < 1e3 + abs(first) else (1e3 + abs(first), 0 * steps)

    has_gradient = getattr(function, "with_gradient", None) is not None
    settings = {"jac": has_gradient, "method": "BFGS", "options": {"gtol": slope, "eps": 1e-6, "maxiter": 200}}
    with _SEARCHING:
        found = minimize(cost_and_slopes if has_gradient else cost, np.zeros(len(axes)), **settings)
    if thorough and not found.success:  # the line search fails on a sharp peak, as with nearly exact data
        simplex = found.x + 0.05 * np.vstack([0 * found.x, np.eye(len(axes))])
        options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-5}
        found = minimize(cost, found.x, method="Nelder-Mead", options=options)
    return start + found.x @ axes, first - float(found.fun)


def _profile(function: LogLikelihood, start: Reals, k: int, covariance: Reals) -> tuple[Reals, float]:
    """Maximise over all but parameter k, along axes on which the likelihood is about round."""
    others = np.delete(np.arange(len(start)), k)
    given = covariance - np.outer(covariance[k], covariance[k]) / (covariance[k, k] or 1.0)
    sizes, axes = np.linalg.eigh(given[np.ix_(others, others)])
    lengths = np.where(sizes > 1e-14, np.sqrt(np.clip(sizes, 0, 1)), 1.0)
    return _climb(function, start, (axes * lengths).T @ np.eye(len(start))[others], 1e-2)


def _is_ridge(function: LogLikelihood, point: Reals, free: NDArray[np.intp], direction: Reals) -> bool:
    k, way = int(np.abs(direction).argmax()), np.zeros(len(point))
    way[free] = 0.2 * direction / abs(direction[k])
    others, value = np.eye(len(point))[np.delete(free, k)], function(point)
    return any(_climb(function, point + side * way, others, 1e-4)[1] > value - _FLAT for side in (-1, 1))


@np.errstate(invalid="ignore")
def _polish(function: LogLikelihood, point: Reals, free: NDArray[np.intp]) -> tuple[Reals, Reals, bool]:
    """Newton's steps in the free parameters. Returns the point, minus the Hessian, and whether it is level."""
    steps, curvature, gain = np.full(len(free), 1e-3), np.zeros((len(free),) * 2), 0.0
    for attempt in range(12 if free.size else 0):
        value, shifts = function(point), np.eye(len(point))[free] * steps[:, None]
        up, down = (np.array([function(point + side * shift) for shift in shifts]) for side in (1, -1))
        bends = 2 * value - up - down
        for i, j in zip(*np.triu_indices(len(free), 1), strict=True):
            both = 2 * value - function(point + shifts[i] + shifts[j]) - function(point - shifts[i] - shifts[j])
            curvature[i, j] = curvature[j, i] = (both - bends[i] - bends[j]) / 2
        np.fill_diagonal(curvature, bends)
        if not np.isfinite(curvature).all():
            return point, np.zeros_like(curvature), False
        move = np.linalg.pinv(curvature, 1e-6, hermitian=True) @ (up - down) / 2
        gain, curvature = abs(float(move @ (up - down))) / 4, curvature / np.outer(steps, steps)
        point = max((point + share * move @ shifts for share in (0, 1, 0.3)), key=function)
        wanted = np.clip(0.01 * steps / np.sqrt(np.maximum(np.abs(bends), 1e-12)), 1e-7, 0.02)
        if attempt and function(point) - value < 1e-9 and (steps < 10 * wanted).all():
            break
        steps = wanted
    return point, curvature, gain < 10 * _FLAT
