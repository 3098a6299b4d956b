"""Each function against mpmath: its value, its derivative, and its machine code."""

import math

import mpmath
import numpy as np
import pytest
from simulation.compiled import compiled

import lotka
from lotka.compiler._formulas import Evaluator
from lotka.compiler._ir import REAL, lanes_of
from lotka.model._calculus import derivative
from lotka.model._evaluate import evaluate
from lotka.model.text._syntax import parse_formula

CIRCULAR = [
    f"{a}{stem}{h}" for a in ("", "a") for stem in ("sin", "cos", "tan", "sec", "csc", "cot") for h in ("", "h")
]
POINTS = np.array([-30.5, -2.3, -0.7, -0.01, 0.2, 0.9, 1.7, 12.0])


@pytest.mark.parametrize("function", [*CIRCULAR, "factorial"])
def test_values_slopes_and_lanes(function):
    formula, exact = parse_formula(f"{function}(x)", "a test"), getattr(mpmath, function)
    real = np.array([isinstance(exact(x), mpmath.mpf) for x in POINTS])
    values, slopes = (evaluate(each, {"x": POINTS}) for each in (formula, derivative(formula, "x")))
    assert np.isnan(values[~real]).all()
    np.testing.assert_allclose(values[real], [float(exact(x)) for x in POINTS[real]], rtol=1e-12)
    np.testing.assert_allclose(slopes[real], [float(mpmath.diff(exact, x)) for x in POINTS[real]], 1e-10, 1e-15)

    def emit(code, inputs, outputs):
        lanes = lanes_of(REAL, len(POINTS))
        outputs.cell(0, lanes).set(Evaluator(code, lambda _: inputs.cell(0, lanes).get()).real(formula))

    np.testing.assert_allclose(compiled(emit)(POINTS, len(POINTS)), values, rtol=1e-12)


def test_factorials_are_exact_and_never_raise():
    formula, points = parse_formula("factorial(x)", "a test"), np.array([*range(18), -1, -2, 200, math.nan])
    call = compiled(lambda code, ins, outs: outs[0].set(Evaluator(code, lambda _: ins[0].get()).real(formula)))
    expected = [*map(math.factorial, range(18)), math.inf, math.nan, math.inf, math.nan]
    np.testing.assert_array_equal(evaluate(formula, {"x": points}), expected)
    np.testing.assert_array_equal([call([x], 1)[0] for x in points], expected)


def test_random_runs_and_the_ode_take_them():
    model = lotka.parse("-> X; factorial(time) + tanh(time) + atan(time) + tan(time/2)\nX = 0")
    mean = float(
        mpmath.quad(lambda t: mpmath.gamma(t + 1) + mpmath.tanh(t) + mpmath.atan(t) + mpmath.tan(t / 2), [0, 3])
    )
    assert lotka.solve_ode(model, until=3)["X"][-1] == pytest.approx(mean)
    assert lotka.simulate(model, until=3, runs=4000, seed=1)["X"][:, -1].mean() == pytest.approx(mean, abs=0.25)
