"""The implicit Runge-Kutta method Radau IIA of order 9, for stiff systems.

As in Hairer and Wanner, Solving Ordinary Differential Equations II (1996), section IV.8, Newton's iteration is split
by the eigenvalues of the method's matrix. The dense output is the collocation polynomial. Its defect is tested in the
middle of a step as well as at the start, since a step may be right at its end and wrong on the way there.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from lotka.numerics._arrays import Reals
from lotka.numerics._compile import compiled_part
from lotka.ode._derivative import combine_rates, derivative, interpolated, interpolated_slope, rate_tangents
from lotka.ode._dormand_prince import tolerance
from lotka.ode._workspace import DEGREE, Newton, Stepper, System

STAGES = 5
ORDER, SYSTEMS = STAGES + 1, (STAGES + 1) // 2  # the first is that of the error estimate
_MOST_ITERATIONS, _CLOSE_ENOUGH, _SLOW = 10, 0.02, 0.02


def _coefficients() -> tuple[Reals, Reals, Reals, Any, Any, Any]:
    roots = legendre.legroots(np.append(np.zeros(STAGES - 1), [-1, 1]))
    times, powers = np.append((roots[:-1] + 1) / 2, 1.0), np.arange(1, STAGES + 1)
    to_powers = np.linalg.inv(times[:, None] ** powers)
    # The derivatives of the Lagrange polynomials, by barycentric weights, which keep all digits.
    nodes = np.append(0, times)
    apart = nodes[:, None] - nodes + np.eye(STAGES + 1)
    slopes = apart.prod(axis=1)[:, None] / apart.prod(axis=1) / apart
    slopes -= np.diag(slopes.sum(axis=1))
    values, vectors = np.linalg.eig(slopes[1:, 1:])
    kept = np.argsort(values.imag)[STAGES // 2 :]
    back = vectors[:, kept] * np.where(np.arange(SYSTEMS), 2, 1)
    parts = (times, to_powers, slopes[1:, 1:], values[kept], np.linalg.inv(vectors)[kept], back)
    return tuple(np.ascontiguousarray(each) for each in parts)  # type: ignore[return-value]


_TIMES, _TO_POWERS, _TO_SLOPES, _EIGENVALUES, _FORTH, _BACK = _coefficients()
_MIDDLE = (_TIMES[STAGES // 2 - 1] + _TIMES[STAGES // 2]) / 2


@compiled_part
def attempt(system: System, stepper: Stepper, newton: Newton, now: Any, step: float) -> float:
    """Returns the error, as a multiple of the tolerance; or -1 if Newton's iteration fails."""
    changes, polynomial, count = stepper.stages, stepper.polynomial, len(stepper.state)
    if now.jacobian_age < 0:
        _renew_jacobian(system, stepper, newton, now)
    if now.factored_for != step:
        _factor(system.size, newton, step)
        now.factored_for = step
    for i in range(count):
        end = interpolated(polynomial, i, 1.0)
        for k in range(STAGES):
            ahead = 1 + _TIMES[k] * step / now.taken
            changes[k, i] = interpolated(polynomial, i, ahead) - end if now.has_polynomial else 0.0
    now.has_polynomial = False
    if not _iterate(system, stepper, newton, now, step):
        now.jacobian_age = -1 if now.jacobian_age > 0 else now.jacobian_age
        return -1.0
    for i in range(count):
        polynomial[0, i], stepper.next_state[i] = stepper.state[i], stepper.state[i] + changes[STAGES - 1, i]
        for power in range(DEGREE):
            total = 0.0
            for k in range(STAGES if power < STAGES else 0):
                total += _TO_POWERS[power, k] * changes[k, i]
            polynomial[power + 1, i] = total
        stepper.trial[i] = interpolated(polynomial, i, _MIDDLE)
    middle = stepper.stages[2 * STAGES]
    if not derivative(system, now, now.time + _MIDDLE * step, stepper.trial, middle):
        return math.inf
    if not derivative(system, now, now.time + step, stepper.next_state, stepper.next_slopes):
        return math.inf
    error = 0.0
    for share in (0.0, _MIDDLE):
        for i in range(count):
            slope = middle[i] if share else stepper.slopes[i]
            newton.solved[0, i] = slope - interpolated_slope(polynomial, i, share) / step
        _solve(system.size, newton, 0)
        for i in range(count):
            own = abs(newton.solved[0, i].real) / tolerance(system, stepper, now, i)
            error = math.inf if math.isnan(own) else max(error, own)
    now.stiffness = step * now.radius
    return error


