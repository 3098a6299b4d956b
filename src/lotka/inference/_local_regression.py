"""Climb a noisy log-likelihood by fitting polynomials to many cheap particle filters around a place.

This is the response surface method. The filters lie about one standard error away, where the log-likelihood has
fallen by more than their noise, along axes on which it is about round.
"""

import math
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from lotka.inference._jobs import Jobs
from lotka.inference._particle_filter import sub_seed
from lotka.inference._surface import Indices, Peak, Surface, ascent, round_axes, with_curvature
from lotka.numerics._arrays import Reals

_MOST_ROUNDS, _MOST_PROFILE_ROUNDS = 25, 5
_MOST_FOR_CUBICS = 7  # parameters
_SKEW = 0.15  # the usual size of a cubic term
_FLATTEST, _LONGEST = 0.25, 2.0  # a curvature and a step, along the axes


class _Polynomial(NamedTuple):
    """At the centre, along the axes. `spread` is the covariance of the gradient."""

    value: float
    gradient: Reals
    bends: Reals
    spread: Reals

    def step(self) -> tuple[Reals, float]:
        """Towards the maximum, and the gain beyond what noise alone would promise."""
        step = ascent(self.gradient, self.bends, _FLATTEST, 2 * _FLATTEST)
        step /= max(float(np.linalg.norm(step)) / _LONGEST, 1.0)
        return step, float(self.gradient @ step - step @ self.bends @ step / 2 - min(np.trace(self.spread), 0.2))


def regression_climb(surface: Surface, start: Peak, free: Indices, seed: int, jobs: Jobs, is_final: bool) -> Peak:
    """Unless it `is_final`, the curvature at the start is taken to be about right. The value is from new filters."""
    place, curvature, converged, size = start.place, start.curvature, not len(free), len(free)
    before, before_value, caution = place, -math.inf, 1.0
    for turn in range(0 if converged else _MOST_ROUNDS if is_final else _MOST_PROFILE_ROUNDS):
        axes = round_axes(curvature, free)
        count, doubt = (10 * size + 6, 2.0) if is_final else (6 * size + 4, 0.4)
        found = _fitted(surface, place, curvature, axes, count, (0.8, 1.5), doubt, False, sub_seed(seed, turn), jobs)
        if found is None or found.value < before_value - 1 - 2 * surface.noise:
            if found is None and not turn and not is_final:
                break
            place, caution = (place + before) / 2, max(caution / 2, 0.2)
            curvature, before_value = curvature * (9 if found is None else 1), before_value - 0.5
            continue
        (step, gain), (sizes, ways) = found.step(), np.linalg.eigh(found.bends)
        before, before_value, place = place, found.value, place + caution * step @ axes
        curvature = with_curvature(curvature, free, axes, ways * np.clip(sizes, _FLATTEST, 100) @ ways.T)
        is_cramped = is_final and (np.linalg.norm(ways.T @ axes, axis=1)[sizes < _FLATTEST] < 0.5).any()
        if converged := gain < (0.05 if is_final else 0.12) and sizes.max() < 4 and not is_cramped:
            break
    return Peak(place, *surface.height(place, sub_seed(seed, "height"), jobs), curvature, converged)


