import numpy as np
import pandas as pd
import pytest
from epidemics.outbreaks import BURN_IN, GENERATION, WEEKDAYS, infections, outbreak, reports, whole_days
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import lotka
from lotka.epidemics import read_cases, rt, serial_interval
from lotka.epidemics._delay import given_delay
from lotka.epidemics._renewal_model import Counts, RenewalModel, Variances, _Point, _Posterior, solve

DAYS = np.arange(84)
GROWING = 1e4 * 1.03**DAYS
DATES = pd.date_range("2024-01-01", periods=84)
KINDS = ("wave", "turn", "random")
REPORTING = {
    "Poisson": {},
    "overdispersed, by weekday": {"size": 10, "by_weekday": True},
    "superspreading": {"k": 0.5},
    "both": {"k": 0.5, "size": 10},
}


def renewal(cases, **options):
    return rt(cases, method="renewal", **GENERATION | options)


def euler_lotka(growth, mean=4.7):
    weights = serial_interval(mean, 2.9)
    return 1 / (weights @ growth ** -np.arange(len(weights), dtype=float))


def series(counts, **options):
    return read_cases(pd.Series(np.rint(counts), DATES), **{"cumulative": False} | options)


@given(st.floats(0.5, 20), st.floats(0.2, 1.5))
def test_a_delay_is_the_days_between_two_dates(mean, variation):
    found, expected = given_delay((mean, mean * variation)), whole_days(mean, mean * variation)
    assert found @ np.arange(len(found)) == pytest.approx(mean)
    assert found[: len(expected)] == pytest.approx(expected[: len(found)], abs=0.01)


@pytest.mark.parametrize("order", [2, 4])
def test_the_derivatives_are_those_of_finite_differences(order):
    """Fisher's information is the Hessian where the counts and the infections are as expected."""
    last = np.array([0, 1, 2, 5, 6, 8, 9, 13])
    counts = Counts(np.array([0, 1, 2, 3, 6, 8, 9, 10]), last, np.arange(20.0, 28), np.zeros(8), np.ones(14))
    model = RenewalModel(counts, np.array([0, 0.3, 0.5, 0.2]), np.array([0.2, 0.5, 0.3]), 4)
    posterior = _Posterior(model, Variances(order, 0.3, 4, 0.6, 0.05), np.full(model.days, 20.0))
    unknowns = model.start() + np.random.default_rng(1).normal(0, 0.02, 2 * model.days + 7)
    slopes = optimize.approx_fprime(unknowns, lambda at: _Point(posterior, at).misfit, 1e-7)
    assert _Point(posterior, unknowns).gradient == pytest.approx(slopes, abs=0.01)
    point = _Point(posterior, unknowns)
    unknowns[1:-7:2] += point.surprise * np.where(np.arange(model.days) < 4, model.mean_generation, 1)
    posterior.count = point.expected
    hessian = optimize.approx_fprime(unknowns, lambda at: _Point(posterior, at).gradient, 1e-7)
    inverse = solve(*_Point(posterior, unknowns).curvature(), np.eye(len(unknowns)))
    assert inverse == pytest.approx(np.linalg.inv(hessian), abs=1e-3)


@pytest.mark.parametrize("delay", [None, (11, 5), "6,2", [0, 0.5, 0.5]])
def test_steady_growth_gives_the_euler_lotka_value_from_the_first_day(delay):
    found = renewal(series(GROWING * np.resize(WEEKDAYS, 84)), delay=delay)
    assert found.r[:70] == pytest.approx(euler_lotka(1.03), rel=0.005)
    assert found.lower[-1] < euler_lotka(1.03) < found.upper[-1]


@pytest.mark.filterwarnings("ignore:.*(has no count|days apart)")
@pytest.mark.parametrize("layout", ["gaps", "weekly", "totals with gaps", "twice a week", "zeros at weekends"])
def test_gaps_and_sums_enter_through_the_likelihood(layout):
    totals, is_open = pd.Series(GROWING.cumsum().round(), DATES), DAYS % 7 < 5
    cases = {
        "gaps": lambda: series(np.where(np.isin(DAYS, [10, 30, 31, 32, 60]), np.nan, GROWING)),
        "weekly": lambda: read_cases(totals[6::7], cumulative=True),
        "totals with gaps": lambda: read_cases(totals.drop(DATES[[20, 21, 22, 50]]), cumulative=True),
        "twice a week": lambda: read_cases(totals[np.isin(DAYS % 7, [2, 6])], cumulative=True),
        "zeros at weekends": lambda: series(totals.where(is_open).ffill().diff().fillna(1e4)),
    }[layout]()
    assert renewal(cases, delay=(3, 2)).r[:-2] == pytest.approx(euler_lotka(1.03), rel=0.015)


