"""Where chains start: scattered around a point of high posterior density, found from a rough guess.

The maximum of the likelihood may lie on a boundary, which is infinitely far away on the scale, whereas the prior and
the Jacobian keep the posterior inside. So each coordinate is moved uphill in turn, which also measures its width.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from lotka.inference._metropolis import State
from lotka.numerics._arrays import Reals

Density = Callable[[Reals], State]

_SWEEPS, _MOST_TRIES = 4, 24
_LONGEST_STEP, _WIDEST = 3.0, 2.0


def climbed(density: Density, state: State, guess: Reals | None, noise: float) -> tuple[State, Reals]:
    """A state nearer to the mode, and a covariance to start with. Differences below `noise` mean nothing."""
    size, precision = len(state.point), _precision(guess)
    widths = np.full(size, 0.2) if precision is None else np.minimum(np.diag(precision) ** -0.5, 0.5)
    for _ in range(_SWEEPS):
        before = state.log_posterior
        for i in range(size):
            state, widths[i] = _along(density, state, np.eye(size)[i], widths[i], noise)
        if state.log_posterior < before + size + 2 * noise:
            break
    if precision is None:
        return state, np.diag(widths**2)
    # The guess knows the correlations, but only of coordinates whose width it has about right.
    agrees = np.abs(np.log(np.diag(precision) * widths**2)) < math.log(10)
    precision = np.where(np.outer(agrees, agrees), precision, np.diag(widths**-2))
    return state, np.asarray(np.linalg.inv(precision + np.diag(np.maximum(widths, 1.0) ** -2)))


def scattered(density: Density, centre: State, covariance: Reals, random: np.random.Generator) -> State:
    """Twice as far out as the posterior is thought to reach, so that R-hat can tell, but not where it all but ends."""
    size = len(covariance)
    offset = 2 * np.linalg.cholesky(covariance) @ random.standard_normal(size)
    for k in range(10):
        state = density(centre.point + offset * 0.6**k)
        if state.log_posterior > centre.log_posterior - 10 - 3 * size:
            return state
    return centre


def _precision(covariance: Reals | None) -> Reals | None:
    """A coordinate without a usable variance gets a wide one of its own. None if the rest is no covariance."""
    if covariance is None:
        return None
    known = np.isfinite(np.diag(covariance)) & (np.diag(covariance) > 0)
    covariance = np.where(np.outer(known, known), covariance, np.eye(len(known)))
    try:
        inverse_root = np.linalg.inv(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        return None
    return np.asarray(inverse_root.T @ inverse_root) if np.isfinite(inverse_root).all() else None


def _along(density: Density, state: State, axis: Reals, width: float, noise: float) -> tuple[State, float]:
    """Go uphill until both neighbours lie clearly lower. The width is the sd of a normal that falls as fast."""
    least = 1 + 2 * noise
    step, too_long = min(width * math.sqrt(4 * least), _LONGEST_STEP), math.inf
    for _ in range(_MOST_TRIES):
        sides = [density(state.point + sign * step * axis) for sign in (1, -1)]
        best = max(sides, key=lambda each: each.log_posterior)
        drop = state.log_posterior - (sides[0].log_posterior + sides[1].log_posterior) / 2
        if best.log_posterior > state.log_posterior + least / 2:
            state, step, too_long = best, min(2 * step, _LONGEST_STEP), math.inf
        elif drop > 8 * least:
            step, too_long = step * max(math.sqrt(3 * least / drop), 0.2), step
        elif drop < least and 2 * step < min(too_long, 2 * _LONGEST_STEP):
            step = min(2 * step, _LONGEST_STEP)
        else:
            return state, min(step / math.sqrt(2 * max(drop, 0.5)), _WIDEST)
    return state, min(step, width)
