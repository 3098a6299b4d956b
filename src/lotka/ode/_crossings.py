"""The first time in a step at which the mode of a switch is no longer true.

Interval arithmetic proves stretches of the step free of such a change, and halves those that it cannot. A gap that
moves with the state has changed its sign only once it is beyond the solver's error, so an asymptote is no crossing.
"""

import math
from typing import Any

from lotka.numerics._compile import compiled_part
from lotka.ode._derivative import gap_of, interpolated, interpolated_slope, mode_of
from lotka.ode._interpreter import run
from lotka.ode._workspace import BOUNDS, DEGREE, SIDES, Stepper, Switching, System

# Bounds stay wide where both sides of a gap move together. After this many, the rest of the step is only sampled.
_MOST_BOUNDS, _SAMPLES = 400, 32


@compiled_part
def just_after(time: float) -> float:
    """Times within a few roundings of each other are one instant."""
    return time + max(2e-15 * time, 1e-290)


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
    low = now.time if start == end else start
    while low < (low + high) / 2 < high:
        middle = (low + high) / 2
        _move_to(system, stepper, switching, now, middle)
        has_changed = False
        for k in range(len(switching.crossed)):
            has_changed |= switching.crossed[k] != 0 and differ(mode_of(system, k), system.values[system.clock + 1 + k])
        low, high = (low, middle) if has_changed else (middle, high)
    _move_to(system, stepper, switching, now, high)
    for k in range(len(switching.crossed)):
        switching.gaps[k] = gap_of(system, k)
        switching.crossed[k] &= differ(mode_of(system, k), system.values[system.clock + 1 + k])
    return high


@compiled_part
def share_at(now: Any, time: float) -> float:
    """Of the last step. One that is too short to move the clock counts as over."""
    return float(min((time - now.time) / now.taken, 1.0)) if now.time + now.taken > now.time else 1.0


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
    return 0.0 if switching.is_timed[k] or not math.isfinite(size) else float(100 * now.rtol * size + now.noise)


@compiled_part
def _has_changed(system: System, switching: Switching, now: Any, k: int) -> bool:
    mode, gap, noise = system.values[system.clock + 1 + k], gap_of(system, k), _noise(system, switching, now, k)
    if not differ(mode_of(system, k), mode):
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
