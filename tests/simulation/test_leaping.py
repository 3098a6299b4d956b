import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statistical import Z, assert_law, assert_mean

import lotka


def leap(model, **options):
    return lotka.simulate(
        lotka.parse(model) if isinstance(model, str) and "->" in model else model,
        method="leap",
        **{"seed": 1, **options},
    )


def leap_quietly(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lotka.LotkaWarning)
        return lotka.simulate(model, method="leap", **{"seed": 1, **options})


def test_a_fixed_step_draws_one_poisson_count():
    runs = leap("X -> ; 2*X\nX = 1000", times=[0.009, 0.01, 0.019, 0.3], dt=0.01, runs=20_000)
    assert set(runs["X"][:, 0]) == {1000}
    assert_law(1000 - runs["X"][:, 1], stats.poisson(20).cdf)
    np.testing.assert_array_equal(runs["X"][:, 1], runs["X"][:, 2])
    assert_mean(runs["X"][:, 3], 1000 * 0.98**30, resolution=0.001)
    np.testing.assert_array_equal(runs.events, 1000 - runs["X"][:, 3])


@given(st.floats(0.01, 300), st.integers(0, 1000))
def test_what_is_conserved_stays_conserved_at_any_step(dt, seed):
    runs = leap_quietly(lotka.load("sirs").with_values(omega=0.3), until=20 * dt, points=21, dt=dt, runs=5, seed=seed)
    assert set(runs["S + I + R"].ravel()) == {1000}
    assert min(runs[species].min() for species in "SIR") >= 0


def test_trimming_is_fair_and_respects_what_a_reaction_needs():
    model = lotka.parse("X -> A; 3*X\nX -> B; X\n2 Y -> Y; Y^2\nX = 1000; A = 0; B = 0; Y = 50")
    runs = leap_quietly(model, until=5, points=1, dt=5, runs=2000)
    assert (set(runs.final["X"]), set(runs.final["Y"])) == ({0}, {1})
    assert runs.final["A"].mean() == pytest.approx(750, abs=1)


def test_the_classroom_step_is_biased_and_says_so():
    with pytest.warns(lotka.LotkaWarning, match="dt = 0.05.*biased"):
        runs = leap("predator_prey", until=500, points=1, dt=0.05, runs=30_000, stop="Rabbits == 0 || Foxes == 0")
    assert_mean(runs.stop_time, 12.2, reference_error=0.03)


def test_a_step_that_is_long_for_a_season_is_pointed_out():
    with pytest.warns(lotka.LotkaWarning, match="biased"):
        leap("-> X; 1 + sin(time)\nX = 0", until=20, dt=2)


def test_extinction_time_converges_as_the_step_shrinks():
    def mean_time(dt):
        return leap_quietly("pure_death", until=99, points=1, dt=dt, runs=40_000, stop="X == 0").stop_time

    exact = sum(1 / n for n in range(1, 26))
    assert mean_time(0.5).mean() < mean_time(0.1).mean() < exact - 0.05
    assert_mean(mean_time(0.005), exact, resolution=0.01)


@pytest.mark.verify
def test_early_die_out_among_80_million():
    model = lotka.load("sir").with_values(S=80e6 - 10, beta=0.12)
    runs = leap(model, until=9000, points=1, runs=10_000, stop="I == 0")
    assert_mean(runs.final["R"] < 1e5, 1.2**-10, resolution=0.1)
    attack = 1.0
    for _ in range(500):
        attack = 1 - math.exp(-1.2 * attack)
    assert runs.final["R"][runs.final["R"] > 1e5].mean() == pytest.approx(80e6 * attack, rel=1e-3)
    assert set(runs["S + I + R"].ravel()) == {80e6}


def test_growth_over_five_decades_keeps_pace():
    runs = leap("X -> 2 X; X\nX = 1e4", times=[12], runs=2000)
    assert runs.mean["X"][0] == pytest.approx(1e4 * math.exp(12), rel=0.003)


def test_a_large_equilibrium_has_its_variance():
    runs = leap("-> X; 1e6\nX -> ; X\nX = 1e6", times=[30], runs=30_000)
    assert runs.sd["X"][0] == pytest.approx(1000, abs=Z * 1000 / math.sqrt(2 * 30_000))


def test_a_rare_reaction_beside_a_growing_population():
    runs = leap("X -> 2 X; X\n-> Y; 1e-7*X\nX = 1e5; Y = 0", times=[6], runs=30_000)
    assert_mean(runs["Y"], 0.01 * math.expm1(6), resolution=0.012)


def test_a_seasonal_rate_in_a_large_population():
    runs = leap("X -> ; (1 + sin(5*time))*X\nX = 1e9", times=[3], runs=20)
    assert runs.mean["X"][0] == pytest.approx(1e9 * math.exp(-3 - (1 - math.cos(15)) / 5), rel=0.003)


@pytest.mark.parametrize(
    ("text", "until", "mean"),
    [
        ("X -> 2 X; 0.02*(1 + 0.15*cos(2*pi*time))*X\nX -> ; 0.02*X\nX = 1e7", 100, 1e7),
        ("-> X; piecewise(1e6, time < 4, 1.02e6)\nX = 0", 10, 10.12e6),
    ],
)
def test_leaps_do_not_pass_over_a_swing_or_a_jump_in_time(text, until, mean):
    assert leap(text, times=[until], runs=50).mean["X"][0] == pytest.approx(mean, rel=0.001)


def test_an_overshoot_is_blamed_on_the_leap():
    with pytest.raises(lotka.SimulationError, match="overshot"):
        leap("X -> 2 X; X*(1 - X/100)\nX = 10", until=40, runs=1000, dt=0.02)


def test_leaps_do_not_pass_over_a_condition():
    runs = leap("-> X; 1e6\nX = 0", until=9, runs=2000, stop="X == 3e6")
    assert set(runs.final["X"]) == {3e6}
    assert_mean(runs.stop_time, 3, resolution=1e-4)


def test_a_steep_rate_shortens_the_leaps():
    runs = leap("-> X; piecewise(1e6, X < 5e5, 0)\nX = 0", until=2, runs=200)
    assert set(runs.final["X"]) == {5e5}


@pytest.mark.parametrize("dt", [None, 0.01])
def test_an_explosion_meets_the_largest_count(dt):
    with pytest.raises(lotka.SimulationError, match="largest count"):
        leap("yule", until=1000, dt=dt)


def test_leaps_have_no_single_events():
    with pytest.raises(lotka.InputError, match="exact"):
        leap("sir", until=1).path()
