"""The first time in a step at which the mode of a switch is no longer true.

Interval arithmetic proves stretches of the step free of such a change, and halves those that it cannot. A gap that
moves with the state has changed its sign only once it is beyond the solver's error, so an asymptote is no crossing.
"""

import math
from typing import Any

from lotka.compiler._instants import radius
from lotka.numerics._compile import compiled_part
from lotka.ode._derivative import gap_of, interpolated, interpolated_slope, mode_of
from lotka.ode._interpreter import run
from lotka.ode._workspace import BOUNDS, DEGREE, SIDES, Stepper, Switching, System

# Bounds stay wide where both sides of a gap move together. After this many, the rest of the step is only sampled.
_MOST_BOUNDS, _SAMPLES = 400, 32
_BAND, _TOGETHER = 5, 10  # in units of the relative tolerance: of a gap's sides, and of the time
ABOUT_TO_RISE, ABOUT_TO_FALL = 2, 3  # in `crossed`, for a gap that is within its error of doing so
_radius = compiled_part(radius)


@compiled_part
def just_after(now: Any) -> float:
    """Times that rounding could have put apart are one instant, as in random runs."""
    return float(now.time + _radius(now.time, now.offset))


@compiled_part
def differ(first: float, second: float) -> bool:
    return first != second and not (math.isnan(first) and math.isnan(second))


@compiled_part
def first_crossing(system: System, stepper: Stepper, switching: Switching, now: Any, end: float) -> float:
    """NaN if there is none. Otherwise `crossed` marks the switches, and `gaps` are those at that time."""
    start = low = min(max(now.time, now.earliest), end)
    width, narrowest, tries = end - start, max(1e-13 * (end - start), 1e-15 * end), 0
    while True:
        high = min(low + width, end)
        _move_to(system, stepper, switching, now, high)
        has_changed = False
        for k in range(len(switching.crossed)):
            switching.crossed[k] = _has_changed(system, switching, now, k)
            has_changed |= switching.crossed[k] != 0
        tries += 1
        if tries == _MOST_BOUNDS:
            narrowest = width = max((end - start) / _SAMPLES, narrowest)
        elif width > narrowest and (has_changed or not _is_clear(system, stepper, switching, now, low, high)):
            width /= 2
        elif has_changed:
            break
        elif high >= end:
            return math.nan
        else:
            low, width = high, 2 * width if tries < _MOST_BOUNDS else width
    high = _bisected(system, stepper, switching, now, now.time if start == end else start, high, False)
    high = _with_those_that_cross_too(system, stepper, switching, now, high)
    _move_to(system, stepper, switching, now, high)
    for k in range(len(switching.crossed)):
        switching.gaps[k] = gap_of(system, k)
    return high


@compiled_part
def _with_those_that_cross_too(system: System, stepper: Stepper, switching: Switching, now: Any, time: float) -> float:
    """Gaps that cross together in truth do so a rounding apart here. A switch in time alone keeps its exact time."""
    reach, crossed, is_near = _TOGETHER * now.rtol * max(now.taken, time), switching.crossed, switching.bounds
    _move_to(system, stepper, switching, now, time - reach)
    for k in range(len(crossed)):
        is_near[k] = not _has_flipped(system, k)
    later = min(time + reach, now.until)
    _move_to(system, stepper, switching, now, later)
    for k in range(len(crossed)):
        is_near[k] *= _has_flipped(system, k)
    _move_to(system, stepper, switching, now, time)
    is_exact = is_ahead = False
    for k in range(len(crossed)):
        crossed[k] = _has_flipped(system, k) and (crossed[k] != 0 or is_near[k] != 0)
        is_exact |= crossed[k] != 0 and switching.is_timed[k] != 0
    for k in range(len(crossed)):
        if is_near[k] and not is_exact:
            is_ahead, crossed[k] = is_ahead or not crossed[k], 1
        elif is_near[k] and not system.is_floor[k] and abs(gap_of(system, k)) < _noise(system, switching, now, k):
            crossed[k] = ABOUT_TO_RISE if system.values[system.clock + 1 + k] < 0 else ABOUT_TO_FALL
    return _bisected(system, stepper, switching, now, time, later, True) if is_ahead else time


