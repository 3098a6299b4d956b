"""The solver's own methods, its switches and its sensitivities."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import lotka
from lotka.model._model import network_of
from lotka.ode import _dormand_prince_tableau as tableau
from lotka.ode._integration import Integration

EVERY_FUNCTION = """
-> X; exp(-X) + ln(2 + X) + log10(3 + time) + sqrt(1 + X) + X^0.3 + 2^-X + sin(X)*cos(time) + abs(X - 2)/(1 + X)
-> Y; tan(X/9) + asin(X/9) + acos(X/9) + atan(X) + sinh(X/9) + cosh(X/9) + tanh(X) + factorial(X/3) + min(X, 2, Y)
X -> ; a*X + max(X - 1, 0)^2 + floor(X) + ceil(time/2)/9 + piecewise(1, X > 1 && !(time >= 2) || Y < 0, 0.5)
Y -> ; b*Y
X = 0.5; Y = 1; a = 2; b = 3
"""


def solve(text, **options):
    return lotka.solve_ode(lotka.parse(text), **options)


@pytest.mark.parametrize(
    ("text", "until", "expected"),
    [
        ("X -> ; piecewise(0.002, time - 365*floor(time/365) < 14, 0)*X\nX = 1000", 18250, 1000 * math.exp(-1.4)),
        ("X -> ; 0*X\nX = 0\nat (time - 7*floor(time/7) == 0): X = X + 10", 50, 70),
        ("X -> ; 0*X\nX = 0\nat (time - 0.1*floor(time/0.1) == 0): X = X + 1", 100.05, 1000),
        ("X -> ; 0*X\nX = 0\nat (sin(time) > 0.999999): X = X + 1", 1000, 159),
        ("X -> ; 0*X\nX = 0\nat (tan(time) == 1): X = X + 1", 10, 3),
        ("-> X; max(0, 1 - abs(time - 500)/0.001)\nX = 0", 1000, 0.001),
        ("-> X; exp(-(time - 500)^2)\nX = 0", 1000, math.sqrt(math.pi)),
        ("-> Y; 1\n-> X; abs(Y - 50) < 1e-4\nX = 0; Y = 0", 1000, 2e-4),
        ("-> X; ceil(time) - min(time, 3)\nX = 0", 4, 2.5),
        ("-> X; sqrt(max(3 - time, 0))\nX = 0", 5, 2 * math.sqrt(3)),
        ("X -> 2 X; 0.5*X*(1 - X/100)\nX = 150", 10, 100 / (1 - math.exp(-5) / 3)),
        ("-> X; 1e4\nX -> ; 1e17*X\nY -> ; Y\nX = 0; Y = 100", 1, 1e-13),
        ("-> X; 1\nX -> ; 1e17*X\nX = 0\nat (time > 10): X = 5", 20, 1e-17),
        ("X' = 0.5*X*S/(1 + S)\nS' = -0.5*X*S/(1 + S)\nS = 1e12; X = 1", 80, 1e12 + 1),
        ("Y' = 1; Z' = 3; Y = 0; Z = 0\nX -> ; 0; X = 0\nat (Y >= 1): Y = 0, Z = 0\nat (Z >= 3): X = X + 1", 10.5, 10),
        ("-> X; 1e200\nX -> ; 1e200*X\nX = 0", 1, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*true from the start")
def test_closed_forms(text, until, expected):
    assert solve(text, until=until).final["X"] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.filterwarnings("ignore:.*true from the start")
@given(st.integers(5, 300), st.integers(0, 2000))
def test_a_periodic_trigger_fires_every_time(period, offset):
    """Both are in hundredths, which no float holds exactly."""
    model = lotka.parse("X -> ; 0*X\nX = 0; p = 1; o = 0\nat (time - o - p*floor((time - o)/p) == 0): X = X + 1")
    curve = lotka.solve_ode(model.with_values(p=period / 100, o=offset / 100), times=[0.005, 10.005])
    assert np.diff(curve["X"]) == sum((tick - offset) % period == 0 for tick in range(1, 1001))


def test_a_stop_condition_that_holds_for_a_moment():
    curve = solve("-> X; 1 - time\nX = 0", until=100, stop="X > 0.5 - 1e-8")
    assert curve.stop_time == pytest.approx(1 - math.sqrt(2e-8), abs=1e-9)


def test_a_threshold_on_a_large_count_is_met_or_doubted():
    with pytest.warns(lotka.LotkaWarning, match="barely crossed"):
        curve = solve("-> S; 1\nS -> ; 2*(time > 5)\nS = 8e9", until=100, stop="S > 8e9 + 2")
    assert curve.stop_time == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("pace", [1, 0.3, 7, 1.1, 0.7])
def test_a_crossing_at_the_time_of_a_timed_event_is_simultaneous(pace):
    text = f"X' = {pace}; X = 0; a = 1\nat (time >= 5), priority=1, fromTrigger=false: a = 2*a\n"
    curve = solve(text + f"at (X >= 5*{pace}), priority=2, fromTrigger=false: a = a + 1", until=10)
    assert curve["a"][-1] == 4


@pytest.mark.parametrize("rate", [0.1, 1, 30, 1e4])
@pytest.mark.parametrize("capacity", [1, 123.4, 7e8])
def test_no_asymptote_is_a_crossing(rate, capacity):
    text = f"X -> 2 X; {rate}*X*(1 - X/K)\n-> Y; {rate}*(X - Y)\nK = {capacity}; X = K/50; Y = 0"
    assert math.isnan(solve(text, until=1000, stop="X >= K || Y >= K").stop_time)


def test_an_output_at_the_time_of_an_event_follows_it():
    for until in (30, 50, 70, 200):
        assert solve("X -> ; 0*X\nX = 0\nat (time >= 20): X = 1", times=[19.999, 20, until])["X"].tolist() == [0, 1, 1]


PIECES = st.sampled_from(
    [
        "piecewise({a}, time - {p}*floor(time/{p}) < {w}, 0)",
        "{a}*max(0, 1 - abs(time - {p})/{w})",
        "min({a}, time/{p})",
        "{a}*(time > {p} && time < {p} + {w})",
        "ceil(time/{p})/{a}/10",
    ]
)
RATES = st.builds(str.format, PIECES, a=st.floats(0.5, 3), p=st.floats(0.4, 2), w=st.floats(0.003, 0.3))


@settings(max_examples=8)
@given(RATES, RATES)
def test_a_linear_model_follows_the_mean_of_the_master_equation(first, second):
    model = lotka.parse(f"X -> Y; ({first})*X\nY -> X; ({second})*Y\nX = 2; Y = 1")
    assert lotka.solve_ode(model, until=3).final["X"] == pytest.approx(
        lotka.distribution(model, at=3).mean["X"], rel=1e-6
    )


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([0, 3, 6]))
def test_random_networks_against_scipy(seed, stiffness):
    random = np.random.default_rng(seed)
    rates, (one, other, made) = 10 ** random.uniform(-1, stiffness, 8), random.integers(4, size=(3, 8))
    lines = [
        f"X{i} + X{j} -> X{k} + X{j}; {rate}*X{i}*X{j}" for i, j, k, rate in zip(one, other, made, rates, strict=True)
    ]
    curve = solve(
        "\n".join([*lines, *(f"-> X{i}; 1\nX{i} -> ; X{i}\nX{i} = {i}" for i in range(4))]), until=5, points=11
    )

    def slopes(time, x):
        flows = rates * x[one] * x[other]
        return 1 - x + np.bincount(made, flows, 4) - np.bincount(one, flows, 4)

    expected = integrate.solve_ivp(slopes, (0, 5), np.arange(4.0), "LSODA", curve.time, rtol=1e-12, atol=1e-16).y
    found = np.array([curve[f"X{i}"] for i in range(4)])
    assert np.abs(found - expected).max() < 1e-9 + 6 * curve.error < 1e-5


def test_a_stiff_solution_is_right_between_its_steps():
    curve = solve("-> X; 1e6*(2 + sin(time)) + cos(time)\nX -> ; 1e6*X\nX = 2", until=20, points=1001)
    assert curve["X"] == pytest.approx(2 + np.sin(curve.time), abs=1e-9)


@pytest.mark.parametrize("speed", [1e3, 1e6, 1e9])
def test_a_fast_reaction_at_rest_does_not_spoil_the_output(speed):
    text = f"A -> B; {speed}*A\nB -> A; {speed}*B\nA -> ; A\nB -> ; B\nA = 1; B = 1"
    curve = solve(text, until=10, points=301)
    assert curve["A"] == pytest.approx(np.exp(-curve.time), rel=1e-8)


def test_a_population_comes_back_from_1e_minus_174():
    curve = solve("X' = piecewise(-1, time < 400, 1)*X\nX = 1", until=800)
    assert abs(curve.final["X"] - 1) < curve.error < 1e-3


def test_a_sunk_population_beside_a_fast_reaction_comes_back():
    text = "E -> I; 1e4*E\nI -> E; 1e4*I\nI -> ; d*I\nE -> ; d*E\n-> Y; 1\n"
    text += "E = 1; I = 1; Y = 1e6; d = 1\nat (time > 80): d = -1"
    assert solve(text, times=[80, 160])["I"] == pytest.approx([math.exp(-80), 1], rel=1e-6, abs=0)


def test_rounding_noise_about_zero_does_not_stall_the_solver():
    network = network_of(lotka.parse("-> X; 1e9*(0.3 - X/3)\n-> Y; 0.9 - X\n-> Z; Y\nX = 0.9; Y = 0; Z = 0"))
    assert Integration(network, None, np.array([100.0]), 100.0, (1e-11, 1e-60), 2000).states == pytest.approx(
        np.array([[0.9, 0, 0]]), abs=1e-10
    )


def test_the_tableau_is_scipys():
    method = integrate.DOP853
    assert (tableau.STAGES[:12, :12].tolist(), tableau.STAGES[12, :12].tolist()) == (
        method.A.tolist(),
        method.B.tolist(),
    )
    assert tableau.TIMES[:12] == pytest.approx(method.C, abs=1e-14)


@pytest.mark.parametrize("speed", [1, 1e5])
def test_the_tape_and_the_machine_code_agree_to_the_last_bit(speed):
    model = lotka.parse(EVERY_FUNCTION + f"-> Z; {speed}*(factorial(X/3) + tanh(Y) - Z)\nZ = 1")
    first, *_, last = (lotka.solve_ode(model, until=3, points=4).to_frame() for _ in range(4))
    assert first.equals(last)


@pytest.mark.parametrize(
    "text",
    [
        EVERY_FUNCTION,
        EVERY_FUNCTION + "-> Z; 1e6*(X*a - Z)\nZ = 1",
        "X -> Y; piecewise(a, time < b/2, 0.3)*X\nX = 5; Y = 0; a = 1; b = 2.4",
        "X -> 2 X; r*X\n-> Y; X\nX = 1; Y = 0; a = 2; b = 3; r = 1\nat (X > b): X = X/a, r = r*a/1.5 + time/9",
    ],
)
def test_sensitivities_are_those_of_finite_differences(text):
    model, times = lotka.parse(text), np.array([0.7, 1.7, 2.7])

    def solved(model, directions=()):
        return Integration(network_of(model), None, times, 2.7, (1e-12, 1e-14), 10**5, directions)

    found = solved(model, [{"a": 1.0}, {"b": 1.0}]).sensitivities
    for k, key in enumerate("ab"):
        up, down = (solved(model.with_values({key: model.parameters[key] + h})).states for h in (1e-5, -1e-5))
        assert found[:, k] == pytest.approx((up - down)[:, : found.shape[2]] / 2e-5, rel=1e-5, abs=1e-6)


def test_rate_rules_and_their_equilibria():
    model = lotka.parse("x' = v\nv' = -x\nx = 1; v = 0")
    curve = lotka.solve_ode(model, until=7)
    assert (curve["x"], curve.peak("v")) == (
        pytest.approx(np.cos(curve.time), abs=1e-9),
        pytest.approx((1.5 * math.pi, 1)),
    )
    with pytest.warns(lotka.LotkaWarning, match="negative"):
        found = lotka.equilibria(lotka.parse("X' = X*(1 - X/50)\nX = 3"))
    assert [point.state["X"] for point in found] == pytest.approx([0, 50])


def test_the_highest_priority_fires_first():
    model = lotka.parse(
        "X -> ; 0*X\nX = 1\nat (time > 1), fromTrigger=false: X = X + 1\nat (time > 1), fromTrigger=false: X = 3*X"
    )
    first, second = model.events
    turned = replace(model, events=(first, replace(second, priority=first.assignments[0][1])))
    assert [lotka.solve_ode(each, until=2).final["X"] for each in (model, turned)] == [6, 4]
