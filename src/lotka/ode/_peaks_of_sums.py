"""The peaks of totals, which the solver does not watch: each is found on a grid, and then on finer ones around it."""

from collections.abc import Callable, Sequence

import numpy as np

from lotka.numerics._arrays import Reals

_POINTS, _FINER_POINTS = 1001, 41
_LEVEL = 1e-9


def peaks_of_sums(sums_at: Callable[[Reals], Reals], end: float, hints: Sequence[float]) -> list[tuple[float, float]]:
    """`sums_at` gives times × sums. `hints` are times at which a peak too narrow for the grid may lie."""
    times = np.unique([*np.linspace(0, end, _POINTS), *hints])
    values = sums_at(times)
    for _ in range(3):
        best = values.argmax(axis=0)
        sides = zip(times[np.maximum(best - 1, 0)], times[np.minimum(best + 1, len(times) - 1)], strict=True)
        finer = [np.linspace(low, high, _FINER_POINTS) for low, high in sides]
        times = np.unique(np.concatenate([[0.0, end], times[best], *finer]))
        values = sums_at(times)
    peaks = []
    for column in values.T:
        # On a plateau, rounding decides which time is the highest.
        level = [k for k in (0, -1) if column[k] >= column.max() - _LEVEL * abs(column.max())]
        peaks.append((float(times[(level or [column.argmax()])[0]]), float(column.max())))
    return peaks
