"""How the warm-up learns its proposals from what all the chains have seen."""

import math

import numpy as np

from lotka.inference._convergence import bulk_ess, r_hat
from lotka.inference._metropolis import Fence, Kernel, Steps
from lotka.inference._t_mixture import Mixture, fit_mixture, moments
from lotka.numerics._arrays import Reals


def first_kernel(centre: Reals, covariance: Reals) -> Kernel:
    return Kernel(
        Mixture.around(centre, covariance), 0.5, _best_stride(len(centre)), _fence(centre[None], 4 * covariance)
    )


def adapted(kernel: Kernel, recent: Steps, latest: Steps, random: np.random.Generator) -> Kernel:
    """`latest` are the steps that `kernel` made, and `recent` takes in some before them.

    A rejected proposal tells something too: it counts by its chance of acceptance, and its origin by the rest.
    """
    size, heights = recent.points.shape[-1], recent.log_prior + recent.log_likelihood
    # A chain that is still on its way up, or stuck on a foothill, says nothing of the shape at the top.
    is_up = heights >= np.median(heights, axis=1).max() - 10 - size
    points = np.stack([recent.origins, recent.proposals]).transpose(2, 1, 0, 3).reshape(-1, size)
    weights = (np.stack([1 - recent.chance, recent.chance]) * is_up).T.ravel()
    points, weights = points[weights > 1e-4], weights[weights > 1e-4]
    moves, old = float(recent.chance[is_up].sum()), kernel.mixture
    # Until the chains have moved enough to span every direction, the shape of the last steps makes up for them.
    before = np.einsum("k,kij,klj->il", old.shares, old.roots, old.roots)
    before *= min(kernel.stride / _best_stride(size), 3.0) ** 2
    covariance = (moves * moments(points, weights)[1] + size * before) / (moves + size)
    covariance += 1e-10 * np.diag(np.diag(covariance))
    up = recent.points[is_up.mean(axis=1) >= 0.5]
    # Chains that cross the whole slowly still learn much about each part of it.
    worth = max(float(np.mean([bulk_ess(up[..., i]) for i in range(size)])), moves / (3 * size))
    mixture = fit_mixture(points, weights, covariance, worth, random)
    fence = _fence(np.concatenate(recent.points), covariance)
    return Kernel(mixture, _independent_share(latest, covariance), _best_stride(size), fence)


def has_settled(recent: Steps) -> bool:
    """Whether the chains agree, and have seen enough to fit a proposal, which has about size² numbers."""
    size = recent.points.shape[-1]
    columns = [recent.points[..., i] for i in range(size)]
    return max(map(r_hat, columns)) < 1.05 and min(map(bulk_ess, columns)) > 100 + 10 * size + 2 * size**2


def _fence(visited: Reals, covariance: Reals) -> Fence:
    pace = np.maximum(1.5 * np.sqrt(np.diag(covariance)), 0.5)
    return Fence(visited.min(axis=0) - pace, visited.max(axis=0) + pace, pace)


def _best_stride(size: int) -> float:
    """For a normal target (Gelman, Roberts and Gilks 1996)."""
    return 2.38 / math.sqrt(size)


def _independent_share(steps: Steps, covariance: Reals) -> float:
    """By how far each kind of proposal moves a chain. Both remain, since each gets out of where the other sticks."""
    if steps.independent.all() or not steps.independent.any():
        return 0.5
    moves = np.einsum("ij,cnj->cni", np.linalg.inv(np.linalg.cholesky(covariance)), steps.proposals - steps.origins)
    jumps = steps.chance * np.square(moves).sum(axis=-1)
    leaps, walks = jumps[steps.independent > 0].mean(), jumps[steps.independent == 0].mean()
    return float(np.clip(leaps / (leaps + walks / 2 + 1e-300), 0.2, 0.85))
