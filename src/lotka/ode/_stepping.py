"""The solver's loop: steps of either method, with output, peaks and crossings between them."""

import math
from typing import Any

from lotka.numerics._compile import compiled_part, compiled_whole
from lotka.numerics._pointers import by_reference
from lotka.ode import _dormand_prince, _radau
from lotka.ode._crossings import first_crossing, just_after, share_at
from lotka.ode._derivative import derivative, interpolated, interpolated_slope
from lotka.ode._events import settle
from lotka.ode._interpreter import run
from lotka.ode._tolerances import renew_tolerances
from lotka.ode._workspace import EXPLODED, OTHER_TANGENTS, Newton, Output, Status, Stepper, Switching, System

_MOST_FAILURES, _CHECK_EVERY, _CHATTER = 400, 3000, 100
_STIFF, _GAIN, _VOTES = 0.4, 2.0, 24  # the first is the step times the fastest rate of decay


@compiled_whole
def advance(
    all_of_system: System,
    all_of_stepper: Stepper,
    all_of_newton: Newton,
    all_of_switching: Switching,
    all_of_output: Output,
    progress: Any,
) -> int:
    """Go on to the end, to `pause_at`, or to a fault."""
    now, status = progress[0], Status.GOING
    system, stepper, newton = by_reference(all_of_system), by_reference(all_of_stepper), by_reference(all_of_newton)
    switching, output = by_reference(all_of_switching), by_reference(all_of_output)
    if not now.has_begun:
        status = _restart(system, stepper, switching, output, now)
    while status == Status.GOING and now.time < now.until and not now.has_stopped:
        if now.is_stiff and not len(newton.jacobian):
            status = Status.NEEDS_TANGENTS
        elif now.steps >= now.pause_at:
            status = Status.PAUSED if now.steps < now.most_steps else Status.OUT_OF_STEPS
        else:
            status = _step(system, stepper, newton, switching, output, now)
    for i in range(system.size):
        system.values[i] = stepper.state[i]
    system.values[system.clock] = now.time
    if status != Status.GOING:
        return status.value
    for i in range(len(stepper.state)):
        for power in range(len(stepper.polynomial)):
            stepper.polynomial[power, i] = 0.0 if power else stepper.state[i]
    _record_before(system, stepper, output, now, math.inf)
    return Status.DONE.value


@compiled_part
def _step(system: System, stepper: Stepper, newton: Newton, switching: Switching, output: Output, now: Any) -> Status:
    now.steps += 1
    if now.steps % 2 == 0:
        renew_tolerances(system, stepper, newton, switching, now)
    for failures in range(_MOST_FAILURES):
        left = now.until - now.time - now.carry
        step = left if left <= 1.02 * min(now.step, now.longest_step) else min(now.step, now.longest_step)
        end = now.until if step == left else now.time + (step + now.carry)
        if now.is_stiff:
            error, order = _radau.attempt(system, stepper, newton, now, step), _radau.ORDER
        else:
            error, order = _dormand_prince.attempt(system, stepper, now, step), _dormand_prince.ORDER
            is_needed = error <= 1 and _needs_polynomial(system, stepper, switching, output, now, end)
            if is_needed and not _dormand_prince.make_polynomial(system, stepper, now, step):
                error = math.inf
        factor = min(0.85 * error ** (-1 / order), 1.0 if failures else 8.0) if error >= 0 else 0.4
        share = _share_before_zero(stepper, output) if 0 <= error <= 1 else 1.0
        if share < 1:
            error, factor = math.inf, share
        if 0 <= error <= 1:
            # The stiff method keeps its matrices while the step stays the same.
            now.taken, now.step = step, step if now.is_stiff and 0.9 < factor < 1.3 else step * factor
            return _accept(system, stepper, switching, output, now, end)
        now.step = step * (factor if factor > 0.1 else 0.1)
    return _fault(now)


@compiled_part
def _share_before_zero(stepper: Stepper, output: Output) -> float:
    """Of the step, up to just before a divisor falls through zero; 1 if none does.

    S/(K + S) is almost 1 on both sides of its pole, so a long step could leave out all that happens near S = K.
    """
    share = 1.0
    for i in stepper.divisors:
        before, after = stepper.state[i], stepper.next_state[i]
        if after < 0 and before > max(1e-20 * output.peaks[i, 1], 1e3 * stepper.atol[i]):
            share = min(share, 0.9 * before / (before - after))
    return share