def test_imported_cases_infect_but_are_not_explained():
    found = renewal({"local": np.full(60, 6000), "imported": np.full(60, 4000)})
    assert found.r[25:] == pytest.approx(0.6, rel=0.01)


def test_a_backlog_is_left_out():
    with pytest.warns(lotka.LotkaWarning, match="2024-02-10 are far above"):
        found = renewal(series(GROWING * np.where(DAYS == 40, 10, 1)))
    assert found.r == pytest.approx(euler_lotka(1.03), rel=0.01)


def test_an_uncertain_generation_time_widens_the_interval_by_the_euler_lotka_equation():
    sure, unsure = (renewal(series(GROWING), si_mean_sd=error) for error in (0, 0.5))
    expected = (euler_lotka(1.03, 5.2) - euler_lotka(1.03, 4.2)) / 2
    assert np.sqrt(unsure.sd[40] ** 2 - sure.sd[40] ** 2) == pytest.approx(expected, rel=0.05)


def test_the_last_days_show_how_little_is_known():
    found = renewal(outbreak(84, 1000, np.random.default_rng(1), delay=(11, 5))[1], delay=(11, 5), cumulative=False)
    assert found.sd[-1] > 2 * found.sd[40]
    assert (np.diff(found.sd[-12:]) > 0).all()
    assert found.provisional.sum() == np.argmax(whole_days(11, 5).cumsum() >= 0.5)


def step(random, level, k=np.inf, **reporting):
    """By how many days the estimate passes the middle of a step late, and the share of its intervals that hold."""
    r = np.concatenate([np.ones(BURN_IN), np.full(35, 1.4), np.full(45, 0.8)])
    counts = reports(infections(r, level, random, k), random, delay=(11, 5), **reporting)
    found = renewal(counts, delay=(11, 5), cumulative=False)
    return 20 + np.argmax(found.r[20:] < 1.1) - 35, np.mean((found.lower <= r[BURN_IN:]) & (r[BURN_IN:] <= found.upper))


def test_a_step_is_dated_by_infection():
    assert abs(step(np.random.default_rng(1), 1000)[0]) <= 2


def coverage(level, how_many, seed, delay=(7, 4), **reporting):
    """For each epidemic: in hindsight, which ends three weeks before the data, and on the last day."""
    random, found = np.random.default_rng(seed), []
    for k in range(how_many):
        r, counts = outbreak(100, level, random, KINDS[k % 3], delay=delay, **reporting)
        estimate = renewal(counts, delay=delay, cumulative=False)
        held = np.where(np.isnan(estimate.r), np.nan, (estimate.lower <= r) & (r <= estimate.upper))
        found.append([np.nanmean(held[:-21]), held[-1]])
    return np.array(found)


def assert_within(shares, low, high, errors):
    reach = errors * np.maximum(np.nanstd(shares, axis=0), 0.1) / np.sqrt(len(shares))
    assert (np.nanmean(shares, axis=0) + reach >= low).all()
    assert (np.nanmean(shares, axis=0) - reach <= high).all()


@pytest.mark.filterwarnings("ignore:.*fall off")
def test_coverage():
    assert_within(coverage(300, 12, seed=1, k=0.5, size=10), 0.88, 0.98, errors=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": 7}, "mean and a standard deviation"),
        ({"delay": (200, 30)}, "out of range"),
        ({"delay": {"day": [-1, 0], "p": [0.5, 0.5]}}, "negative days"),
        ({"delay": (7, 3), "method": "cori"}, "Only the renewal"),
        ({"si_mean": None, "si_sd": None}, "generation time"),
        ({"si_mean": None, "si_sd": None, "si": [0, 1], "si_mean_sd": 1}, "not a table"),
        ({"to": 3}, "needs 5 counts"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(lotka.InputError, match=message):
        rt([5, 3, 8, 4, 6, 5, 7, 4], **{"method": "renewal"} | GENERATION | options)


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore::lotka.LotkaWarning")
@pytest.mark.parametrize(("level", "delay"), [(10, (7, 4)), (300, (7, 4)), (10_000, (7, 4)), (300, None)])
@pytest.mark.parametrize("reporting", REPORTING)
def test_coverage_everywhere(reporting, level, delay, record):
    shares = coverage(level, 120, seed=2, delay=delay, **REPORTING[reporting])
    record("coverage", np.nanmean(shares, axis=0))
    assert_within(shares, 0.88, 0.98, errors=2.5)


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore::lotka.LotkaWarning")
@pytest.mark.parametrize("reporting", list(REPORTING)[:3])
def test_steps_everywhere(reporting, record):
    random = np.random.default_rng(2)
    errors, held = np.array([step(random, 1000, **REPORTING[reporting]) for _ in range(50)]).T
    record("within 2 days, mean error, coverage", [np.mean(np.abs(errors) <= 2), errors.mean(), held.mean()])
    assert np.mean(np.abs(errors) <= 2) >= 0.85