def polished(surface: Surface, start: Peak, free: Indices, seed: int, jobs: Jobs) -> tuple[Peak, Reals]:
    """The maximum and its curvature from one large design, and the Monte Carlo error of each coordinate.

    Cubic terms keep a skewed likelihood from pulling the maximum aside.
    """
    finer = replace(surface, particles=2 * surface.particles, noise=surface.noise / math.sqrt(2))
    peak, guess, errors, size = start, start.curvature, np.full(len(start.place), math.nan), len(free)
    for turn in range(3 if size else 0):
        axes, count = round_axes(guess, free), 60 + 30 * size + 2 * size**2
        has_cubics, own_seed = size <= _MOST_FOR_CUBICS, sub_seed(seed, turn)
        found = _fitted(finer, peak.place, guess, axes, count, (0.5, 1.6), 2.0, has_cubics, own_seed, jobs)
        if found is None:
            return replace(start, converged=False), errors
        (step, gain), (sizes, ways) = found.step(), np.linalg.eigh(found.bends)
        moves = axes.T @ (ways / np.maximum(np.abs(sizes), 0.02)) @ ways.T
        errors = np.sqrt(np.diag(moves @ found.spread @ moves.T))
        curvature = with_curvature(guess, free, axes, found.bends)
        peak = replace(peak, place=peak.place + step @ axes, curvature=curvature, converged=gain < 0.2)
        # Along an axis that proves too short, the curvature is lost in the noise.
        is_cramped = (np.linalg.norm(ways.T @ axes, axis=1)[sizes < 0.5] < 0.6).any()
        if gain < 0.05 and not is_cramped:
            break
        guess = with_curvature(guess, free, axes, ways * np.clip(sizes, _FLATTEST, 100) @ ways.T)
    value, error = finer.height(peak.place, sub_seed(seed, "height"), jobs, 24)
    return replace(peak, value=value, error=error), errors


def _fitted(
    surface: Surface,
    centre: Reals,
    curvature: Reals,
    axes: Reals,
    count: int,
    radii: tuple[float, float],
    doubt: float,
    has_cubics: bool,
    seed: int,
    jobs: Jobs,
) -> _Polynomial | None:
    """A ridge regression towards `curvature`, which is uncertain by `doubt`; None if most filters fail."""
    size, noise = len(axes), max(surface.noise, 0.02)
    design = _design(size, count, radii, np.random.default_rng(seed)) * min(max(noise / 0.5, 1) ** 0.5, 2.5)
    logs = surface.values(centre + design @ axes, seed, jobs)
    if 2 * np.isfinite(logs).sum() <= len(logs):
        return None
    middle = float(np.median(logs))
    logs = np.where(np.isfinite(logs), logs, min(logs[np.isfinite(logs)].min(), middle - 8)) - middle
    # Far down, the filters are noisier and a polynomial fits less well.
    variances = noise**2 + (0.3 * np.maximum(-logs - 1.5, 0)) ** 2
    terms = [each for power in range(3 + has_cubics) for each in combinations_with_replacement(range(size), power)]
    table = np.column_stack([design[:, list(term)].prod(axis=1) for term in terms])
    expected = axes @ curvature @ axes.T
    target = logs + np.einsum("ni,ij,nj->n", design, expected, design) / 2
    penalty = np.diag([(1e3, 1e3, doubt, _SKEW)[len(term)] ** -2.0 for term in terms])
    for is_last in (False, True):
        information = table.T / variances @ table
        spread = np.linalg.inv(information + penalty)
        weights = spread @ (table.T / variances @ target)
        if not is_last:
            freedom = max(len(logs) - float(np.sum(spread * information)), 1.0)
            variances = variances * max(float(((target - table @ weights) ** 2 / variances).sum()) / freedom, 0.7)
    upper = np.zeros((size, size))
    upper[np.triu_indices(size)] = weights[1 + size : 1 + size + size * (size + 1) // 2]
    slopes = slice(1, 1 + size)
    return _Polynomial(middle + weights[0], weights[slopes], expected - upper - upper.T, spread[slopes, slopes])


def _design(size: int, count: int, radii: tuple[float, float], random: np.random.Generator) -> Reals:
    """Opposite pairs along random sets of perpendicular directions, and two points at the centre."""
    pairs = count // 2 - 1
    ways = np.vstack([np.linalg.qr(random.standard_normal((size, size)))[0] for _ in range(-(-pairs // size))])[:pairs]
    half = ways * random.permutation(np.linspace(*radii, pairs))[:, None] * max(size / 3, 1) ** 0.25
    return np.vstack([half, -half, np.zeros((2, size))])
