"""Events mean the same under every method, so one table of cases serves them all."""

import math

import numpy as np
import pytest
from models import ENGINES, simulate_with
from statistical import assert_mean

import lotka

IDLE = "X -> ; 0*X\nX = 1; a = 1; b = 2\n"


def values(engine, text, quantity, times, **options):
    if engine == "ode":
        return lotka.solve_ode(lotka.parse(text), times=times, **options)[quantity].tolist()
    options |= {"dt": 0.7} if engine == "fixed leap" else {}
    return simulate_with(engine, text, times=times, **options)[quantity][0].tolist()


@pytest.fixture(params=[*ENGINES, "fixed leap", "ode"])
def engine(request):
    return request.param


@pytest.mark.parametrize(
    "trigger", ["time > 2", "time >= 2", "time == 2", "b <= time", "5 - 2*time < a", "!(time/b < 1)"]
)
def test_a_timed_event_fires_at_its_exact_time(engine, trigger):
    assert values(engine, f"{IDLE}at ({trigger}): X = X + 4", "X", [1.9999, 2, 9]) == [1, 5, 5]


@pytest.mark.parametrize(
    ("events", "quantity", "expected"),
    [
        ("at (time >= a): X = 2*X, a = a + 1", "X", 32),
        ("at (time > 1): a = b, b = a", "10*a + b", 21),
        ("at (time > 1): a = 5\nat (a > 4): b = 7\nat (b > 6): X = 9", "X", 9),
        ("at (time > 1): a = 5\nat (time > 1): X = a", "X", 1),
        ("at (time > 1): a = 5\nat (time > 1), fromTrigger=false: X = a", "X", 5),
        ("at (time > 1): a = 5\nat (time > 1 && a < 2): X = 3", "X", 3),
        ("at (time > 1): a = 5\nat (time > 1 && a < 2), persistent=false: X = 3", "X", 1),
        ("at (X > 0): X = 3", "X", 1),
        ("at (X > 0), t0=false: X = 3", "X", 3),
        ("at (time > 0): X = 3", "X", 3),
        ("at ((time > 1 && time < 1.001) || (time > 3 && time < 4)): X = X + 1", "X", 3),
        ("at (time > X): X = X + 2", "X", 7),
        ("at (time > 2.5): a = time", "a", 2.5),
    ],
)
def test_semantics(engine, events, quantity, expected):
    assert values(engine, IDLE + events, quantity, [5.5]) == [expected]


def test_a_stop_condition_on_time(engine):
    assert values(engine, f"{IDLE}at (time > 3): X = 2\nat (time > 4): X = 3", "X", [9], stop="time > 3") == [2]


def test_an_endless_cascade_is_an_error(engine):
    with pytest.raises(lotka.SimulationError, match="without end"):
        values(engine, f"{IDLE}at (time > 1): a = 2\nat (a == 2): a = 3\nat (a == 3): a = 2", "X", [5])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rate_switches_exactly(engine):
    runs = simulate_with(
        engine, "-> X; k\nX = 0; k = 0\nat (time > 1): k = 4\nat (time > 1.5): k = 0", times=[1, 3], runs=40_000
    )
    assert not runs["X"][:, 0].any()
    assert_mean(runs["X"][:, 1], 2)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_event_follows_its_reaction_at_once(engine):
    runs = simulate_with(engine, "-> X; 50\nX = 0; when = 0\nat (X == 10): X = 0, when = time", until=1, runs=50)
    assert runs["X"].max() == 9
    assert (runs["when"][:, -1] > 0.4).all()


def test_a_moment_that_reactions_move():
    """The event fires at time 2 only if the one death has not moved it to time 1 before."""
    runs = simulate_with("lanes", "X -> ; X\nX = 1; at_ = 0\nat (time >= 1 + X): at_ = time", times=[3], runs=20_000)
    assert_mean(runs["at_"], 1 + math.exp(-1) - math.exp(-2), resolution=0.01)
    assert (np.min(runs["at_"]), np.max(runs["at_"])) == (1, 2)


def test_counts_set_by_events_must_be_whole():
    assert values("lanes", f"{IDLE}at (time > 1): X = 0.1*3*10", "X", [2]) == [3]
    with pytest.raises(lotka.SimulationError, match=r"sets X = X/2 to 0\.5 at time 1.*floor"):
        values("lanes", f"{IDLE}at (time > 1): X = X/2", "X", [2])


def test_a_trigger_that_can_never_turn_true_is_pointed_out():
    with pytest.warns(lotka.LotkaWarning, match="t0=false"):
        assert values("lanes", f"{IDLE}at (time >= a - 1): a = a + 1", "a", [5]) == [1]
    with pytest.warns(lotka.LotkaWarning, match="t0=false"):
        assert values("lanes", f"{IDLE}at (time >= 0): X = 3", "X", [1]) == [1]


def test_a_trigger_that_is_not_linear_in_time(engine):
    text = f"{IDLE}at (sin(time) > 0.5): X = X + 1, a = time"
    assert values(engine, text, "a", [8]) == [pytest.approx(2 * math.pi + math.pi / 6)]