@compiled_part
def _iterate(system: System, stepper: Stepper, newton: Newton, now: Any, step: float) -> bool:
    stages, solved, count, before = stepper.stages, newton.solved, len(stepper.state), math.inf
    for iteration in range(_MOST_ITERATIONS):
        for k in range(STAGES):
            for i in range(count):
                stepper.trial[i] = stepper.state[i] + stages[k, i]
            if not derivative(system, now, now.time + _TIMES[k] * step, stepper.trial, stages[STAGES + k]):
                return False
        for i in range(count):
            for m in range(SYSTEMS):
                solved[m, i] = 0
            for k in range(STAGES):
                slope = 0.0
                for other in range(STAGES):
                    slope += _TO_SLOPES[k, other] * stages[other, i]
                residual = stages[STAGES + k, i] - slope / step
                for m in range(SYSTEMS):
                    solved[m, i] += _FORTH[m, k] * residual
        for m in range(SYSTEMS):
            _solve(system.size, newton, m)
        size = 0.0
        for i in range(count):
            largest = 0.0
            for k in range(STAGES):
                change = 0.0
                for m in range(SYSTEMS):
                    change += (_BACK[k, m] * solved[m, i]).real
                stages[k, i] += change
                largest += abs(change) / STAGES
            stepper.next_state[i] = stepper.state[i] + stages[STAGES - 1, i]
            largest /= tolerance(system, stepper, now, i)
            size = math.inf if math.isnan(largest) else max(size, largest)
        rate = size / before
        if size < _CLOSE_ENOUGH or (iteration and rate < 1 and size * rate / (1 - rate) < _CLOSE_ENOUGH):
            if (rate > _SLOW or iteration > 2) and now.jacobian_age > 0:
                now.jacobian_age = -2  # so that it is negative still after this step
            return True
        if not math.isfinite(size) or (iteration > 1 and rate > 0.7):
            return bool(size < 1)
        before = size
    return False


@compiled_part
def _renew_jacobian(system: System, stepper: Stepper, newton: Newton, now: Any) -> None:
    """A column at a time, and then its spectral radius by the power method."""
    size, column, vector = system.size, stepper.trial, newton.direction
    for i in range(size):
        system.values[i] = stepper.state[i]
    system.values[system.clock] = now.time
    for j in range(size):
        vector[j] = 1.0
        rate_tangents(system, vector)
        vector[j] = 0.0
        combine_rates(system, column, 0)
        for i in range(size):
            newton.jacobian[i, j] = column[i]
    for i in range(size):
        vector[i] = math.sin(i + 1.0)
    growth = 0.0
    for iteration in range(8):
        largest = 1e-300
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += newton.jacobian[i, j] * vector[j]
            column[i], largest = total, max(largest, abs(total))
        for i in range(size):
            vector[i] = column[i] / largest if iteration < 7 else 0.0
        growth += math.log(largest) / 4 if iteration >= 4 else 0.0
    now.radius, now.jacobian_age, now.factored_for = math.exp(growth), 0, 0.0


@compiled_part
def _factor(size: int, newton: Newton, step: float) -> None:
    """Gaussian elimination with partial pivoting, which skips the many zeros. The diagonal is kept inverted."""
    for m in range(SYSTEMS):
        matrix = newton.factors[m]
        for i in range(size):
            for j in range(size):
                matrix[i, j] = -newton.jacobian[i, j]
            matrix[i, i] += _EIGENVALUES[m] * (1 / step)
        for j in range(size):
            best, largest = j, 0.0
            for i in range(j, size):
                # A row is swapped only for a far better one, so that a tiny variable takes no error from a large one.
                weight = (abs(matrix[i, j].real) + abs(matrix[i, j].imag)) * (1e3 if i == j else 1.0)
                if weight > largest:
                    best, largest = i, weight
            newton.pivots[m, j] = best
            for k in range(j, size if best != j else j):
                matrix[j, k], matrix[best, k] = matrix[best, k], matrix[j, k]
            pivot = matrix[j, j]
            length = math.hypot(pivot.real, pivot.imag)
            inverse = matrix[j, j] = complex(pivot.real / length / length, -pivot.imag / length / length)
            for i in range(j + 1, size):
                if matrix[i, j] != 0:
                    factor = matrix[i, j] = matrix[i, j] * inverse
                    for k in range(j + 1, size):
                        matrix[i, k] -= factor * matrix[j, k]


@compiled_part
def _solve(size: int, newton: Newton, m: int) -> None:
    """In place. The sensitivities to each parameter share the variables' matrix."""
    matrix, right = newton.factors[m], newton.solved[m]
    for first in range(0, len(right), size):
        for j in range(size):
            best = first + newton.pivots[m, j]
            value, right[best] = right[best], right[first + j]
            right[first + j] = value
            for i in range(j + 1, size):
                right[first + i] -= matrix[i, j] * value
        for i in range(size - 1, -1, -1):
            value = right[first + i]
            for j in range(i + 1, size):
                value -= matrix[i, j] * right[first + j]
            right[first + i] = value * matrix[i, i]