@compiled_part
def _has_flipped(system: System, k: int) -> bool:
    return differ(mode_of(system, k), system.values[system.clock + 1 + k])


@compiled_part
def _bisected(
    system: System, stepper: Stepper, switching: Switching, now: Any, low: float, high: float, for_all: bool
) -> float:
    """The first time at which any of the `crossed` switches has flipped, or all have."""
    while low < (low + high) / 2 < high:
        middle, flipped, others = (low + high) / 2, 0, 0
        _move_to(system, stepper, switching, now, middle)
        for k in range(len(switching.crossed)):
            flipped += switching.crossed[k] != 0 and _has_flipped(system, k)
            others += switching.crossed[k] != 0 and not _has_flipped(system, k)
        low, high = (low, middle) if (others == 0 if for_all else flipped > 0) else (middle, high)
    return high


@compiled_part
def share_at(now: Any, time: float) -> float:
    """Of the last step. One that is too short to move the clock counts as over."""
    return float(min((time - now.time) / now.taken, 1.001)) if now.time + now.taken > now.time else 1.0


@compiled_part
def _move_to(system: System, stepper: Stepper, switching: Switching, now: Any, time: float) -> None:
    share = share_at(now, time)
    for i in switching.watched:
        system.values[i] = interpolated(stepper.polynomial, i, share)
    system.values[system.clock] = max(time, now.earliest)
    run(system, SIDES, system.values, system.sides, system.values, system.values)


@compiled_part
def _noise(system: System, switching: Switching, now: Any, k: int) -> float:
    size = max(abs(system.sides[2 * k]), abs(system.sides[2 * k + 1]))
    return 0.0 if switching.is_timed[k] or not math.isfinite(size) else float(_BAND * now.rtol * size + now.noise)


@compiled_part
def _has_changed(system: System, switching: Switching, now: Any, k: int) -> bool:
    mode, gap, noise = system.values[system.clock + 1 + k], gap_of(system, k), _noise(system, switching, now, k)
    if not _has_flipped(system, k):
        return False
    if switching.is_timed[k] or math.isnan(mode):
        return True
    return not (mode - noise <= gap <= mode + 1 + noise if system.is_floor[k] else abs(gap) <= noise)


@compiled_part
def _is_clear(system: System, stepper: Stepper, switching: Switching, now: Any, start: float, end: float) -> bool:
    first, last, polynomial = share_at(now, start), share_at(now, end), stepper.polynomial
    middle, half = (first + last) / 2, (last - first) / 2
    for i in switching.watched:
        bend = 0.0
        for power in range(2, DEGREE + 1):
            bend += power * (power - 1) * abs(polynomial[power, i])
        if abs(interpolated_slope(polynomial, i, middle)) > half * bend:  # it runs one way
            one, other = interpolated(polynomial, i, first), interpolated(polynomial, i, last)
            switching.lows[i], switching.highs[i] = min(one, other), max(one, other)
        else:
            centre, reach = interpolated(polynomial, i, middle), 1.5 * half * half * bend
            switching.lows[i], switching.highs[i] = centre - reach, centre + reach
    switching.lows[system.clock], switching.highs[system.clock] = max(start, now.earliest), max(end, now.earliest)
    run(system, BOUNDS, system.values, switching.bounds, switching.lows, switching.highs)
    for k in range(len(switching.crossed)):
        low, high = switching.bounds[2 * k], switching.bounds[2 * k + 1]
        mode, noise = system.values[system.clock + 1 + k], _noise(system, switching, now, k)
        if math.isnan(mode):
            is_clear = True
        elif system.is_floor[k]:
            is_clear = low >= mode - noise and high < mode + 1 + noise
        elif mode == 0:
            is_clear = -noise <= low and high <= noise
        else:
            is_clear = low > -noise if mode > 0 else high < noise
        if not is_clear:
            return False
    return True
