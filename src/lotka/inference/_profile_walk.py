"""Walk from a maximum to one end of a profile interval, and optimise the other parameters at each step."""

import math
from dataclasses import replace

import numpy as np

from lotka.inference._jobs import Jobs, within
from lotka.inference._local_regression import regression_climb
from lotka.inference._newton import newton_climb
from lotka.inference._particle_filter import sub_seed
from lotka.inference._surface import Indices, Peak, Surface
from lotka.numerics._arrays import Reals
from lotka.simulation._block import Watcher

_FAR, _LONGEST_STEP, _MOST_POINTS = 10.0, 3.0, 20
_STRIDE, _BEYOND = 0.6, 0.3  # for particles, in the root of the deviance: between points, and past the end
_NOISY, _MOST_GROWTH = 0.25, 9  # the error of a point at which the particles are tripled, and how far that goes


def climb(surface: Surface, start: Peak, free: Indices, seed: int, jobs: Jobs, is_final: bool = True) -> Peak:
    if surface.particles:
        return regression_climb(surface, start, free, seed, jobs, is_final)
    return newton_climb(surface, start, free, jobs, is_final)


def walk(
    surface: Surface, top: Peak, free: Indices, k: int, way: Reals, root: float, seed: int, watcher: Watcher | None
) -> list[Peak]:
    """The points in order of distance. Only the last can be impossible.

    Args:
        free: The other parameters.
        way: The change of place in one standard error of parameter k.
        root: Of the deviance at the end.
    """
    is_noisy, most, points = bool(surface.particles), _MOST_GROWTH * surface.particles, [top]
    goal = root + _BEYOND * is_noisy
    first = way * min(min(_STRIDE, goal / 3) if is_noisy else goal / 2, 1 / abs(way[k]))
    for turn in range(_MOST_POINTS):
        roots = np.sqrt(2 * (np.maximum.accumulate([p.value for p in points]) - [p.value for p in points]))
        start = _next(points, roots, k, goal, is_noisy) if turn else replace(top, place=top.place + first)
        if start is None:
            break
        jobs = within(watcher, min(max(roots[roots < goal].max() / goal, turn / _MOST_POINTS), 1.0))
        found = climb(surface, replace(start, value=math.nan), free, sub_seed(seed, turn), jobs, False)
        while found.error > _NOISY and found.value > top.value - goal**2 / 2 - 4 and surface.particles < most:
            surface = replace(surface, particles=3 * surface.particles)
            found = climb(surface, found, free, sub_seed(seed, turn, surface.particles), jobs, False)
        points.append(replace(found, place=np.where(surface.sides, np.abs(found.place), found.place)))
        points.sort(key=lambda each: abs(each.place[k] - top.place[k]))
        points = points[: next((i + 1 for i, each in enumerate(points) if each.value == -math.inf), None)]
    return points[1:]


def _next(points: list[Peak], roots: Reals, k: int, goal: float, is_noisy: bool) -> Peak | None:
    """Where to start the next climb; None if the end is found, or is out of reach."""
    outside = np.flatnonzero(roots >= goal)
    last = int(outside[0]) if outside.size else len(points) - 1
    inner, outer, rise = points[last - 1], points[last], roots[last] - roots[last - 1]
    gap, distance = abs(outer.place[k] - inner.place[k]), abs(outer.place[k] - points[0].place[k])
    if outside.size:
        is_close = rise < 2 * _STRIDE if is_noisy else rise < 0.15 or roots[last] < goal + 0.06
        if is_close or gap < (0.04 if is_noisy else 0.002) * distance:
            return None
        share = 0.5 if is_noisy or rise > 10 else min(max((goal + 0.02 - roots[last - 1]) / rise, 0.1), 0.9)
        return replace(inner, place=inner.place + share * (outer.place - inner.place))
    if distance > _FAR:
        return None
    wanted = (_STRIDE if is_noisy else goal + 0.02 - roots[last]) / max(rise, 1e-9)
    share = min(max(wanted, 0.6 * is_noisy), 1.8 if is_noisy else 2.5, _LONGEST_STEP / gap)
    # A parameter that hardly matters has moved by chance, and would be carried ever further.
    matters = (np.diag(outer.curvature) > (1.5 if is_noisy else 1e-3)) | (np.arange(len(outer.place)) == k)
    return replace(outer, place=outer.place + share * (outer.place - inner.place) * matters)
