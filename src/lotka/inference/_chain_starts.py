"""Where chains start: scattered around a point of high posterior density, found from a rough guess.

The maximum of the likelihood may lie on a boundary, which is infinitely far away on the scale, whereas the prior and
the Jacobian keep the posterior inside. So each coordinate is moved uphill in turn, which also measures its width.
Further sweeps follow the principal axes of the curvature, and so run along ridges.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from lotka.inference._metropolis import State
from lotka.numerics._arrays import Reals

Density = Callable[[Reals], State]

_SWEEPS, _MOST_TRIES = 6, 24
_LONGEST_STEP, _WIDEST = 3.0, 2.0


def climbed(density: Density, state: State, guess: Reals | None, noise: float) -> tuple[State, Reals]:
    """A state nearer to the mode, and a covariance to start with. Differences below `noise` mean nothing."""
    size, least, precision = len(state.point), 1 + 2 * noise, _precision(guess)
    axes = np.diag(np.full(size, 0.2) if precision is None else np.minimum(np.diag(precision) ** -0.5, 0.5))
    for sweep in range(_SWEEPS):
        if sweep:
            is_guessed = sweep == 1 and precision is not None
            curvature = axes @ precision @ axes.T if is_guessed else _curvature(density, state, axes, least)
            sharpness, turn = np.linalg.eigh(curvature)
            axes = (turn / np.sqrt(np.maximum(np.abs(sharpness), 0.01))).T @ axes
        before, lengths, widths = state.log_posterior, np.linalg.norm(axes, axis=1), np.empty(size)
        for i in range(size):
            state, widths[i] = _along(density, state, axes[i] / lengths[i], lengths[i], least)
        axes = axes * (widths / lengths)[:, None]
        if sweep and state.log_posterior < before + least and np.abs(np.log(widths / lengths)).max() < 0.7:
            break
    return state, axes.T @ axes + 1e-10 * np.diag(np.square(axes).sum(axis=0))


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


def _curvature(density: Density, state: State, axes: Reals, least: float) -> Reals:
    """The Hessian of minus the log posterior, in units of the rows of `axes`, which are each about one sd long."""
    curvature = np.eye(len(axes))
    for i, j in combinations(range(len(axes)), 2):
        steps = [math.sqrt(least) * sign * (axes[i] + other * axes[j]) for other in (1, -1) for sign in (1, -1)]
        heights = [density(state.point + step).log_posterior for step in steps]
        along, across = (max(2 * state.log_posterior - sum(pair), 1e-6) for pair in (heights[:2], heights[2:]))
        if math.isfinite(along + across):
            curvature[i, j] = curvature[j, i] = (along - across) / (along + across)
    return curvature


def _along(density: Density, state: State, axis: Reals, width: float, least: float) -> tuple[State, float]:
    """Go uphill until both neighbours lie clearly lower. The width is the sd of a normal that falls as fast."""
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
