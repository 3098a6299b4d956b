"""What happens at a crossing: modes are renewed, events fire, and the stop condition is tested.

An instant is read twice, with the gaps that cross at zero and then just past it, so that `X == 5` and `X > 5` both
take effect where the solution passes 5.
"""

import math
from typing import Any

from lotka.compiler.kernels._events import MAX_CASCADE
from lotka.numerics._compile import compiled_part
from lotka.ode._crossings import ABOUT_TO_RISE, differ, just_after
from lotka.ode._derivative import gap_of, mode_of
from lotka.ode._interpreter import run
from lotka.ode._workspace import ACTIONS, OTHER_TANGENTS, SIDES, Status, Switching, System

_FORCED = -1.2345e300  # a gap that no switch has, so that its mode is set
_POLE = 1e9  # a gap that is so large where its sign changes has passed through infinity, not through zero


@compiled_part
def settle(system: System, switching: Switching, now: Any) -> Status:
    """`system.values` hold the state, and are changed."""
    first_mode, count = system.clock + 1, len(switching.crossed)
    if now.has_begun:
        _pass_through_zero(system, switching, now.time, just_after(now))
    else:
        for k in range(count):
            switching.gaps[k] = _FORCED
    for clock in (now.time, just_after(now)):
        status = _cascade(system, switching, now, clock)
        if status != Status.GOING or now.has_stopped:
            return status
        for k in range(count):
            if switching.crossed[k] and not system.is_floor[k]:
                gap = (
                    switching.gaps[k]
                    if switching.crossed[k] == 1
                    else 1.0
                    if switching.crossed[k] == ABOUT_TO_RISE
                    else -1.0
                )
                system.values[first_mode + k] = math.copysign(1.0, gap) if abs(gap) > 0 else gap
            switching.crossed[k] = 0
    return Status.GOING


@compiled_part
def _read_sides(system: System, clock: float) -> None:
    time, system.values[system.clock] = system.values[system.clock], clock
    run(system, SIDES, system.values, system.sides, system.values, system.values)
    system.values[system.clock] = time


@compiled_part
def _pass_through_zero(system: System, switching: Switching, time: float, after: float) -> None:
    """A gap in time alone is also zero if rounding is all that keeps it off, as `time - 0.1*floor(time/0.1)` is."""
    values, first_mode = system.values, system.clock + 1
    for k in range(len(switching.crossed)):
        mode, is_timed = values[first_mode + k], switching.is_timed[k]
        if not (is_timed or switching.crossed[k]):
            continue
        _read_sides(system, after if is_timed else time)
        later = mode_of(system, k)
        _read_sides(system, 2 * time - after)
        earlier = mode_of(system, k)
        _read_sides(system, time)
        has_moved = differ(gap_of(system, k), switching.gaps[k])
        is_pole = abs(gap_of(system, k)) > max(_POLE, 1e-6 * abs(system.sides[2 * k + 1])) and not has_moved
        if system.is_floor[k] or math.isnan(mode + later) or (is_pole and switching.crossed[k]):
            values[first_mode + k] = later
        elif (switching.crossed[k] and not has_moved) or (
            is_timed and earlier * later < 0 and (has_moved or mode != later)
        ):
            values[first_mode + k], switching.crossed[k] = 0.0, max(switching.crossed[k], 1)
        else:
            continue
        switching.gaps[k] = gap_of(system, k)


@compiled_part
def _renew_modes(system: System, switching: Switching, clock: float) -> None:
    """Of the switches whose gaps an event, the clock or an inner switch has moved. The others keep theirs."""
    is_stale = True
    for k in range(len(switching.gaps)):
        if is_stale:
            _read_sides(system, clock)
        gap, mode, is_stale = gap_of(system, k), mode_of(system, k), False
        if differ(gap, switching.gaps[k]):
            is_stale = differ(mode, system.values[system.clock + 1 + k])
            switching.gaps[k], system.values[system.clock + 1 + k] = gap, mode
            switching.crossed[k] = min(switching.crossed[k], 1)


@compiled_part
def _cascade(system: System, switching: Switching, now: Any, clock: float) -> Status:
    events, actions = len(switching.was), switching.actions
    for _ in range(MAX_CASCADE):
        _renew_modes(system, switching, clock)
        run(system, ACTIONS, system.values, actions, system.values, system.values)
        first = -1
        for e in range(events):
            holds = actions[e] != 0
            if holds and not switching.was[e]:
                switching.due[e] = 1
                _note_values(system, switching, e)
            elif not holds and not switching.flags[e, 0]:
                switching.due[e] = 0
            switching.was[e] = holds
            if switching.due[e] and (first < 0 or actions[events + 1 + e] > actions[events + 1 + first]):
                first = e
        if first < 0:
            now.has_stopped = actions[events] != 0
            return Status.GOING
        switching.due[first], now.culprit = 0, first
        if not switching.flags[first, 1]:
            _note_values(system, switching, first)
        if not _fire(system, switching, now, first):
            return Status.INVALID_ASSIGNMENT
    return Status.EVENT_LOOP


@compiled_part
def _note_values(system: System, switching: Switching, e: int) -> None:
    assignments = range(switching.firsts[e], switching.firsts[e + 1])
    for a in assignments:
        switching.pending[0, a] = switching.actions[2 * len(switching.was) + 1 + a]
    for p in range(len(system.directions)):
        direction = system.directions[p]
        run(system, OTHER_TANGENTS, system.values, switching.bounds, direction, direction)
        for a in assignments:
            switching.pending[p + 1, a] = switching.bounds[len(switching.gaps) + a]


@compiled_part
def _fire(system: System, switching: Switching, now: Any, e: int) -> bool:
    assignments = range(switching.firsts[e], switching.firsts[e + 1])
    for a in assignments:
        value, target = switching.pending[0, a], switching.assigned[a]
        if not math.isfinite(value) or (target < system.counted and value < -1e-6):
            now.culprit, now.invalid_value = a, value
            return False
    for a in assignments:
        system.values[switching.assigned[a]] = switching.pending[0, a]
        for p in range(len(system.directions)):
            system.directions[p, switching.assigned[a]] = switching.pending[p + 1, a]
    return True
