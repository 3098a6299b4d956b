"""A day's final count, from its own first reports and from the days before it.

Dividing by the share that is usually in fails when that share is small, or when some reports were held back. So a
dynamic Poisson model (West, Harrison and Migon 1985) with a damped trend runs over the days, and each day's own
reports count as far as they can be believed. Its variances are averaged over a grid, by their likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.ndimage import uniform_filter1d

from lotka.numerics._arrays import Reals

# Variances on the log scale: of a step in the trend, of a day about the level, and of reports held back.
_TREND, _OWN = (grid.reshape(-1, 1) for grid in np.meshgrid(np.square([0.005, 0.025, 0.12]), [0.002, 0.015, 0.12]))
_SHIFT = 0.015
_LEVEL_TO_TREND, _DAMPING = 10.0, 0.98
_LEAST_KEPT, _FAR_TOO_LOW, _STEEPEST = 0.2, 3.0, 0.25


@dataclass(frozen=True)
class Level:
    """For each origin and horizon.

    Attributes:
        mean: The expected final count.
        variance: Its relative variance.
        to_come: The additions still expected, with reports that seem to be held back.
    """

    mean: Reals
    variance: Reals
    to_come: Reals


def level(counts: Reals, reported: Reals, to_come: Reals, period: int) -> Level:
    """`reported` and `to_come` are shares of the final count. A `reported` of NaN marks a day outside the series."""
    is_known = ~np.isnan(reported)
    counts, reported = np.maximum(counts, 0) * is_known, np.nan_to_num(reported)
    pattern = _weekday_pattern(counts, reported, period)
    is_first = is_known & (np.cumsum(is_known[:, ::-1], axis=1)[:, ::-1] <= 7)
    start = ((counts * is_first).sum(axis=1) + 0.5) / ((reported * pattern * is_first).sum(axis=1) + 0.01)
    shape = (len(_TREND), len(counts))
    height, slope, evidence = np.log(start) + np.zeros(shape), np.zeros(shape), np.zeros(shape)
    of_height, of_both, of_slope = np.ones(shape), np.zeros(shape), np.full(shape, 0.01)
    steepest = _STEEPEST * (1 if period == 7 else 4)
    found = np.zeros((3, *shape, counts.shape[1]))
    for k in reversed(range(counts.shape[1])):
        moves, seen, share = is_known[:, k], counts[:, k], reported[:, k]
        height, slope = np.clip(height + slope, -8, 40), _DAMPING * np.clip(slope, -steepest, steepest)
        of_height = np.minimum(of_height + moves * (2 * of_both + of_slope + _LEVEL_TO_TREND * _TREND), 4)
        of_slope, of_both = (
            np.where(moves, _DAMPING**2 * of_slope + _TREND, of_slope),
            moves * _DAMPING * (of_both + of_slope),
        )
        of_both = np.clip(of_both, -(bound := np.sqrt(of_height * of_slope)), bound)
        own, prior = of_height + _OWN, np.exp(height) * pattern[:, k]
        expected, shift = prior * share + 1e-9, _SHIFT * np.minimum(to_come[:, k] ** 2 / (share + 1e-9), 20)
        # A count that is far too low, as on a holiday, has most likely been held back.
        shortfall = np.minimum(np.log((seen + 1) / (expected + 1)), 0) ** 2 / (own + shift + 1 / expected)
        shift = shift * np.maximum(shortfall / _FAR_TOO_LOW**2, 1)
        total = own + shift
        size = 1 / total
        surprise, learnt = np.log((size + seen) / (size + expected)), 1 - size / (size + seen)
        evidence += (
            special.gammaln(size + seen)
            - special.gammaln(size)
            - size * np.log1p(expected / size)
            - seen * np.log1p(size / expected)
        )
        mean = prior * np.exp(surprise * own / total)
        held_back = -share * np.expm1(surprise * shift / total)
        found[..., k] = (
            mean,
            own * (1 - learnt * own / total),
            mean * np.maximum(to_come[:, k] + held_back, _LEAST_KEPT * to_come[:, k]),
        )
        height, slope = height + surprise * of_height / total, slope + surprise * of_both / total
        gain = learnt / total
        of_height, of_both, of_slope = (
            of_height - gain * of_height**2,
            of_both - gain * of_height * of_both,
            of_slope - gain * of_both**2,
        )
    weights = special.softmax(evidence, axis=0)
    return Level(*np.einsum("go,kgoh->koh", weights, found))


def _weekday_pattern(counts: Reals, reported: Reals, period: int) -> Reals:
    """The effect of the weekday of reference, shrunk by as much as chance could explain."""
    if period == 1:
        return np.ones(counts.shape)
    is_usable = reported > 0.2
    final = np.where(is_usable, counts / np.maximum(reported, 0.2), 0)
    is_whole = uniform_filter1d(is_usable.astype(float), period, axis=1, mode="constant") > 0.99
    expected = uniform_filter1d(final, period, axis=1, mode="constant") * reported * is_whole
    weekdays = np.arange(counts.shape[1]) % period
    by_weekday = (weekdays[:, None] == np.arange(period)) * 0.5 ** (np.arange(counts.shape[1]) / 28)[:, None]
    observed, expected = (counts * is_whole) @ by_weekday, np.maximum(expected, 0) @ by_weekday + 1e-9
    excess = ((observed - expected) ** 2 / expected).sum(axis=1, keepdims=True) - 0.6 * (period - 1)
    cases = expected.sum(axis=1, keepdims=True) / np.maximum(excess, 1e-6) + 1
    return np.asarray(((observed + cases) / (expected + cases))[:, weekdays])
