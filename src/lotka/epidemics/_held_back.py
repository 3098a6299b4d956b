"""Days on which reports were held back, as by a holiday, a breakdown, or an export made in the morning.

A chain ladder would read such a day as a fall in the cases, and the catching up as a rise. So what came during a past
pause and at its end is shared out again by the usual delays, and a pause that lasts until now is left out.
"""

import math
from dataclasses import dataclass, replace
from statistics import fmean, median

import numpy as np
from numpy.typing import NDArray

from lotka.epidemics._triangle import Triangle
from lotka.epidemics._uneven_releases import shared_out
from lotka.numerics._arrays import Reals

_SHORT, _LEAST_Z = {1: 0.6, 7: 0.4}, 3.5  # the first is a share of the usual reports
_LONGEST = {1: 14, 7: 3}  # a longer shortfall is a real change
_LOOK_BACK, _NEVER_NONE = 250, 10


@dataclass(frozen=True)
class Pauses:
    """For each time of report: what was `added`, what was `usual`, and whether that was far too little."""

    added: Reals
    usual: Reals
    is_short: NDArray[np.bool_]

    @property
    def ongoing(self) -> int:
        """How many of the last times are part of a pause."""
        return int(np.argmin(np.append(self.is_short[::-1], False)))


def pauses(triangle: Triangle) -> Pauses:
    size, width = triangle.counts.shape
    times = np.arange(size)[:, None] + np.arange(width)
    added = np.bincount(times.ravel(), np.maximum(triangle.counts, 0).ravel())[:size].astype(float)
    usual, is_short, period = np.full(size, np.nan), np.zeros(size, dtype=bool), 7 // triangle.step
    start = max(triangle.first_report, size - _LOOK_BACK)
    normal, errors, began = added.tolist(), list[float](), size
    for time in range(start + period + (period == 1), size if not triangle.is_evened else 0):
        weeks = [normal[k] for k in range(time - period, max(start, time - 3 * period) - 1, -period)]
        before = max(time - period, start + period)
        growth = (sum(normal[before:time]) + 20) / (sum(normal[before - period : time - period]) + 20)
        usual[time] = expected = min(median(weeks), max(weeks[0], fmean(weeks) / 2)) * min(growth, 1.0)
        noise = max(1.48 * median(errors[-28:]), 0.08) if len(errors) >= 4 else 0.25
        shortfall = math.log((added[time] + 0.5) / (expected + 0.5))
        is_empty = added[time] == 0 and expected > _NEVER_NONE and all(weeks)
        is_sure = is_empty or 3 * math.expm1(shortfall / 3) < -_LEAST_Z * math.sqrt(noise**2 + 1 / (expected + 1))
        goes_on = began < time and added[time] <= _SHORT[triangle.step] * expected
        if (is_sure and added[time] < _SHORT[triangle.step] * expected) or goes_on:
            is_short[time], normal[time], began = True, expected, min(began, time)
            if time - began >= _LONGEST[triangle.step]:
                is_short[began : time + 1], normal[began : time + 1], began = (
                    False,
                    added[began : time + 1].tolist(),
                    size,
                )
        else:
            normal[time] = added[time] if began == size else min(added[time], max(expected, 1.0))
            errors += [abs(shortfall)] if began == size and expected > 0 else []
            began = size
    return Pauses(added, usual, is_short)


def without_pauses(triangle: Triangle, found: Pauses) -> Triangle:
    """An ongoing pause becomes a delay of every report by as long, so that past errors are of the same task."""
    size, width = triangle.counts.shape
    ended = found.is_short & (np.arange(size) < size - found.ongoing)
    if ended.any():
        is_release = ~ended if triangle.releases is None else ~ended & np.isin(np.arange(size), triangle.releases)
        weights = np.where(np.isnan(found.usual), 1.0, found.usual + 1e-6)
        triangle = shared_out(replace(triangle, releases=np.flatnonzero(is_release)), weights)
    if not found.ongoing:
        return triangle
    is_before = np.arange(size)[:, None] + np.arange(width) < size - found.ongoing
    releases = None if triangle.releases is None else triangle.releases + found.ongoing
    counts = np.pad(triangle.counts * is_before, ((0, 0), (found.ongoing, 0)))
    return replace(triangle, counts=counts, first_report=triangle.first_report + found.ongoing, releases=releases)
