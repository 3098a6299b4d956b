"""The maximum of a filter's likelihood, and its profiles.

Iterated filtering brings each start near a maximum. From there Newton's method climbs an exact likelihood, and local
regression a noisy one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lotka._errors import LotkaError, SimulationError
from lotka._wording import listing, number, option, without_options
from lotka.inference._iterated_filtering import iterated_filtering
from lotka.inference._jobs import Jobs
from lotka.inference._local_regression import polished
from lotka.inference._particle_filter import sub_seed
from lotka.inference._problem import Problem
from lotka.inference._profile_walk import climb, walk
from lotka.inference._profiles import Profile, profile_through
from lotka.inference._surface import REACH, Peak, Surface
from lotka.numerics._arrays import Reals
from lotka.numerics._likelihood import Optimum

FIRST_PARTICLES = 1000
_WANTED_NOISE, _LEAST_PARTICLES, _MOST_PARTICLES, _MOST_WORK = 0.3, 400, 50_000, 2_000_000  # particles times rows
_FIRST_CURVATURE = 100.0
_MOST_RESTARTS = 2


def near_maxima(problem: Problem, starts: int, particles: int, seed: int, jobs: Jobs) -> list[Reals]:
    """Where iterated filtering ends, from the model's values and from points around them."""
    shifts = np.random.default_rng(sub_seed(seed, "starts")).normal(0, 0.7, (starts, len(problem.names)))
    points = problem.scale.start + shifts * (np.arange(starts) > 0)[:, None]
    pieces = [partial(iterated_filtering, problem, at, particles, sub_seed(seed, k)) for k, at in enumerate(points)]
    return jobs.results(pieces, 1.0)


def ranked(surface: Surface, points: list[Reals], seed: int, jobs: Jobs) -> list[Peak]:
    """The best first."""
    guess = _FIRST_CURVATURE * np.eye(len(surface.sides))
    peaks = [Peak(at, *surface.height(at, sub_seed(seed, "rank", k), jobs, 4), guess) for k, at in enumerate(points)]
    return sorted(peaks, key=lambda peak: -peak.value)


