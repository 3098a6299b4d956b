"""R-hat and the effective size of Markov chains, from the ranks of their draws. Each takes chains × draws.

Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Rank-normalization, folding, and localization: an improved
R-hat for assessing convergence of MCMC. Bayesian Analysis 16, 667-718.
"""

import math

import numpy as np
from scipy import fft, special

from lotka.numerics._arrays import Reals

GOOD_R_HAT, GOOD_ESS = 1.01, 400


def r_hat(draws: Reals) -> float:
    """The larger of those of the draws and of their distances from the median. It is infinite if no chain moves."""
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves))
    return max(_scale_reduction(_normal_scores(halves)), _scale_reduction(_normal_scores(folded)))


def bulk_ess(draws: Reals) -> float:
    return effective_size(_normal_scores(_halves(draws)))


def effective_size(chains: Reals) -> float:
    """For the mean. The autocorrelations are summed in pairs, as Geyer's initial monotone sequence."""
    count, length = chains.shape
    if not np.ptp(chains, axis=1).any():
        return 1.0
    spectrum = fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariances = fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    variance = covariances[0] + (chains.mean(axis=1).var(ddof=1) if count > 1 else 0.0)
    correlations = 1 - (covariances[0] * length / (length - 1) - covariances) / variance
    correlations[0] = 1.0
    pairs = correlations[: max((length - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(correlations[2 * end], 0.0)
    return float(chains.size / max(time, 1 / math.log10(chains.size)))


def _halves(draws: Reals) -> Reals:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Reals) -> Reals:
    _, inverse, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[inverse].reshape(draws.shape)
    return np.asarray(special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4)))


def _scale_reduction(chains: Reals) -> float:
    if not np.ptp(chains, axis=1).any():
        return math.inf
    length, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
    return math.sqrt((length - 1) / length + chains.mean(axis=1).var(ddof=1) / within)
