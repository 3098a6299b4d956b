"""By how much a window's cases scatter more than Poisson counts would, about the renewal equation.

The residuals of a quasi-Poisson regression on a smooth R have the spectrum 1 + c·|W|² + p·|1 - W|², with W the
transform of the serial interval. Clusters (c) put their cases on neighbouring days, and so move a sum far more than
the daily scatter shows. Erratic reporting (p) touches one day, and then its successors' expected cases. Whittle's
likelihood weighs a grid of the two.
"""

import numpy as np
from scipy import fft, special

from lotka.numerics._arrays import Reals

# For daily and for weekly counts: how many a fit takes, how often it is renewed, and the counts for each degree of R.
_STRETCH, _EVERY, _PER_DEGREE = {1: 56, 7: 12}, {1: 7, 7: 2}, {1: 9, 7: 3}
_LEAST_FOR_WEEKDAYS, _LEAST_FREEDOM, _MOST_DEGREE = 17, 2, 6
_CLUSTERS = np.array([0, 0.5, 1, 2, 4, 8, 20, 100, 1000])[:, None, None]
_CLUSTER_PRIOR = np.log([0.4, 0.12, 0.15, 0.15, 0.1, 0.05, 0.02, 0.007, 0.003])[:, None]
_ERRATIC = np.append(0, np.geomspace(0.15, 1e8, 70))[:, None]
_ERRATIC_PRIOR = np.log(np.append(0.5, np.full(70, 0.5 / 70)))


def overdispersion(local: Reals, pressure: Reals, interval: Reals, window: int, step: int) -> tuple[Reals, Reals]:
    """For the window that ends at each count, the ratio of variance to mean, and its degrees of freedom.

    A weekday pattern is no noise where the window is of whole weeks. Counts that must not be used are NaN.
    """
    size, stretch = len(local), max(_STRETCH[step], min(window, 200))
    found, freedom = np.ones(size), np.full(size, np.inf)
    squares, totals = (np.convolve(np.nan_to_num(local) ** power, np.ones(window))[:size] for power in (2, 1))
    level = squares / np.maximum(totals, 1)
    transform = np.fft.rfft(interval[:512] * (step == 1), 1024)
    in_window = np.abs(np.fft.rfft(np.ones(min(window, 512)), 1024)) ** 2
    parts = np.abs([transform, 1 - transform]) ** 2
    shares = np.trapezoid(parts * in_window) / np.trapezoid(in_window)
    for block in range(0, size, _EVERY[step]):
        end = min(max(block + _EVERY[step] * 3 // 2, stretch), size)
        times = np.arange(max(end - stretch, 0), end)
        times = times[(local[times] >= 0) & (pressure[times] > 0.2)]
        by_weekday = step == 1 and window % 7 == 0 and len(times) >= _LEAST_FOR_WEEKDAYS
        levels = times[:, None] % 7 == np.arange(7) if by_weekday else np.ones((len(times), 1))
        degree = int(np.clip((len(times) - levels.shape[1] + 5 // step) // _PER_DEGREE[step], 0, _MOST_DEGREE))
        if len(times) - levels.shape[1] - degree < _LEAST_FREEDOM or not local[times].any():
            continue
        trend = np.polynomial.legendre.legvander(np.interp(times, times[[0, -1]], [-1, 1]), degree)[:, 1:]
        design, rows = np.column_stack([levels, trend]), slice(block, block + _EVERY[step])
        expected = _fitted(local[times], pressure[times], design)
        typical, weights = _posterior(local[times], expected, design, parts)
        growth = np.array([np.ones(len(level[rows])), (level[rows] + 1) / typical])[:, None, None]
        ratios = 1 + _CLUSTERS * shares[0] + _ERRATIC * shares[1] * growth
        found[rows] = np.exp(np.tensordot(weights, np.log(ratios), 3))
        freedom[rows] = 6 + len(times) - design.shape[1]  # the prior counts for some
    return found, freedom


def _fitted(counts: Reals, pressure: Reals, design: Reals) -> Reals:
    expected = counts + 0.1 * counts.mean()
    for _ in range(6):
        working = np.log(expected / pressure) + counts / expected - 1
        effects = np.linalg.lstsq(design * np.sqrt(expected)[:, None], working * np.sqrt(expected))[0]
        expected = np.clip(pressure * np.exp(np.clip(design @ effects, -30, 30)), 1e-9, 10 * counts.max())
    return np.asarray(expected)


def _posterior(counts: Reals, expected: Reals, design: Reals, parts: Reals) -> tuple[float, Reals]:
    """A typical count, and the weights of the grid where p is the same at any level, and where it grows with it."""
    size, typical = len(counts), float(np.exp(np.log(expected + 1).mean()))
    of_clusters, of_erratic = parts[:, np.arange(size) * (parts.shape[1] - 1) // size]
    spectra = 1 + _CLUSTERS * of_clusters + _ERRATIC * of_erratic
    evidence = []
    for variance in (expected + 0.05, (expected + 0.05) * (expected + 1) / typical):
        fitted = np.linalg.svd(design * (expected / np.sqrt(variance))[:, None], full_matrices=False)[0]
        residuals = (counts - expected) / np.sqrt(variance)
        power = fft.dct(residuals - fitted @ (fitted.T @ residuals), norm="ortho") ** 2
        left = 1 - (fft.dct(fitted, axis=0, norm="ortho") ** 2).sum(axis=1)
        evidence.append(-0.5 * (np.log(spectra) @ left + (1 / spectra) @ power) + _CLUSTER_PRIOR + _ERRATIC_PRIOR)
    return typical, special.softmax(evidence)
