"""Erlang waiting times, against the gamma distribution."""

import numpy as np
import pytest
from scipy import optimize, stats
from statistical import assert_continuous_law, assert_mean

import lotka

LEAVING = "recovery: I -> R after 5 in 4 stages\nI = 1000; R = 0\n"
PERIOD = stats.gamma(4, scale=5 / 4)


def test_each_individual_leaves_after_an_erlang_time():
    model = lotka.parse(LEAVING)
    assert model.species == ("I", "R")
    assert lotka.solve_ode(model, until=6)["I"][-1] == pytest.approx(1000 * PERIOD.sf(6))
    assert_mean(lotka.simulate(model, times=[6], runs=200, seed=1)["I"], 294.23)
    one = model.with_values(I=1)
    assert_continuous_law(lotka.simulate(one, stop="I == 0", runs=50_000, points=2, seed=1).stop_time, PERIOD.cdf)
    occupancy = lotka.simulate(one, until=100, seed=1).path(0).occupancy()
    assert list(occupancy.columns) == ["I", "R", "share"]
    assert lotka.extinction(one, when="I == 0").sd_time == pytest.approx(2.5)
    table = lotka.distribution(model.with_values(I=3), at=6).to_frame()
    assert table["probability"].to_numpy() == pytest.approx(stats.binom.pmf(table["I"], 3, PERIOD.sf(6)))


@pytest.mark.parametrize("rate", ["0.1*I", "flow", "I/20 + 0.05*I", "max(0.1*I, 0)", "0.1*I^2/max(I, 1e-30)"])
def test_other_exits_compete_from_every_stage(rate):
    curve = lotka.solve_ode(lotka.parse(f"{LEAVING}death: I -> ; {rate}\nflow := 0.1*I"), times=[0, 80])
    assert curve["R"][-1] == pytest.approx(1000 * (0.8 / 0.9) ** 4)
    assert curve["count(death) + count(recovery)"][-1] == pytest.approx(1000)


@pytest.mark.parametrize("rate", ["0.4*S*I/1e9", "0.4*S*abs(I)/1e9"])
def test_an_infector_keeps_its_stage(rate):
    """Its offspring are then Poisson over a gamma period, which is negative binomial."""
    model = lotka.parse(f"S + I -> 2 I; {rate}\nI -> R after 5 in 4 stages\nS = 1e9; I = 1; R = 0")
    major = 1 - optimize.brentq(lambda q: (1 + (1 - q) / 2) ** -4 - q, 0, 0.9)
    assert major == pytest.approx(0.6980689)
    runs = lotka.simulate(model, stop="I == 0 || I > 25", runs=20_000, points=2, seed=1)
    assert_mean(runs.final["I"] > 0, major)
    if "abs" not in rate:
        outbreak = lotka.branching.outbreak(model, infected="I")
        assert (outbreak.r0, outbreak.probability, outbreak.probabilities["I"]) == pytest.approx((2, major, major))


def test_both_daughters_enter_the_first_stage():
    """The growth rate then solves 2·E[exp(-rT)] = 1."""
    counts = lotka.solve_ode(lotka.parse("X -> 2 X after 1 in 3 stages\nX = 1"), times=[20, 21])["X"]
    assert np.log(counts[1] / counts[0]) == pytest.approx(3 * (2 ** (1 / 3) - 1))


def test_events_add_to_the_first_stage_and_thin_all():
    model = lotka.parse(LEAVING + "at (time >= 2): I ~ binomial(I, 0.5)\nat (time >= 3): I = I + 100")
    expected = 500 * PERIOD.sf(6) + 100 * PERIOD.sf(3)
    assert lotka.solve_ode(model, until=6)["I"][-1] == pytest.approx(expected)
    assert_mean(lotka.simulate(model, times=[6], runs=500, seed=1)["I"], expected)


def test_a_fit_sees_the_species_as_one():
    times = np.arange(1, 12)
    data = {"time": times, "ill": np.round(1000 * stats.gamma.sf(times, 4, scale=1))}
    model = lotka.parse("I -> R after T in 4 stages\nI = 1000; R = 0; T = 5")
    assert lotka.fit(model, data, observe={"I": "ill"}).estimates["T"] == pytest.approx(4, rel=2e-3)


def test_moving_between_elements_warns_that_it_restarts_the_wait():
    with pytest.warns(lotka.LotkaWarning, match="line 3: whoever moves between elements of 'I' enters the first"):
        lotka.parse("index p = 1..2\nI[p] -> after 5 in 2 stages\nI[1] -> I[2]; I[1]\nI = 0")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I -> D after 8 in 2 stages", "'I' leaves by 'after' on line 1 already"),
        ("R -> I after 5", "as in 'E -> I after 5 in 4 stages'"),
        ("R -> I after 5 in 2.5 stages", "whole number from 1 to 1,000, not 2.5"),
        ("I + R -> after 5 in 2 stages", "a single species stands before the arrow"),
        ("2 I -> I; I^2", "takes 2 of 'I', which has stages"),
        ("at (time > 1): I = I/2", "does not say which of them change"),
    ],
)
def test_what_stages_cannot_mean_is_refused(text, message):
    with pytest.raises(lotka.ModelError, match=message):
        lotka.parse(LEAVING + text)
