"""Triggers and stop conditions that are not linear in time, and priorities: in runs and in the master equation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import PADDING, simulate_with
from scipy import integrate, stats
from statistical import assert_law, assert_mean

import lotka
from lotka.inference._data import read_data
from lotka.inference._markov_likelihood import ExactLikelihood
from lotka.model._model import network_of
from lotka.simulation._resumable import ResumableRuns
from lotka.simulation._task import Task
from lotka.tables._table import Reading

pytestmark = pytest.mark.filterwarnings("ignore:The trigger of")

IDLE = "X -> ; 0*X\nX = 0; p = 7; w = 3; a = 0\n"
PHASE = "(time - p*floor(time/p))"
ENGINES = ("lanes", "tree", "adaptive leap", "fixed leap", "master equation")
CHANCE = ["lanes", *(pytest.param(engine, marks=pytest.mark.verify) for engine in ("tree", "adaptive leap"))]


def counts(engine, model, times):
    """X at each time, in a model without chance."""
    if engine == "master equation":
        return lotka.distribution(model, at=times).mean["X"].tolist()
    options = {"method": "leap" if "leap" in engine else "exact", "dt": 0.7 if engine == "fixed leap" else None}
    return lotka.simulate(model, times=times, seed=1, **options)["X"][0].tolist()


def counting(trigger, engine="lanes"):
    return lotka.parse(f"{IDLE}at ({trigger}): X = X + 1" + PADDING * (engine == "tree"))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_weekly_event_fires_every_week_and_shows_at_its_time(engine):
    weekly = counting(f"{PHASE} == 0", engine)
    assert counts(engine, weekly, [6.999999, 7, 50]) == [0, 1, 7]
    assert counts(engine, weekly.with_values(p=0.1), [0.3, 0.6, 0.7, 10]) == [3, 6, 7, 100]


@pytest.mark.parametrize("engine", [pytest.param("lanes", marks=pytest.mark.verify), "master equation"])
@pytest.mark.parametrize(
    ("trigger", "until", "firings"),
    [
        (f"{PHASE} == w", 30, 4),  # not where the floor makes the sides jump past each other
        (f"{PHASE} == p", 30, 0),
        (f"{PHASE} > 0", 30, 5),
        (f"{PHASE} < 1e-300", 30, 4),
        (f"{PHASE} > w && {PHASE} < w + 1e-10", 30, 4),
        ("time == p*ceil(time/p)", 30, 4),
        ("sin(time) == 0.5", 20, 7),
        ("cos(time) >= 1", 20, 3),
        ("abs(sin(time)) <= 0", 20, 6),
        ("time^2 - 999*time == 1000", 2000, 1),
        ("exp(-((time - w)*1e6)^2) > 0.5", 1e6, 1),
        ("sqrt(time - 5) < 1", 4, 0),
        ("sqrt(time - 5) < 1", 9, 1),
        ("sin(time) > a/a || sin(time)*a/a > 0", 9, 0),
    ],
)
def test_how_often_a_trigger_fires(engine, trigger, until, firings):
    assert counts(engine, counting(trigger), [until]) == [firings]


@given(st.floats(1e-3, 1e3), st.integers(0, 3000), st.floats(0.01, 0.99), st.integers(1, 200))
def test_every_period_is_taken_once_whatever_the_rounding(period, shift, share, periods):
    phase = "(time + a - p*floor((time + a)/p))"
    events = f"at ({phase} == 0): X = X + 1\nat ({phase} == w): X = X + 1000\nat ({phase} != 0): X = X + 1000000"
    model = lotka.parse(IDLE + events).with_values(p=period, a=shift * period, w=share * period)
    assert counts("lanes", model, [(periods + 0.001) * period]) == [periods * 1_001_001 + 1_000_000]


@pytest.mark.parametrize("engine", ["lanes", "master equation"])
def test_an_event_sees_the_floor_that_fired_it(engine):
    model = lotka.parse(f"{IDLE}at ({PHASE} == 0): X = floor(time/p)").with_values(p=0.1)
    assert counts(engine, model, [0.3, 0.7]) == [3, 7]


def test_a_stop_condition_holds_at_its_exact_time():
    runs = simulate_with("lanes", IDLE, stop="sin(time) > 0.5 && time > 4")
    assert runs.stop_time[0] == pytest.approx(2 * math.pi + math.pi / 6, rel=1e-13)


@pytest.mark.parametrize("engine", CHANCE)
def test_a_window_with_a_condition_on_a_count(engine):
    """Arrivals are Poisson, so a run has stopped by the end of a window if over 100 have come by then."""
    stop = "time - 365*floor(time/365) < 14 && X > 100"
    runs = simulate_with(engine, "-> X; 0.27\nX = 0", times=[500], stop=stop, runs=6000)
    assert_mean(runs.outcome == "stopped", stats.poisson(0.27 * 379).sf(100), resolution=0.06)
    assert_mean(runs.stop_time == 365, stats.poisson(0.27 * 365).sf(100), resolution=0.07)


@pytest.mark.parametrize("engine", CHANCE)
def test_a_threshold_in_time_that_reactions_move(engine):
    """With its one individual the run stops at asin(0.9); without, at asin(0.4) or at the death."""
    runs = simulate_with(engine, "X -> ; X\nX = 1", times=[3], stop="sin(time) > 0.4 + X/2", runs=10_000)
    early, late = math.asin(0.4), math.asin(0.9)
    assert (runs.stop_time.min(), runs.stop_time.max()) == pytest.approx((early, late), rel=1e-13)
    assert_mean(runs.stop_time, early + math.exp(-early) - math.exp(-late))


def test_a_run_is_absorbed_once_no_window_can_matter():
    runs = simulate_with("lanes", "X -> ; X\nX = 3", stop="sin(time) > 0.5 && X > 100", runs=20)
    assert runs.absorbed == 1
    assert runs.end_time.max() < 20
    assert counts("lanes", counting("sqrt(time - 5) > -1"), [9]) == [1]  # undefined, and so false, until 5


RELEASES = f"X -> ; 0.2*X\nX = 0; p = 0.7\nat ({PHASE} == 0): X = X + 3"


def test_runs_follow_the_master_equation_and_both_the_closed_form():
    law = lotka.distribution(lotka.parse(RELEASES), at=10)
    assert law.mean["X"] == pytest.approx(3 * np.exp(-0.2 * (10 - 0.7 * np.arange(1, 15))).sum(), rel=1e-9)
    runs = simulate_with("lanes", RELEASES, times=[10], runs=5000)
    assert_law(runs.final["X"], lambda edges: [law.probability(f"X <= {edge}") for edge in edges])
    assert np.array_equal(simulate_with("lanes", RELEASES, until=10, runs=9).final["X"], runs.final["X"][:9])
    path = runs.path(0)
    assert path.time[np.char.startswith(path.event.astype(str), "at")].tolist() == [7 * k / 10 for k in range(1, 15)]


@pytest.mark.parametrize("method", ["exact", "leap"])
def test_a_pause_at_a_tick_neither_loses_nor_repeats_it(method):
    model = counting(f"{PHASE} == 0").with_values(p=0.1)
    runs = ResumableRuns.start(Task(model, None, np.empty(0), 0.0, 1, 10**8, method, None), 2, {"p": [0.1, 0.2]})
    for k in range(1, 21):
        for time in sorted([k / 10, k * 0.1]):
            runs, _ = runs.advanced(time)
            assert runs.counts[:, 0].tolist() == [k, k // 2]


@pytest.mark.parametrize("engine", ["lanes", "master equation"])
def test_sides_that_cannot_be_told_apart_are_refused(engine):
    with pytest.raises(lotka.SimulationError, match=r"cannot be decided when \(sin\(time\) > sin\(time\)\)"):
        counts(engine, counting("sin(time) > sin(time)"), [5])


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("1 + 0.01*(time - 3*floor(time/3) < 0.001)", 10 + 4e-5),
        ("1 + time + piecewise(2, sin(time) > 0.999999, 0)", 60 + 8 * math.acos(0.999999)),
        ("1 + 0.01*max(0, 1 - 1000*abs(time - 4.321))", 10 + 1e-5),
        ("1 + 0.01*exp(-(1000*(time - 4.321))^2)", 10 + 1e-5 * math.sqrt(math.pi)),
    ],
)
def test_the_master_equation_misses_no_window_in_a_rate(rate, integral):
    law = lotka.distribution(lotka.parse(f"X -> ; 0.01*({rate})*X\nX = 1"), at=10)
    assert law.mean["X"] == pytest.approx(math.exp(-0.01 * integral), abs=1e-9)


def test_nor_a_window_whose_time_depends_on_the_state():
    """X rises once, and a window opens at time 2 for the runs in which it has."""
    text = "A -> X; A\n-> Y; 1000*X*(time > 2*X && time < 2*X + 0.001)\nA = 1; X = 0; Y = 0"
    expected = 1000 * integrate.quad(lambda t: 1 - math.exp(-t), 2, 2.001)[0]
    assert lotka.distribution(lotka.parse(text), at=5).mean["Y"] == pytest.approx(expected, abs=1e-8)


@pytest.mark.verify
def test_nor_does_an_exact_fit():
    """Deaths happen only in a window of 0.001 in each step, so survival is exp(-0.001*d)."""
    model = lotka.parse("X -> ; d*X*(time - floor(time) > 0.4321 && time - floor(time) < 0.4331)\nX = 20; d = 400")
    fit = lotka.fit(model, {"time": [0, 1, 2], "X": [5, 3, 2]}, estimate="d", method="exact", starts=1)
    assert fit.estimates["d"] == pytest.approx(-1000 * math.log(5 / 8), rel=1e-4)


@pytest.mark.parametrize(
    ("pulse", "area"), [("exp(-(1000*(time - 0.4321))^2)", math.sqrt(math.pi)), ("(abs(time - 0.4321) < 0.001)", 2)]
)
def test_nor_does_the_likelihood_of_counts(pulse, area):
    model = lotka.parse(f"X -> ; d*X*{pulse}\nX = 5; d = 300")
    data = read_data({"time": [0, 1], "X": [5, 3]}, model, None, None, None, Reading.of({}))
    survival = math.exp(-0.3 * area)
    terms = ExactLikelihood(network_of(model), data, 1.0).terms(network_of(model))
    assert terms == pytest.approx([stats.binom(5, survival).logpmf(3)], rel=1e-7)


def ranked(engine, *priorities):
    """Each event appends its number to the digits of X."""
    events = "\n".join(f"at (time >= 1), fromTrigger=false: X = 10*X + {k}, a = a + 1" for k in (1, 2, 3))
    model = lotka.parse(IDLE + events + PADDING * (engine == "tree"))
    formulas = (text and network_of(model).read(text, "a priority") for text in priorities)
    return replace(model, events=tuple(replace(e, priority=f) for e, f in zip(model.events, formulas, strict=True)))


@pytest.mark.parametrize("engine", ENGINES)
def test_priorities_order_simultaneous_events(engine):
    model = ranked(engine, None, "p - 10*a", "w")
    assert counts(engine, model, [2]) == [231]
    assert counts(engine, model.with_values(p=-5, w=-1), [2]) == [321]
    assert counts(engine, model.with_values(p=3), [2]) == [231]


@pytest.mark.parametrize("engine", ["lanes", "master equation"])
def test_priorities_are_computed_anew_after_each_event(engine):
    assert counts(engine, ranked(engine, "1 + 5*a", "2", "3"), [2]) == [312]


def test_the_master_equation_refuses_a_priority_that_depends_on_a_species():
    with pytest.raises(lotka.ModelError, match="depends on the species"):
        counts("master equation", ranked("lanes", "X", "1", "2"), [2])