@compiled_part
def _fault(now: Any) -> Status:
    return Status.INVALID_RATE if now.invalid_at > now.steps - _CHECK_EVERY else Status.STUCK


@compiled_part
def _needs_polynomial(
    system: System, stepper: Stepper, switching: Switching, output: Output, now: Any, end: float
) -> bool:
    if len(switching.gaps) or (now.recorded < len(output.times) and output.times[now.recorded] < end):
        return True
    has_peak = False
    for i in range(system.size):
        has_peak |= _may_peak(stepper, output, now, i, end)
    return has_peak


@compiled_part
def _may_peak(stepper: Stepper, output: Output, now: Any, i: int, end: float) -> bool:
    rise, fall = stepper.slopes[i], stepper.next_slopes[i]
    reach = max(stepper.state[i], stepper.next_state[i]) + (end - now.time) * max(rise, -fall)
    return bool(now.wants_peaks and rise > 0 >= fall and reach > output.peaks[i, 1] + now.rtol * abs(reach))


@compiled_part
def _accept(system: System, stepper: Stepper, switching: Switching, output: Output, now: Any, end: float) -> Status:
    crossing = first_crossing(system, stepper, switching, now, end) if len(switching.gaps) else math.nan
    has_crossed = not math.isnan(crossing)
    time, share = (crossing, share_at(now, crossing)) if has_crossed else (end, 1.0)
    _record_before(system, stepper, output, now, time)
    for i in range(system.size):
        if _may_peak(stepper, output, now, i, end):
            _refine_peak(stepper, output, now, i, share)
    for i in range(len(stepper.state)):
        stepper.state[i] = interpolated(stepper.polynomial, i, share) if has_crossed else stepper.next_state[i]
        stepper.slopes[i] = stepper.next_slopes[i]
    now.carry = 0.0 if has_crossed else now.taken + now.carry - (end - now.time)
    now.time, now.has_polynomial = time, now.is_stiff and not has_crossed
    now.jacobian_age += 1 if now.is_stiff else 0
    size = _note_peaks(system, stepper, output, now)
    if not size < EXPLODED:
        return Status.UNBOUNDED
    if now.steps % _CHECK_EVERY == 0:
        if now.time - now.checked_time <= 1e-10 * now.time and size <= 2 * now.checked_size:
            return _fault(now)
        now.checked_time, now.checked_size = now.time, size
    _choose_method(system, now)
    if not has_crossed:
        return Status.GOING
    return Status.CHATTER if _chatters(switching, now) else _restart(system, stepper, switching, output, now)


@compiled_part
def _choose_method(system: System, now: Any) -> None:
    """The stiff method is tried once the fastest decay shows in the steps, and kept if its own are much longer."""
    least = min(_STIFF + system.size / 150, 2.5)
    is_worth_it = now.until - now.time > (40 + system.size**2 / 100) * now.taken
    is_for_change = now.stiffness < _GAIN * least if now.is_stiff else now.stiffness > least and is_worth_it
    now.votes = now.votes + 2 if is_for_change else max(now.votes - 1, 0)
    if now.votes >= _VOTES * (1 if now.is_stiff else min(1 + now.changes, 10)):
        now.is_stiff, now.votes, now.jacobian_age, now.changes = not now.is_stiff, 0, -1, now.changes + 1
        now.has_polynomial = False


@compiled_part
def _chatters(switching: Switching, now: Any) -> bool:
    for k in range(len(switching.crossed)):
        if switching.crossed[k] and not switching.is_timed[k]:
            now.crossings += 1
            if now.crossings % _CHATTER == 0:
                if now.time - now.chatter_since < 1e-7 * now.time + 1e-13 * now.until:
                    now.culprit = k
                    return True
                now.chatter_since = now.time
            break
    return False


