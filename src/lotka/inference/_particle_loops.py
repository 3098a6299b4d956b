"""The compiled loops over all particles at a row. A state is a row of `states`, which ends in its variables."""

import math

import numpy as np
from numpy.typing import NDArray

from lotka.numerics._arrays import Reals
from lotka.numerics._compile import compiled

_WIDEST_RANGE = 16  # times the number of counts


@compiled
def distinct_counts(counts: Reals) -> tuple[Reals, NDArray[np.intp]]:
    """The counts that occur, and the place of each among them. Counts that lie far apart are left as they are."""
    size = len(counts)
    places, least, most = np.empty(size, np.intp), 2**62, 0
    for k in range(size):
        places[k] = count = int(counts[k])
        least, most = min(least, count), max(most, count)
    if not size or most - least > _WIDEST_RANGE * size:
        return counts.copy(), np.arange(size)
    ranks = np.zeros(most - least + 1, np.intp)
    for k in range(size):
        ranks[np.uint64(places[k] - least)] = 1
    distinct, found = np.empty(min(size, len(ranks))), 0
    for k in range(len(ranks)):
        distinct[found], occurs, ranks[k] = least + k, ranks[k], found
        found += occurs
    for k in range(size):
        places[k] = ranks[np.uint64(places[k] - least)]
    return distinct[:found], places


@compiled
def add_looked_up(table: Reals, counts: Reals, total: Reals) -> bool:
    """Adds nothing, and returns False, if a count lies beyond the table."""
    for k in range(len(counts)):
        if not 0 <= counts[k] < len(table):
            return False
    for k in range(len(counts)):
        total[k] += table[np.uint64(int(counts[k]))]
    return True


@compiled
def resampled(weights: Reals, size: int, offset: float) -> tuple[NDArray[np.intp], float, float]:
    """A systematic sample, the sum of the weights, and their effective number."""
    total = squares = 0.0
    for k in range(len(weights)):
        total += weights[k]
        squares += weights[k] * weights[k]
    sources, running, scale = np.zeros(size + 1, np.intp), 0.0, size / total
    for k in range(len(weights)):
        running += weights[k]
        if not running < total:  # the last with any weight takes the rest, however the sums were rounded
            break
        sources[np.uint64(min(max(math.ceil(running * scale - offset), 0), size))] = k + 1
    source = 0
    for k in range(size):
        sources[k] = source = max(source, sources[k])
    return sources[:size], total, total * total / squares


@compiled
def weighted_mean(states: Reals, weights: Reals, into: Reals) -> None:
    first, total = states.shape[1] - len(into), 0.0
    into[:] = 0
    for k in range(len(weights)):
        total += weights[k]
        for i in range(len(into)):
            into[i] += weights[k] * states[k, np.uint64(first + i)]
    for i in range(len(into)):
        into[i] /= total


@compiled
def copy_chosen(states: Reals, chosen: NDArray[np.intp], into: Reals, row: int) -> None:
    """`into` is variables × rows × chosen."""
    first = states.shape[1] - len(into)
    for i in range(len(into)):
        for k in range(len(chosen)):
            into[i, row, k] = states[chosen[k], first + i]
