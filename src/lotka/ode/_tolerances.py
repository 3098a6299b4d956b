"""Each variable's absolute tolerance: all but none for a population, yet never below the noise of rounding.

That noise shows when the state is jiggled. It is large where a tiny variable follows from a difference of large ones,
and tiny in a tiny population.
"""

from typing import Any

from lotka.numerics._compile import compiled_part
from lotka.ode._derivative import derivative
from lotka.ode._workspace import Newton, Stepper, Switching, System

_JIGGLE = 1e-13
# Under a tolerance below the first, a variable that has once been above it is followed down to the second.
_ALL_BUT_RELATIVE, _TINIEST = 1e-40, 1e-300


@compiled_part
def renew_tolerances(system: System, stepper: Stepper, newton: Newton, switching: Switching, now: Any) -> None:
    state, noise, echo = stepper.state, stepper.next_slopes, stepper.next_state
    step, largest, matters = min(now.step, now.longest_step), 0.0, False
    for i in stepper.may_return:
        if now.atol < _ALL_BUT_RELATIVE and abs(state[i]) > now.atol / now.rtol:
            stepper.least_atol[i] = _TINIEST
    for i in range(len(state)):
        size, raised = abs(state[i]), stepper.atol[i % system.size] - stepper.least_atol[i % system.size]
        way = 1.0 if (i + 1) * (now.steps % 7 + 3) * 0.618 % 1 < 0.5 else -1.0
        stepper.trial[i] = state[i] + way * (_JIGGLE * size + (5 * raised if raised > now.rtol * size else 0.0))
    if not _changes_of_slopes(system, stepper, now, step, noise):
        return
    for i in range(system.size):
        largest, matters = max(largest, abs(state[i])), matters or abs(noise[i]) > now.rtol * abs(state[i])
        stepper.trial[i], echo[i] = state[i] + noise[i], 0.0
    # A fast reaction takes the noise out again, by as much as it would magnify it in one explicit step.
    if matters and not now.is_stiff and not _changes_of_slopes(system, stepper, now, step, echo):
        return
    for i in range(system.size):
        damping = step * abs(newton.jacobian[i, i]) if now.is_stiff else abs(echo[i]) / (abs(noise[i]) + _TINIEST)
        floor = 0.1 * abs(noise[i]) / (1 + damping)
        stepper.atol[i] = max(
            stepper.least_atol[i], min(floor, _JIGGLE * largest), min(0.1 * stepper.atol[i], 1e3 * floor)
        )
    now.noise = 1e4 * now.atol
    for i in switching.watched:
        now.noise = max(now.noise, 100 * stepper.atol[i])


@compiled_part
def _changes_of_slopes(system: System, stepper: Stepper, now: Any, step: float, changes: Any) -> bool:
    """From the state to `trial`, times the step. A rate that is invalid there is no fault of the model."""
    invalid_at = now.invalid_at
    is_valid = derivative(system, now, now.time, stepper.trial, changes)
    now.invalid_at = invalid_at
    for i in range(system.size):
        changes[i] = step * (changes[i] - stepper.slopes[i])
    return is_valid
