"""A mixture of Student's t distributions, fitted to weighted points: the likeness of a posterior that proposes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from lotka.numerics._arrays import Reals

_PARTS = (1, 2, 3, 5, 8, 12)
_EM_STEPS, _MOST_POINTS = 20, 4000
_BROAD_SHARE = 0.15
_GAIN = 0.01  # in the mean log density of points held out, for which one more part is worth having


@dataclass(frozen=True, eq=False)
class Mixture:
    """
    Attributes:
        shares: Of each part.
        centres: Parts × coordinates.
        roots: The Cholesky factor of each part's scale matrix.
        freedom: The degrees of freedom of each part.
    """

    shares: Reals
    centres: Reals
    roots: Reals
    freedom: Reals

    @staticmethod
    def around(centre: Reals, covariance: Reals) -> Mixture:
        root = np.asarray(np.linalg.cholesky(covariance), dtype=float)
        return Mixture(np.ones(1), centre[None], root[None], np.array([5.0 + len(centre)]))

    @cached_property
    def inverse_roots(self) -> Reals:
        return np.asarray(np.linalg.inv(self.roots))

    @cached_property
    def log_volumes(self) -> Reals:
        return np.asarray(np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1))

    @cached_property
    def _log_peaks(self) -> Reals:
        size, half = self.centres.shape[1], self.freedom / 2
        constant = special.gammaln(half + size / 2) - special.gammaln(half) - size / 2 * np.log(math.pi * self.freedom)
        return np.asarray(np.log(self.shares) + constant - self.log_volumes)

    def log_parts(self, points: Reals) -> Reals:
        """The logarithm of what each part adds to the density, along the last axis."""
        offsets = points.reshape(1, -1, points.shape[-1]) - self.centres[:, None]
        standard = offsets @ self.inverse_roots.transpose(0, 2, 1)
        distances = np.einsum("kni,kni->nk", standard, standard).reshape(*points.shape[:-1], len(self.shares))
        return np.asarray(self._log_peaks - (self.freedom + points.shape[-1]) / 2 * np.log1p(distances / self.freedom))

    def log_density(self, points: Reals) -> Reals:
        return np.asarray(np.logaddexp.reduce(self.log_parts(points), axis=-1))

    def draw(self, random: np.random.Generator) -> Reals:
        k = pick(self.shares, random)
        stretch = math.sqrt(self.freedom[k] / random.chisquare(self.freedom[k]))
        return np.asarray(self.centres[k] + stretch * self.roots[k] @ random.standard_normal(self.centres.shape[1]))


def pick(shares: Reals, random: np.random.Generator) -> int:
    return min(int(np.searchsorted(np.cumsum(shares), random.random())), len(shares) - 1)


def moments(points: Reals, weights: Reals) -> tuple[Reals, Reals]:
    mean = weights @ points / weights.sum()
    return mean, ((points - mean).T * weights) @ (points - mean) / weights.sum()


def fit_mixture(points: Reals, weights: Reals, covariance: Reals, worth: float, random: np.random.Generator) -> Mixture:
    """As many parts as best foretell each half of the points from the other, and a broad one that covers them all.

    Args:
        points: In the order of time, so that halves made of long stretches are all but independent.
        covariance: Of all the points, made positive definite.
        worth: How many independent points they are worth.
    """
    if len(points) > _MOST_POINTS:
        marks = (np.arange(_MOST_POINTS) + random.random()) / _MOST_POINTS * weights.sum()
        chosen = np.minimum(np.searchsorted(np.cumsum(weights), marks), len(points) - 1)
        points, weights = points[chosen], np.ones(_MOST_POINTS)
    size, mean, root = len(covariance), moments(points, weights)[0], np.linalg.cholesky(covariance)
    whole = Mixture.around(mean, covariance)
    standard, weights = (points - mean) @ whole.inverse_roots[0].T, weights * worth / weights.sum()
    odd, count, best = np.arange(len(points)) * 8 // len(points) % 2 > 0, 1, -math.inf
    affordable = [parts for parts in _PARTS if parts * (10 + 5 * size) <= worth]
    for parts in affordable if len(affordable) > 1 else ():
        score = sum(
            (weights[~half] * _by_em(standard[half], weights[half], parts, random).log_density(standard[~half])).sum()
            for half in (odd, ~odd)
        )
        if score > best + _GAIN * worth:
            count, best = parts, score
        elif parts > 2 * count:
            break
    if count == 1:
        return whole
    found = _by_em(standard, weights, count, random)
    return Mixture(
        np.append((1 - _BROAD_SHARE) * found.shares, _BROAD_SHARE),
        np.vstack([mean + found.centres @ root.T, mean]),
        np.concatenate([root @ found.roots, whole.roots]),
        np.append(np.full(count, 1.0 + size), whole.freedom),  # a thin part needs heavy tails to cover a bend
    )


def _by_em(points: Reals, weights: Reals, count: int, random: np.random.Generator) -> Mixture:
    """For points of unit covariance. Each part takes the moments of its members, so its tails reach beyond them.

    The parts start from points that lie far apart, as in k-means++. A few imagined members keep each from collapsing.
    """
    size, distances = points.shape[1], np.ones((0, len(points)))
    for _ in range(count):
        chances = weights * (distances.min(axis=0) + 1e-12 if len(distances) else 1.0)
        seed = points[pick(chances / chances.sum(), random)]
        distances = np.vstack([distances, np.square(points - seed).sum(axis=1)])
    membership, imagined = np.eye(count)[distances.argmin(axis=0)], size + 2.0
    for _ in range(_EM_STEPS):
        members = (membership + 1e-12) * weights[:, None]
        totals = members.sum(axis=0)
        centres, spreads = map(np.array, zip(*(moments(points, column) for column in members.T), strict=True))
        usual = np.einsum("k,kij->ij", totals / totals.sum(), spreads) + 1e-4 * np.eye(size)
        scales = (totals[:, None, None] * spreads + imagined * usual) / (totals[:, None, None] + imagined)
        shares = (totals + 1) / (totals + 1).sum()
        found = Mixture(shares, centres, np.linalg.cholesky(scales), np.full(count, 5.0 + size))
        membership = special.softmax(found.log_parts(points), axis=1)
    return found
