"""The span and the number of runs that a page chooses by itself."""

import math

import pytest

import lotka
from lotka.ode._span import explodes, natural_span
from lotka.simulation._affordable import affordable_runs


@pytest.mark.parametrize("rate", [1e-6, 1, 3e4])
def test_the_span_follows_the_unit_of_time(rate):
    decay, growth = (lotka.parse(f"X -> {product}; {rate}*X\nX = 100") for product in ("", "2 X"))
    assert 1 <= natural_span(decay) * rate / math.log(100) < 1.6
    assert 0.7 < natural_span(growth) * rate / math.log(20) < 1.3


def test_the_span_holds_some_waves_and_reaches_past_a_timed_event():
    assert 3 < natural_span(lotka.load("predator_prey")) / (2 * math.pi) < 6
    assert natural_span(lotka.parse("X -> ; X\nX = 100\nat (time > 80): X = 100")) > 85


@pytest.mark.parametrize("name", ["sir", "seir"])
def test_the_span_of_an_epidemic_grows_slowly_with_the_population(name):
    model = lotka.load(name).with_values(S=8e7, I=1)
    peak, _ = lotka.solve_ode(model, until=2000).peak("I")
    assert 1.1 < natural_span(model) / peak < 3


def test_the_span_does_not_end_on_a_saddle():
    toggle = "-> A; 50/(1 + (B/10)^2)\n-> B; 50/(1 + (A/10)^2)\nA -> ; A\nB -> ; B\nA = 0; B = 0"
    assert natural_span(lotka.parse(toggle)) > 8


def test_growth_with_a_distant_ceiling_is_no_explosion():
    assert explodes(lotka.load("yule"), 20)
    assert not explodes(lotka.load("logistic").with_values(K=1e9), 20)


def test_larger_populations_get_fewer_runs_then_leaps_then_a_refusal():
    def made(size, events=1e6):
        runs = affordable_runs(lotka.load("pure_death").with_values(X=size), 50, None, 1, 1000, events)
        return runs.method, runs.runs

    assert [made(100), made(9000), made(1e9)[0]] == [("exact", 1000), ("exact", 100), "leap"]
    with pytest.raises(lotka.SimulationError, match="shorter span"):
        affordable_runs(lotka.load("sis"), 1e7, None, 1, 1000, 1e6)


def test_rate_rules_get_four_waves_too():
    assert 3 * 20 < natural_span(lotka.parse("x' = v; v' = -(pi/10)^2*x\nx = 1; v = 0")) <= 5 * 20