@compiled_part
def _restart(system: System, stepper: Stepper, switching: Switching, output: Output, now: Any) -> Status:
    """Settle the instant. The sensitivities jump, as the parameters move that instant too."""
    size, parameters = system.size, len(system.directions)
    if now.has_begun and parameters:
        _find_delays(system, stepper, switching, now)
    for i in range(size):
        system.values[i] = stepper.state[i]
        for p in range(parameters):
            system.directions[p, i] = stepper.state[(p + 1) * size + i] + stepper.slopes[i] * switching.delays[p]
    system.values[system.clock] = now.time
    for p in range(parameters):
        system.directions[p, system.clock] = switching.delays[p]
    status = settle(system, switching, now)
    if status != Status.GOING:
        return status
    for i in range(size):
        stepper.state[i] = system.values[i]
        for p in range(parameters):
            stepper.state[(p + 1) * size + i] = system.directions[p, i]
    for p in range(parameters):
        system.directions[p, system.clock] = 0.0
    _note_peaks(system, stepper, output, now)
    if not derivative(system, now, now.time, stepper.state, stepper.slopes):
        return Status.GOING if now.has_stopped or now.time >= now.until else Status.INVALID_RATE
    if parameters:
        for i in range(size, len(stepper.state)):
            stepper.state[i] -= stepper.slopes[i % size] * switching.delays[i // size - 1]
        derivative(system, now, now.time, stepper.state, stepper.slopes)
    largest = fastest = 0.0
    for i in range(size):
        largest, fastest = max(largest, abs(stepper.state[i])), max(fastest, abs(stepper.slopes[i]))
    natural = 0.05 * largest / fastest if largest > 0 and fastest > 0 else math.inf
    now.step = max(min(now.step if now.has_begun else 1e-3 * now.until, natural), 1e-12 * now.step, 1e-300)
    now.has_begun, now.jacobian_age, now.earliest = True, -1, just_after(now)
    return Status.GOING


@compiled_part
def _find_delays(system: System, stepper: Stepper, switching: Switching, now: Any) -> None:
    """By the implicit function theorem, for the first switch that has crossed."""
    k, motion, tangents = 0, system.spare, switching.bounds
    while k < len(switching.crossed) - 1 and not switching.crossed[k]:
        k += 1
    derivative(system, now, now.time, stepper.state, stepper.slopes)
    for i in range(len(motion)):
        motion[i] = stepper.slopes[i] if i < system.size else 1.0 * (i == system.clock)
    run(system, OTHER_TANGENTS, system.values, tangents, motion, motion)
    speed = tangents[k]
    for p in range(len(system.directions)):
        run(system, OTHER_TANGENTS, system.values, tangents, system.directions[p], motion)
        switching.delays[p] = -tangents[k] / speed if math.isfinite(tangents[k] / speed) else 0.0


@compiled_part
def _record_before(system: System, stepper: Stepper, output: Output, now: Any, end: float) -> None:
    while now.recorded < len(output.times) and output.times[now.recorded] < end:
        row, share = now.recorded, min((output.times[now.recorded] - now.time) / now.taken, 1.0)
        for i in range(output.states.shape[1]):
            output.states[row, i] = interpolated(stepper.polynomial, i, share) if i < system.size else system.values[i]
        for i in range(system.size, len(stepper.state)):
            output.sensitivities[row, i - system.size] = interpolated(stepper.polynomial, i, share)
        now.recorded += 1


@compiled_part
def _note_peaks(system: System, stepper: Stepper, output: Output, now: Any) -> float:
    """Returns the size of the state."""
    size = 0.0
    for i in range(system.size):
        size += abs(stepper.state[i])
        if stepper.state[i] > output.peaks[i, 1]:
            output.peaks[i, 0], output.peaks[i, 1] = now.time, stepper.state[i]
    return size


@compiled_part
def _refine_peak(stepper: Stepper, output: Output, now: Any, i: int, last: float) -> None:
    low, high = 0.0, last
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (middle, high) if interpolated_slope(stepper.polynomial, i, middle) > 0 else (low, middle)
    value = interpolated(stepper.polynomial, i, low)
    if value > output.peaks[i, 1]:
        output.peaks[i, 0], output.peaks[i, 1] = now.time + low * now.taken, value
