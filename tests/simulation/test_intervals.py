import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from simulation.compiled import compiled

from lotka.compiler._formulas import Evaluator
from lotka.compiler._interval_arithmetic import Bounds, Interval
from lotka.model._evaluate import evaluate
from lotka.model.text._syntax import parse_formula

UNARY = ["sin({})", "cos({})", "exp({})", "ln({})", "log10({})", "sqrt({})", "abs({})", "floor({})", "ceil({})"]
UNARY += ["-({})", "({})^2", "({})^3", "({})^-1", "({})^0.5", "(!({}))", "({0})*({0})"]
UNARY += [f"{op}({{}})" for op in ("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "factorial")]
BINARY = ["({}) + ({})", "({}) - ({})", "({})*({})", "({})/({})", "abs({})^({})", "min({}, {})", "max({}, {})"]
BINARY += ["(({}) < ({}))", "(({}) >= ({}))", "(floor({}) == floor({}))", "piecewise({}, t > 1 && t != p, {})"]
FORMULAS = st.recursive(
    st.sampled_from(["t", "t", "p", "2.5"]),
    lambda inner: (
        st.builds(str.format, st.sampled_from(UNARY), inner)
        | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=5,
)


def bounds_of(formula):
    def emit(code, inputs, outputs):
        interval = Interval(inputs[0].get(), inputs[1].get())
        result = Bounds(Evaluator(code, lambda _: inputs[2].get()), "t".__eq__, lambda _: interval).real(formula)
        outputs[0].set(result.low)
        outputs[1].set(result.high)

    return compiled(emit)


@settings(max_examples=250)
@given(FORMULAS)
@example("(t - 1)^-2")
@example("p/(t - p)")
def test_bounds_enclose_every_value(text):
    formula, random = parse_formula(text, "a test"), np.random.default_rng(0)
    call = bounds_of(formula)
    for _ in range(40):
        start, p = random.uniform(-4, 4), random.choice([-1.5, 0.0, 2.0])
        times = np.linspace(start, start + 10 ** random.uniform(-3, 1), 60)
        low, high = call([times[0], times[-1], p], 2)
        values = np.broadcast_to(evaluate(formula, {"t": times, "p": p}), times.shape)
        if np.isfinite(values).all():
            slack = 1e-12 * (1 + np.abs(values))
            assert not (values < low - slack).any()
            assert not (values > high + slack).any()


def test_bounds_are_tight_where_time_appears_once():
    for text, interval, expected in [
        ("1 + 0.5*sin(t)", (0, 2), (1, 1.5)),
        ("cos(t)", (2, 4), (-1, np.cos(2))),
        ("exp(-(t - 1)^2)", (0, 3), (np.exp(-4), 1)),
        ("piecewise(7, t > 5, 2)", (0, 5), (2, 2)),
        ("piecewise(7, t > 5, 2)", (4, 6), (2, 7)),
    ]:
        np.testing.assert_allclose(bounds_of(parse_formula(text, "a test"))([*map(float, interval), 0.0], 2), expected)
