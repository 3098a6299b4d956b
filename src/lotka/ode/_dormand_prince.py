"""The explicit Runge-Kutta method of order 8 by Dormand and Prince, with its dense output of order 7."""

import math
from typing import Any

from lotka.numerics._compile import compiled_part
from lotka.ode._derivative import derivative, interpolated_slope
from lotka.ode._dormand_prince_tableau import DENSE, ERRORS, STAGES, TIMES
from lotka.ode._workspace import DEGREE, Stepper, System

ORDER = 8
_SLACK, _SUNK, _MOST_DEFECT = 1e3, 1e-40, 3e3


@compiled_part
def attempt(system: System, stepper: Stepper, now: Any, step: float) -> float:
    """Returns the error, as a multiple of the tolerance."""
    stages, count = stepper.stages, len(stepper.state)
    for i in range(count):
        stages[0, i] = stepper.slopes[i]
    if not _run_stages(system, stepper, now, step, 1, 12):
        return math.inf
    for i in range(count):
        stepper.next_state[i] = stepper.trial[i]  # the last stage also lies at the step's end
    if not _run_stages(system, stepper, now, step, 12, 13):
        return math.inf
    fifth = third = apart = pulled = 0.0
    for i in range(count):
        stage, stepper.next_state[i], stepper.next_slopes[i] = stepper.next_state[i], stepper.trial[i], stages[12, i]
        scale, high, low = 1 / tolerance(system, stepper, now, i), 0.0, 0.0
        for k in range(12):
            high += ERRORS[0, k] * stages[k, i]
            low += ERRORS[1, k] * stages[k, i]
        if not math.isfinite(stepper.trial[i] + high):
            return math.inf
        fifth, third = max(fifth, abs(high) * scale), max(third, abs(low) * scale)
        apart = max(apart, abs(stepper.trial[i] - stage) * scale)
        pulled = max(pulled, abs(stages[12, i] - stages[11, i]) * scale)
    now.stiffness = step * pulled / apart if apart > 0 else 0.0
    return step * fifth * (fifth / math.hypot(fifth, 0.1 * third)) if fifth > 0 else 0.0


@compiled_part
def tolerance(system: System, stepper: Stepper, now: Any, i: int) -> float:
    """It is looser for a value that has sunk very low; and for a sensitivity, whose variable sets its scale too."""
    own = i % system.size
    size = max(abs(stepper.state[i]), abs(stepper.next_state[i]))
    if i == own:
        return float(stepper.atol[i] + now.rtol * size * (_SLACK if size < _SUNK else 1.0))
    size = max(size, abs(stepper.state[own]), abs(stepper.next_state[own]))
    return float(_SLACK * (stepper.atol[own] + now.rtol * size))


@compiled_part
def _run_stages(system: System, stepper: Stepper, now: Any, step: float, first: int, end: int) -> bool:
    stages, trial = stepper.stages, stepper.trial
    for stage in range(first, end):
        for i in range(len(trial)):
            change = 0.0
            for k in range(stage):
                change += STAGES[stage, k] * stages[k, i]
            trial[i] = stepper.state[i] + step * change
        if not derivative(system, now, now.time + TIMES[stage] * step, trial, stages[stage]):
            return False
    return True


@compiled_part
def make_polynomial(system: System, stepper: Stepper, now: Any, step: float) -> bool:
    """For the step just attempted. It takes three more stages, so it is made only where it is needed.

    A fast reaction that is exactly at rest lets a step be far too long for it, and those stages may then blow up.
    """
    if not _run_stages(system, stepper, now, step, 13, 16):
        return False
    for i in range(len(stepper.state)):
        stepper.polynomial[0, i] = stepper.state[i]
        # The weights of the higher powers sum to 0, so the first slope can be taken out, which keeps a line exact.
        for power in range(DEGREE):
            change = stepper.stages[0, i] if power == 0 else 0.0
            for k in range(5, 16):
                change += DENSE[power, k] * (stepper.stages[k, i] - stepper.stages[0, i])
            stepper.polynomial[power + 1, i] = step * change
        defect = step * stepper.stages[15, i] - interpolated_slope(stepper.polynomial, i, TIMES[15])
        if i < system.size and not abs(defect) <= _MOST_DEFECT * tolerance(system, stepper, now, i):
            now.votes += 8
            return False
    return True