def calibrated(surface: Surface, place: Reals, is_fixed: bool, seed: int, jobs: Jobs) -> Surface:
    """With its noise measured, and unless their number `is_fixed`, with enough particles to keep that small."""
    most = min(max(_MOST_WORK // len(surface.problem.observed.times), 2 * FIRST_PARTICLES), _MOST_PARTICLES)
    while surface.particles:
        logs = surface.values(np.tile(place, (20, 1)), sub_seed(seed, "noise", surface.particles), jobs)
        noise = float(logs.std(ddof=1)) if np.isfinite(logs).all() else 3.0
        wanted = round(surface.particles * min((noise / _WANTED_NOISE) ** 2, 10), -2)
        count = surface.particles if is_fixed else int(min(max(wanted, _LEAST_PARTICLES), most))
        growth = count / surface.particles
        surface = replace(surface, particles=count, noise=noise / math.sqrt(growth))
        if growth < 3:
            break
    return surface


def best_of(surface: Surface, starts: list[Peak], seed: int, jobs: Jobs) -> tuple[Peak, list[float]]:
    """The highest maximum, and the heights of those starts that end lower. One on a known hill is not climbed again."""
    everything, tops = np.arange(len(surface.sides)), list[Peak]()
    for k, start in enumerate(starts):
        for top in tops:
            if top.value - start.value < len(everything) + 2:
                middle, error = surface.height((top.place + start.place) / 2, sub_seed(seed, "middle", k), jobs)
                if middle > min(start.value, top.value) - 2 * math.hypot(error, start.error) - 1e-3:
                    tops.append(top)
                    break
        else:
            tops.append(climb(surface, start, everything, sub_seed(seed, "climb", k), jobs))
    best = max(tops, key=lambda top: top.value)
    return best, [top.value for top in tops if best.value - top.value > 0.1 + 4 * math.hypot(best.error, top.error)]


@dataclass(frozen=True, eq=False)
class Summit:
    """A maximum with its boundaries settled.

    Attributes:
        idle: The parameters on which the likelihood does not depend.
        ridged: Those whose profile is level.
        monte_carlo: The error of each coordinate.
    """

    surface: Surface
    peak: Peak
    idle: NDArray[np.bool_]
    ridged: NDArray[np.bool_]
    monte_carlo: Reals
    profiles: dict[str, Profile] = field(default_factory=dict)
    problems: tuple[str, ...] = ()

    @property
    def point(self) -> Reals:
        return self.surface.point(self.peak.place)

    def _inverse(self) -> tuple[Reals, int]:
        """The covariance of the regular parameters, which leaves out ridges; and how many directions it has."""
        free = np.flatnonzero((self.surface.sides == 0) & ~self.idle)
        sizes, ways = np.linalg.eigh(self.peak.curvature[np.ix_(free, free)])
        covariance, flattest = np.zeros_like(self.peak.curvature), 0.05 if self.surface.particles else 1e-3
        ridges = min(int(self.ridged.sum()), max(int((sizes < flattest).sum()), 1))
        ways, sizes = ways[:, ridges:], np.maximum(np.abs(sizes[ridges:]), flattest / 10)
        covariance[np.ix_(free, free)] = ways / sizes @ ways.T
        return covariance, len(sizes)

    @property
    def optimum(self) -> Optimum:
        (covariance, rank), surface, peak = self._inverse(), self.surface, self.peak
        function = partial(surface.problem.log_likelihood, particles=surface.particles)
        lost, rank = self.idle | self.ridged, rank + int(np.count_nonzero(surface.sides))
        return Optimum(function, self.point, peak.value, covariance, surface.sides, lost, rank, peak.converged)

    def way(self, k: int) -> Reals:
        """The change of place along the profile, in about one standard error of parameter k."""
        if self.surface.sides[k]:
            return np.asarray(np.eye(len(self.idle))[k])
        free = np.flatnonzero((self.surface.sides == 0) & ~self.idle)
        sizes, ways = np.linalg.eigh(self.peak.curvature[np.ix_(free, free)])
        way = np.zeros(len(self.idle))
        way[free] = ways / (np.abs(sizes) + 0.1) @ ways[np.searchsorted(free, k)]
        return way / math.sqrt(way[k])


def summit_at(surface: Surface, peak: Peak, seed: int, jobs: Jobs) -> Summit:
    """Look along each parameter that hardly matters at `peak`: it may be on a boundary, or have strayed to one."""
    size = len(peak.place)
    for attempt in range(3):
        sides, shoulders, idle, better = np.zeros(size, np.int64), np.zeros(size), np.zeros(size, bool), peak
        for k in np.flatnonzero(np.diag(peak.curvature) < 1.5):
            sides[k], shoulders[k], highest = _looked_along(surface, peak, int(k), sub_seed(seed, attempt, k), jobs)
            idle[k], better = math.isnan(shoulders[k]), max(better, highest, key=lambda each: each.value)
        if better is peak or attempt == 2:
            break
        peak = climb(surface, better, np.arange(size), sub_seed(seed, "again", attempt), jobs)
    return _finished(replace(surface, sides=sides, shoulders=np.nan_to_num(shoulders)), peak, idle, seed, jobs)


def _finished(surface: Surface, peak: Peak, idle: NDArray[np.bool_], seed: int, jobs: Jobs) -> Summit:
    """The best of the other parameters, with the folded ones on their boundaries."""
    size, sides, errors = len(idle), surface.sides, np.zeros(len(idle))
    is_free = (sides == 0) & ~idle
    free = np.flatnonzero(is_free)
    if not is_free.all():
        place = np.where(sides, 0.0, np.where(idle, surface.problem.scale.start, peak.place))
        curvature = np.where(np.outer(is_free, is_free), peak.curvature, np.eye(size))
        peak = climb(surface, Peak(place, math.nan, 0.0, curvature), free, sub_seed(seed, "folded"), jobs)
    if surface.particles:
        peak, errors = polished(surface, peak, free, sub_seed(seed, "polish"), jobs)
    return Summit(surface, peak, idle, np.zeros(size, bool), np.where(is_free, errors, math.nan))


def _looked_along(surface: Surface, peak: Peak, k: int, seed: int, jobs: Jobs) -> tuple[int, float, Peak]:
    """The side of parameter k's boundary or 0; its shoulder, or NaN if it is idle; and any place above `peak`."""
    seen = [peak]

    def drop(shift: float) -> tuple[float, float]:
        place = peak.place + shift * np.eye(len(peak.place))[k]
        value, error = surface.height(place, sub_seed(seed, shift), jobs, 16)
        margin = 2 * math.hypot(error, peak.error) + 1e-6
        if value > peak.value + 1.5 * margin:
            seen.append(replace(peak, place=place, value=value, error=error))
        return peak.value - value, margin

    def is_level(side: int) -> bool:
        return all(fall <= margin for fall, margin in map(drop, (2.0 * side, 10.0 * side)))

    is_bounded = math.isfinite(surface.problem.scale.low[k])
    outwards = 1 if peak.place[k] > surface.problem.scale.start[k] else -1
    for side in (outwards, -outwards):
        if is_level(side):
            if (shift := _shoulder(lambda shift: drop(shift)[0], side)) is not None:
                # A plateau that is better than the peak is the boundary itself.
                highest = max(seen, key=lambda each: each.value)
                is_inside = side * (highest.place[k] - peak.place[k]) < 0
                return side * is_bounded, peak.place[k] + shift, highest if is_inside else peak
            if is_level(-side) and len(seen) == 1:
                return 0, math.nan, peak
            if side != outwards:
                break
    return 0, 0.0, max(seen, key=lambda each: each.value)


def _shoulder(fall_at: Callable[[float], float], side: int) -> float | None:
    """The shift, away from a boundary on that side, at which the log-likelihood has fallen by about a half."""
    for shift in (-side * np.arange(1.5, 1.5 * REACH, 1.5)).tolist():
        if (fall := fall_at(shift)) > 0.5:
            return float(shift + side * min(math.log(2 * fall), 1.5))
    return None


def with_profiles(summit: Summit, root: float, seed: int, jobs: Jobs, restarts: int = _MOST_RESTARTS) -> Summit:
    """If a profile rises above the maximum, the search goes on from there, at most `restarts` times."""
    surface, top, names = summit.surface, summit.peak, summit.surface.problem.names
    moving = np.flatnonzero(~summit.idle)
    ends = [(k, side) for k in moving.tolist() for side in ((1,) if surface.sides[k] else (-1, 1))]
    pieces = [
        partial(walk, surface, top, moving[moving != k], k, side * summit.way(k), root, sub_seed(seed, k, side))
        for k, side in ends
    ]
    walks: dict[tuple[int, int], list[Peak]] = dict(zip(ends, jobs.results(pieces, 0.9), strict=True))

    def margin(point: Peak) -> float:
        return 3 * math.hypot(point.error, top.error) + (0.1 if surface.particles else 2e-3)

    higher = [(p, k) for (k, _), points in walks.items() for p in points if p.value > top.value + margin(p)]
    problems = []
    if restarts and not higher and (edge := _on_a_boundary(summit, walks, seed, jobs)) is not None:
        return with_profiles(edge, root, sub_seed(seed, "boundary"), jobs, restarts - 1)
    if higher:
        best, k = max(higher, key=lambda each: each[0].value)
        if restarts:
            seed, plain = sub_seed(seed, "restart"), surface.unfolded()
            start = ranked(plain, [surface.point(best.place)], seed, jobs)[0]
            found = summit_at(plain, climb(plain, start, np.arange(len(names)), seed, jobs), seed, jobs)
            if found.peak.value > top.value:
                return with_profiles(found, root, seed, jobs, restarts - 1)
        problems.append(
            f"The profile of {names[k]} rises {best.value - top.value:.2g} above the maximum, at "
            f"{_describe(surface, best.place)}. Start again from those values with --set."
        )
        top = replace(top, converged=False)
    profiles, ridged = {}, summit.ridged.copy()
    for k, name in enumerate(names):
        sides = [points for (which, _), points in walks.items() if which == k]
        profiles[name], doubts = _profile(summit, k, sides, root)
        ridged[k] = not surface.sides[k] and any(
            abs(points[-1].place[k] - top.place[k]) > 5 and all(top.value - p.value < margin(p) for p in points)
            for points in sides
        )
        problems += [] if ridged[k] else doubts
    return replace(summit, peak=top, ridged=ridged, profiles=profiles, problems=tuple(problems))


def _on_a_boundary(summit: Summit, walks: dict[tuple[int, int], list[Peak]], seed: int, jobs: Jobs) -> Summit | None:
    """The maximum at the far end of a profile that stays as high as `summit` on just one side, if that is a boundary.

    Noise stops a climb short of a boundary, and the other parameters make up for the rest of the way.
    """
    surface, top = summit.surface, summit.peak

    def is_level(k: int, side: int) -> bool:
        far = [each for each in walks.get((k, side), ()) if abs(each.place[k] - top.place[k]) > 2]
        if not far or abs(far[-1].place[k] - top.place[k]) < 5:
            return False
        error = math.hypot(top.error, *(each.error / len(far) for each in far))
        return bool(np.mean([each.value for each in far]) > top.value - 2 * error - 1e-6)

    def fall_at(far: Peak, k: int, shift: float) -> float:
        return far.value - surface.height(far.place + shift * np.eye(len(far.place))[k], sub_seed(seed, shift), jobs)[0]

    for k, side in walks:
        if surface.sides[k] or math.isinf(surface.problem.scale.low[k]) or not is_level(k, side) or is_level(k, -side):
            continue
        far, here = walks[k, side][-1], np.arange(len(top.place)) == k
        # On a ridge that runs off, the others must follow, so a step further out leaves it.
        if fall_at(far, k, 3.0 * side) < 0.05 + 4 * far.error and (shift := _shoulder(partial(fall_at, far, k), side)):
            sides, shoulders = surface.sides + side * here, np.where(here, far.place + shift, surface.shoulders)
            return _finished(replace(surface, sides=sides, shoulders=shoulders), far, summit.idle, seed, jobs)
    return None


def _profile(summit: Summit, k: int, sides: list[list[Peak]], root: float) -> tuple[Profile, list[str]]:
    surface, top, problem = summit.surface, summit.peak, summit.surface.problem
    name, points, doubts = problem.names[k], [top], []

    def value_at(coordinates: Reals) -> Reals:
        places = np.tile(top.place, (len(coordinates), 1))
        places[:, k] = coordinates
        # Beyond a fold, -inf stands for the boundary itself.
        limits = np.sign(coordinates) * (-surface.sides[k] or 1) * np.where(np.isinf(coordinates), math.inf, 1)
        return problem.values(np.where(np.isinf(places), limits[:, None], surface.point(places)))[:, k]

    for walked in sides:
        *possible, last = walked
        is_open = all(top.value - each.value < root**2 / 2 for each in possible)
        if is_open and last.value == -math.inf and (fault := _fault(surface, last.place)):
            where = _describe(surface, last.place)
            doubts.append(f"The profile of {name} cannot be followed to {where}. {without_options(str(fault))}")
            points += possible if isinstance(fault, SimulationError) else walked
            continue
        points += walked
        if is_open and top.value - last.value < root**2 / 2:
            reached, limit = value_at(np.array([last.place[k], math.copysign(math.inf, last.place[k] - top.place[k])]))
            doubts.append(
                f"The profile of {name} is still high at {reached:.3g}, so its interval runs to the end of its range, "
                f"{limit:g}."
            )
    near = [each for each in points[1:] if top.value - each.value < root**2 / 2 + 2]
    if 2 * sum(not each.converged for each in near) > len(near):
        doubts.append(f"The searches along the profile of {name} did not converge, so its interval may be too narrow.")
    elif near and (error := float(np.median([each.error for each in near]))) > 0.5:
        doubts.append(
            f"The profile of {name} has a Monte Carlo error of {error:.2g}, so its interval is rough. Use more "
            f"{option('particles')}."
        )
    table = np.array([(each.place[k], each.value, each.error) for each in points])
    return profile_through(table, top.place[k], root, value_at), doubts


def _fault(surface: Surface, place: Reals) -> LotkaError | None:
    """Why the likelihood could not be computed, unless it is simply zero."""
    try:
        surface.problem.strict_log_likelihood(surface.problem.at(surface.point(place)), surface.particles)
    except LotkaError as error:
        return error
    return None


def _describe(surface: Surface, place: Reals) -> str:
    values = surface.problem.values(surface.point(place))
    return listing((f"{key} = {number(x, 4)}" for key, x in zip(surface.problem.names, values, strict=True)), 20)
