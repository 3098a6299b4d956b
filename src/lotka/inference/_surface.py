"""The log-likelihood as the searches see it: exact, or with the noise of a particle filter."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lotka.inference._jobs import Jobs, held_at
from lotka.inference._particle_filter import log_mean_exp, sub_seed
from lotka.inference._problem import Problem
from lotka.numerics._arrays import Reals
from lotka.simulation._block import Watcher

REACH = 24.0  # how far a search may go from the model's own values, on the scale
_NEAREST = math.exp(-10)  # to a fold

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Peak:
    """Where a climb ended. `error` is the Monte Carlo error of `value`, and `curvature` is minus the Hessian."""

    place: Reals
    value: float
    error: float
    curvature: Reals
    converged: bool = False


@dataclass(frozen=True, eq=False)
class Surface:
    """A *place* on it is a point on the problem's scale, except that parameters on a boundary are *folded*.

    Towards its boundary a logarithm runs off for ever, and has no slope left to bring it back. The folded coordinate u
    is the root of the distance from the boundary, so that the boundary is an ordinary maximum at u = 0.

    Attributes:
        sides: -1 or 1 for a parameter that is folded at that end of its scale, and otherwise 0.
        shoulders: The point at which u = 1, where the log-likelihood has fallen by about a half.
        particles: In each filter; 0 for an exact likelihood.
        noise: The standard deviation of one filter's log-likelihood near the maximum.
    """

    problem: Problem
    sides: NDArray[np.int64]
    shoulders: Reals
    particles: int = 0
    noise: float = 0.0

    @staticmethod
    def of(problem: Problem, particles: int = 0) -> Surface:
        return Surface(problem, np.zeros(len(problem.names), np.int64), np.zeros(len(problem.names)), particles)

    def unfolded(self) -> Surface:
        return replace(self, sides=0 * self.sides)

    @np.errstate(invalid="ignore")
    def point(self, place: Reals) -> Reals:
        folded = self.shoulders - 2 * self.sides * np.log(np.maximum(np.abs(place), _NEAREST))
        start = self.problem.scale.start
        return np.asarray(np.clip(np.where(self.sides, folded, place), start - REACH, start + REACH))

    def values(self, places: Reals, seed: int, jobs: Jobs) -> Reals:
        """One evaluation at each place. Each has its own seed, so it does not matter who makes it."""
        tasks = [(self.point(place), sub_seed(seed, k)) for k, place in enumerate(places)]
        size = -(-len(tasks) // (2 * jobs.workers.count))
        pieces = [partial(self._evaluated, tasks[first : first + size]) for first in range(0, len(tasks), size)]
        return np.concatenate(jobs.results(pieces))

    def _evaluated(self, tasks: list[tuple[Reals, int]], watcher: Watcher | None) -> Reals:
        alive = held_at(watcher, 0.0)
        with np.errstate(all="ignore"):
            found = np.array([self.problem.log_likelihood(point, self.particles, seed, alive) for point, seed in tasks])
        return np.where(np.isfinite(found), found, -math.inf)

    def height(self, place: Reals, seed: int, jobs: Jobs, filters: int = 8) -> tuple[float, float]:
        """The log-likelihood and its Monte Carlo error, which is not taken to be far below the usual."""
        logs = self.values(np.tile(place, (filters if self.particles else 1, 1)), seed, jobs)
        if not self.particles or logs.max() == -math.inf:
            return float(logs.max()), 0.0
        value, error = log_mean_exp(logs)
        return value, min(max(error, 0.8 * self.noise / math.sqrt(filters)), 3.0)


def round_axes(curvature: Reals, free: Indices) -> Reals:
    """Rows along which the log-likelihood falls by about a half in a unit step; none is longer than 1."""
    sizes, ways = np.linalg.eigh(curvature[np.ix_(free, free)])
    return np.asarray((ways / np.sqrt(np.abs(sizes) + 1)).T @ np.eye(len(curvature))[free])


def with_curvature(curvature: Reals, free: Indices, axes: Reals, along_axes: Reals) -> Reals:
    """With that among the free parameters replaced by what was found along `axes`."""
    back, changed = np.linalg.inv(axes[:, free]), curvature.copy()
    changed[np.ix_(free, free)] = back @ along_axes @ back.T
    return changed


def ascent(gradient: Reals, curvature: Reals, least: float, hollow: float) -> Reals:
    """Newton's step, with no curvature taken to be below `least`. It leaves a saddle that is deeper than `hollow`."""
    sizes, ways = np.linalg.eigh(curvature)
    moves = ways.T @ gradient / np.maximum(np.abs(sizes), least)
    return np.asarray(ways @ np.where(sizes < -hollow, np.copysign(np.maximum(np.abs(moves), 1), moves), moves))
