"""The right-hand side of the ODE and of its sensitivities, from a model's compiled rates."""

import math
from typing import Any

import numpy as np

from lotka.numerics._arrays import Reals
from lotka.numerics._compile import compiled_part
from lotka.ode._interpreter import run
from lotka.ode._workspace import DEGREE, RATE_TANGENTS, RATES, SIDES, System


@compiled_part
def derivative(system: System, now: Any, time: float, state: Reals, slopes: Reals) -> bool:
    """False if a rate is not finite."""
    size, values, rates = system.size, system.values, system.rates
    for i in range(size):
        values[i] = state[i]
    values[system.clock] = time
    run(system, RATES, values, rates, values, values)
    zero_if_finite = 0.0
    for rate in rates:
        zero_if_finite += 0.0 * rate
    if zero_if_finite != 0 and not _mend_rates(system, now):
        return False
    combine_rates(system, slopes, 0)
    for p in range(len(system.directions)):
        direction, first = system.directions[p], (p + 1) * size
        for i in range(size):
            direction[i] = state[first + i]
        rate_tangents(system, direction)
        combine_rates(system, slopes, first)
    return True


@compiled_part
def combine_rates(system: System, slopes: Reals, first: int) -> None:
    """By Knuth's exact sums. Rounding would let fast reactions leak into slow totals, and so hold a stiff step back."""
    starts, sources, effects, rates = system.starts, system.sources, system.effects, system.rates
    for i in range(system.size):
        total = lost = 0.0
        for k in range(starts[i], starts[i + 1]):
            term = effects[k] * rates[sources[k]]
            summed = total + term
            share = summed - total
            lost, total = lost + (total - (summed - share)) + (term - share), summed
        slopes[first + i] = total + lost


@compiled_part
def rate_tangents(system: System, direction: Reals) -> None:
    """In place of the rates. One that does not exist is taken as 0."""
    run(system, RATE_TANGENTS, system.values, system.rates, direction, direction)
    for j in range(len(system.rates)):
        if not math.isfinite(system.rates[j]):
            system.rates[j] = 0.0


@compiled_part
def _mend_rates(system: System, now: Any) -> bool:
    """A step may look a hair below zero or past a switch, and a reaction with no reactants left has rate 0, not 0/0."""
    values, rates = system.spare, system.rates
    for k in range(len(values)):
        values[k] = max(system.values[k], 0.0) if k < system.counted else system.values[k]
    for k in range(len(system.is_floor)):
        run(system, SIDES, values, system.sides, values, values)
        values[system.clock + 1 + k] = mode_of(system, k)
    run(system, RATES, values, rates, values, values)
    for k in range(len(system.needed)):
        if values[system.needed[k]] <= 0 and not math.isfinite(rates[system.needing[k]]):
            rates[system.needing[k]] = 0.0
    for j in range(len(rates)):
        if not math.isfinite(rates[j]):
            now.culprit, now.invalid_value, now.invalid_at = j, rates[j], now.steps
            return False
    return True


@compiled_part
def gap_of(system: System, k: int) -> float:
    left, right = system.sides[2 * k], system.sides[2 * k + 1]
    return 0.0 if left == right else float(left - right)


@compiled_part
def mode_of(system: System, k: int) -> float:
    """What the sides last computed say. It is NaN for a gap such as 0/0."""
    gap = gap_of(system, k)
    return float(np.floor(gap) if system.is_floor[k] else np.sign(gap))


@compiled_part
def interpolated(polynomial: Reals, i: int, share: float) -> float:
    value = 0.0
    for power in range(DEGREE, -1, -1):
        value = value * share + polynomial[power, i]
    return value


@compiled_part
def interpolated_slope(polynomial: Reals, i: int, share: float) -> float:
    """By the share of the step."""
    value = 0.0
    for power in range(DEGREE, 0, -1):
        value = value * share + power * polynomial[power, i]
    return value
