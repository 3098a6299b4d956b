"""Newton's method by finite differences, for an exact likelihood whose every evaluation is dear.

The differences are taken along axes on which the likelihood is about round, so that one step size suits them all.
"""

import math
from dataclasses import replace

import numpy as np

from lotka.inference._jobs import Jobs
from lotka.inference._surface import Indices, Peak, Surface, ascent, round_axes, with_curvature
from lotka.numerics._arrays import Reals

_NUDGE = 0.02  # of a standard error
_MOST_STEPS = 60


def newton_climb(surface: Surface, start: Peak, free: Indices, jobs: Jobs, is_final: bool) -> Peak:
    """Unless it `is_final`, it stops once the last step can be predicted. A value of NaN at the start is unknown."""
    place, value, curvature = start.place, start.value, start.curvature
    if math.isnan(value):
        value = surface.height(place, 0, jobs)[0]
    if not len(free) or value == -math.inf:
        return replace(start, value=value, converged=value > -math.inf)
    for _ in range(_MOST_STEPS if is_final else _MOST_STEPS // 4):
        axes = round_axes(curvature, free)
        if (found := _derivatives(surface, place, value, axes, jobs, is_final)) is None:
            break
        gradient, bends = found
        curvature, step = with_curvature(curvature, free, axes, bends), ascent(gradient, bends, 1e-5, 0.02)
        step /= max(np.abs(step @ axes).max(), 1.0)
        gain = float(gradient @ step - step @ bends @ step / 2)
        if gain < (1e-7 if is_final else 3e-3) and np.abs(bends).max() < 25:
            is_near = np.abs(step).max() < 0.2
            return Peak(place + is_near * step @ axes, value + is_near * gain, 0.0, curvature, True)
        if (better := _along(surface, place, value, step @ axes, gain, jobs)) is not None:
            place, value = better
        elif np.abs(bends).max() < 25:
            return Peak(place, value, 0.0, curvature, gain < 1e-3 or float(gradient @ gradient) < 1e-4)
    return Peak(place, value, 0.0, curvature)


def _derivatives(
    surface: Surface, place: Reals, value: float, axes: Reals, jobs: Jobs, is_final: bool
) -> tuple[Reals, Reals] | None:
    """The gradient and minus the Hessian along the axes; None against a wall of impossible values."""
    size, (i, j) = len(axes), np.triu_indices(len(axes), 1)
    pairs = axes[i] + axes[j]
    for nudge in (_NUDGE, _NUDGE / 20):
        shifts = nudge * np.vstack([axes, -axes, pairs, *([-pairs] if is_final else [])])
        drops = value - surface.values(place + shifts, 0, jobs)
        if np.isfinite(drops).all():
            up, down, across = drops[:size], drops[size : 2 * size], drops[2 * size :]
            if is_final:
                across, alone = (across[: len(i)] + across[len(i) :]) / 2, (up + down) / 2
            else:
                alone = up
            bends = np.diag(up + down)
            bends[i, j] = bends[j, i] = across - alone[i] - alone[j]
            return (down - up) / (2 * nudge), bends / nudge**2
    return None


def _along(
    surface: Surface, place: Reals, value: float, way: Reals, gain: float, jobs: Jobs
) -> tuple[Reals, float] | None:
    """A better place. A step that gains more than was predicted, as on the way to a boundary, is doubled."""
    for share in 0.3 ** np.arange(6):
        if (found := surface.height(place + share * way, 0, jobs)[0]) > value:
            break
    else:
        return None
    if share == 1 and found - value > 1.15 * gain:
        while share < 8 and (further := surface.height(place + 2 * share * way, 0, jobs)[0]) > found:
            share, found = 2 * share, further
    return place + share * way, found
