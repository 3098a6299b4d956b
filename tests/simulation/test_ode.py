import math

import mpmath
import numpy as np
import pytest
from models import SEASONAL, SMALL_SIR

import lotka


def solve(text, **options):
    return lotka.solve_ode(lotka.parse(text), **options)


def test_sir_peak_and_final_size():
    curve = solve(SMALL_SIR, until=500, points=3, stop="I == 0")
    assert curve.peak("I")[1] == pytest.approx(100 - 70 + 70 * math.log(70 / 99), rel=1e-9)
    assert curve.final["S"] == pytest.approx(float(-70 * mpmath.lambertw(-99 / 70 * mpmath.exp(-100 / 70))), rel=1e-9)
    assert (round(curve.peak("I")[1], 6), round(curve.final["S"], 6)) == (5.736277, 45.349406)
    assert math.isnan(curve.stop_time)


def test_the_error_estimate_covers_the_error():
    curve = lotka.solve_ode("logistic", until=30)
    error = np.abs(curve["X"] - 100 / (1 + 19 * np.exp(-0.5 * curve.time))).max() / 100
    assert error < curve.error < 1e-7


def test_robertsons_stiff_problem():
    """The reference is that of Hairer and Wanner's test set, at time 1e11."""
    text = "A -> B; 0.04*A\n2 B -> B + C; 3e7*B^2\nB + C -> A + C; 1e4*B*C\nA = 1; B = 0; C = 0"
    final = solve(text, until=1e11).final
    assert [final["A"], final["B"]] == pytest.approx([2.083340149701255e-8, 8.333360770334713e-14], rel=1e-7, abs=0)


def test_a_population_comes_back_from_almost_nothing():
    curve = solve("X -> ; d*X\nX -> 2 X; X\nX = 1; d = 2\nat (time > 80): d = 0", times=[80, 160])
    assert curve["X"] == pytest.approx([math.exp(-80), 1], rel=1e-7, abs=0)


def test_rates_that_vary_with_time():
    assert solve(SEASONAL, until=12).final["X"] == pytest.approx(17.786026, abs=1e-6)
    assert solve("-> X; piecewise(1e6, time > 40 && time < 40.00001, 0)\nX = 0", until=100).final["X"] == pytest.approx(
        10
    )


def test_events_on_the_state_and_stopping():
    curve = solve("X -> 2 X; X\nX = 1; n = 0\nat (X == 8): X = 2, n = n + 1", until=10, stop="n >= 3")
    assert curve.stop_time == pytest.approx(math.log(8 * 4 * 4), rel=1e-9)
    assert (curve["X"][-1], curve.peak("X")[1]) == pytest.approx((2, 8))


def test_pulses_that_comparisons_mark_are_not_missed():
    yearly = "day := time - 365*floor(time/365)\n-> X; piecewise(100, day > 100 && day < 101, 0)\nX = 0"
    assert solve(yearly, until=3650).final["X"] == pytest.approx(1000)
    assert solve("-> X; 1\n-> Y; X > 50 && X < 60\nX = 0; Y = 0", until=100).final["Y"] == pytest.approx(10)


def test_a_comparison_with_zero_over_zero_is_false():
    text = "I -> R; 10*I\nI -> D; I\nI = 100; R = 0; D = 0; n = 0\nat (D/(D + R) > 0.05): n = n + 1"
    curve = solve(text, until=1, stop="D/(D + R) > 0.5")
    assert (math.isnan(curve.stop_time), curve["n"][-1]) == (True, 1)


def test_an_asymptote_is_not_a_crossing():
    assert math.isnan(lotka.solve_ode("logistic", until=500, stop="X >= K").stop_time)


def test_no_reactants_is_no_rate():
    assert lotka.solve_ode(lotka.load("sir").with_values(S=0, I=0), until=5).final == {"S": 0, "I": 0, "R": 0}


def test_problems_are_named():
    with pytest.raises(lotka.SimulationError, match="without bound near time 1"):
        solve("X -> 2 X; X^2\nX = 1", until=2)
    with pytest.raises(lotka.SimulationError, match=r"'growth'.* is nan at time .*X = 20"):
        solve("growth: X -> 2 X; sqrt(10 - X)\nX = 20", until=2)
    with pytest.raises(lotka.SimulationError, match="max_steps="):
        lotka.solve_ode(lotka.load("predator_prey").with_values(Foxes=9), until=1000, max_steps=100)
    with pytest.raises(lotka.SimulationError, match="X against 10 switches back and forth"):
        solve("X -> 2 X; X\nX = 1\nat (X > 10): X = 10", until=5)
    with pytest.warns(lotka.LotkaWarning, match="below zero"):
        solve("X -> ; 1\nX = 1", until=2)


def test_tables_and_the_method_name():
    curve = lotka.simulate("sir", until=10, points=3, method="ode")
    assert curve.to_frame().columns.tolist() == ["time", "S", "I", "R"]
    assert curve.to_xarray()["I"].sel(time=5) == curve["I"][1]
    assert curve["N"] == pytest.approx(1000)


def described(model):
    return [(point.stability, point.isolated, *point.state.values()) for point in lotka.equilibria(model)]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("logistic", [("unstable", True, 0), ("stable", True, 100)]),
        ("sis", [("stable", True, 250, 250), ("unstable", True, 500, 0)]),
        ("sirs", [("stable", True, 1000 / 3, 2000 / 63, 40000 / 63), ("unstable", True, 1000, 0, 0)]),
        ("predator_prey", [("unstable", True, 0, 0), ("neutral", True, 200, 50)]),
        (SMALL_SIR, [("neutral", False, 45.349406, 0, 54.650594), ("unstable", False, 100, 0, 0)]),
        (
            "X -> 2 X; X*(X/20 - 1)*(1 - X/1e4)\nX = 50",
            [("stable", True, 0), ("unstable", True, 20), ("stable", True, 1e4)],
        ),
        ("-> X; min(8, X + 1)\nX -> ; abs(2*X)\nX = 0", [("stable", True, 1)]),
        ("-> X; 1\nX = 0", []),
        ("X -> 2 X; X\nX -> ; X^2/100\nX -> ; 25\nX = 100", [("neutral", True, 50)]),
        ("2 X -> X; X^2\nX = 5", [("neutral", True, 0)]),
    ],
)
def test_equilibria(model, expected):
    found = described(lotka.parse(model) if "->" in model else model)
    assert [point[:2] for point in found] == [point[:2] for point in expected]
    assert [point[2:] for point in found] == [pytest.approx(point[2:], rel=1e-7) for point in expected]


def test_eigenvalues():
    stiff = lotka.parse("A -> B; 1e6*A\nB -> A; 1e6*B\nB -> ; 1e-5*B\n-> A; 1\nA = 1; B = 0")
    assert {point.stability for point in lotka.equilibria(stiff)} == {"stable"}
    assert lotka.equilibria("predator_prey")[1].eigenvalues == pytest.approx([1j, -1j])
    assert lotka.equilibria("sis")[0].eigenvalues == pytest.approx([-1])
    with pytest.raises(lotka.ModelError, match="varies with time"):
        lotka.equilibria(lotka.parse(SEASONAL))
