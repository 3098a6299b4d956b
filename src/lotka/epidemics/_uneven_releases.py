"""Releases that come at uneven times, as if there had been one each day.

A weekly rhythm needs nothing of the kind, since the chain ladder has hazards for each weekday of report.
"""

from dataclasses import replace

import numpy as np

from lotka.epidemics._triangle import Triangle
from lotka.numerics._arrays import Reals

_ROUNDS = 12
_RECENT, _MOST_UNEVEN = 56, 0.1


def evened(triangle: Triangle) -> Triangle:
    if triangle.releases is None or _has_a_rhythm(triangle):
        return triangle
    return shared_out(triangle, np.ones(len(triangle.counts)))


def shared_out(triangle: Triangle, by_time: Reals) -> Triangle:
    """Share what a release added among the days since the one before, by their weights and by the usual delays."""
    assert triangle.releases is not None
    size, width = triangle.counts.shape
    times = np.arange(size)[:, None] + np.arange(width)
    is_usable = (times >= triangle.first_report) & (times < size)
    release = np.searchsorted(triangle.releases, times)
    group = np.arange(size)[:, None] * width + release - release[:, :1]
    added = np.bincount(group.ravel(), (triangle.counts * is_usable).ravel(), size * width)[group]
    sizes = np.maximum(triangle.reported, 0)
    exposure = np.append(sizes, np.zeros(size - len(sizes)))[:, None] * is_usable
    rates, counts = 0.8 ** np.arange(width) + 1e-3, triangle.counts
    for _ in range(_ROUNDS):  # the EM algorithm
        weights = rates * is_usable * by_time[np.minimum(times, size - 1)]
        shared = added * weights / (np.bincount(group.ravel(), weights.ravel(), size * width)[group] + 1e-300)
        counts = np.where(is_usable, shared, triangle.counts)
        rates = (np.abs(shared).sum(axis=0) + 0.1) / (exposure.sum(axis=0) + 1)
    return replace(triangle, counts=counts, is_evened=True)


def _has_a_rhythm(triangle: Triangle) -> bool:
    """Whether each weekday has a release in almost every week, or in almost none."""
    assert triangle.releases is not None
    size, period = len(triangle.counts), 7 if triangle.step == 1 else 1
    times = np.arange(max(triangle.first_report, size - _RECENT), size)
    is_release = np.isin(times, triangle.releases)
    if len(times) < 2 * period:
        return bool(is_release.all())
    shares = np.bincount(times % period, is_release) / np.bincount(times % period)
    return bool(np.minimum(shares, 1 - shares).sum() <= _MOST_UNEVEN * is_release.mean() * period)
