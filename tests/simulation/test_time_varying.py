import math

import numpy as np
import pytest
from models import ENGINES, SEASONAL, simulate_with
from scipy import stats
from scipy.integrate import quad
from scipy.special import sici
from statistical import assert_continuous_law, assert_law, assert_mean

import lotka

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def test_seasonal_births(engine):
    runs = simulate_with(engine, SEASONAL, times=[12], runs=100_000)
    assert_mean(runs["X"], 17.786026)
    assert_mean(runs["X"] == 0, 0.135895, resolution=0.04)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("piecewise(0, time < 7, 2)", 6),
        ("piecewise(5000, time > 3 && time < 3.001, 0)", 5),
        ("max(0, time - 6)", 8),
        ("piecewise(sqrt(time - 1), time > 1, 0)", 18),
        ("40*exp(-((time - 5)/0.05)^2)", 2 * math.sqrt(math.pi)),
        ("3*exp(-time)", 3 * (1 - math.exp(-10))),
        ("time - floor(time)", 5),
        ("piecewise(sin(time)/time, time > 0, 1) + 1", 10 + sici(10)[0]),
        ("sin(time)*cos(time) + 0.5", 5 + math.sin(10) ** 2 / 2),
        ("time^2/(4 + time^2)", 10 - 2 * math.atan(5)),
        ("1/(10.01 - time)", math.log(1001)),
    ],
)
def test_arrivals_are_poisson_with_the_integrated_rate(engine, rate, integral):
    arrivals = simulate_with(engine, f"-> X; {rate}\nX = 0", times=[10], runs=15_000)["X"][:, 0]
    assert_mean(arrivals, integral)
    assert_law(arrivals, stats.poisson(integral).cdf)


def test_time_mixed_with_a_species_and_a_setting(engine):
    text = "X -> ; 1 + sin(3*X*(time - t0))\nX = 0; t0 = 0\nat (time > 2): X = 1, t0 = time"
    waits = simulate_with(engine, text, times=[80], runs=40_000, stop="X == 0 && time > 2").stop_time - 2
    assert_continuous_law(waits, lambda t: 1 - np.exp(-t - (1 - np.cos(3 * t)) / 3))
    assert_mean(waits, quad(lambda t: math.exp(-t - (1 - math.cos(3 * t)) / 3), 0, 60, limit=500)[0], 0.025)


def test_a_run_in_which_nothing_can_happen_ends_at_once(engine):
    runs = simulate_with(engine, "X -> ; (1 + time)*X\nX = 3", until=1e9, runs=200)
    assert runs.absorbed == 1
    assert runs.end_time.max() < 10


@pytest.mark.parametrize(
    ("rate", "problem"), [("0.001*sin(time)", "is -"), ("1e-9/abs(4 - time)", "is inf|beyond all")]
)
def test_a_rate_that_turns_invalid_is_reported_even_if_small(engine, rate, problem):
    with pytest.raises(lotka.SimulationError, match=f"'arrival'.*({problem}).* at time [345]"):
        simulate_with(engine, f"arrival: -> X; {rate}\nX = 0", until=6.5)
