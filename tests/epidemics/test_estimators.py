import numpy as np
import pandas as pd
import pytest
from epidemics.simulated import KINDS, coverage, epidemic
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statistical import assert_mean

import lotka
from lotka.epidemics import forecast, hidden_infections, read_cases, rt, serial_interval

STEADY = read_cases(np.rint(1e6 * 0.97 ** np.arange(70)))
SI = {"si_mean": 4.7, "si_sd": 2.9}


@given(st.floats(1.2, 20), st.floats(0.3, 10))
def test_a_serial_interval_keeps_its_mean(mean, sd):
    try:
        weights = serial_interval(mean, sd)
    except lotka.InputError:
        assert sd**2 / (mean - 1) > 100
        return
    assert (weights[0], weights.sum(), weights @ np.arange(len(weights))) == pytest.approx((0, 1, mean))


@pytest.mark.filterwarnings("ignore:.*under way")
def test_the_methods_agree_on_steady_growth():
    harris = rt(STEADY, method="harris", window=7)
    assert (harris.r, harris.unit) == (pytest.approx(0.97), "per day")
    assert "not R per generation" in str(harris)
    assert rt(STEADY, method="rki", generation_time=5).r == pytest.approx(
        harris.per_generation(generation_time=5).r[0], rel=1e-5
    )
    assert rt(STEADY, **SI).r[-1] == pytest.approx(harris.per_generation(**SI).r[-1], rel=1e-5)


def test_dating():
    found = [
        rt(STEADY, method=method, window=window)
        for method, window in [("rki", 7), ("rki", 4), ("harris", 7), ("harris", None)]
    ]
    assert [(each.day[0], each.day[-1]) for each in found] == [(9, 68), (7, 69), (7, 69), (1, 69)]


def test_the_posterior_by_hand_with_imported_cases():
    found = rt({"local": [0, 3, 4, 9], "imported": [2, 1, 0, 2]}, si=[0, 0.5, 0.5], window=2)
    law = stats.gamma(1 + 4 + 9, scale=1 / (0.2 + 3 + 4))
    assert (found.r[-1], found.lower[-1], found.upper[-1]) == pytest.approx((law.mean(), *law.interval(0.95)))
    assert found.few_cases.tolist() == [True, False]


@pytest.mark.filterwarnings("ignore:.*under way")
@pytest.mark.verify
def test_the_posterior_covers_renewal_epidemics():
    random, weights, held = np.random.default_rng(1), serial_interval(4.7, 2.9), []
    for _ in range(400):
        cases = [9]
        for day in range(1, 40):
            cases.append(random.poisson(1.5 * weights[1 : day + 1] @ cases[::-1]))
        found = rt(cases, cumulative=False, interval="poisson", **SI)
        held.append(found.lower[-1] <= 1.5 <= found.upper[-1])
    assert_mean(held, 0.95, resolution=0.06)


def test_missing_days_and_empty_windows_give_no_estimate():
    counts = np.where(np.arange(60) == 30, np.nan, 5)
    with pytest.warns(lotka.LotkaWarning, match="day 30"):
        cases = read_cases(counts)
    harris, cori = rt(cases, method="harris", window=3), rt(cases, si=[0, 0.5, 0.5], window=3)
    assert harris.day[np.isnan(harris.r)].tolist() == [30, 31, 32, 33]
    assert cori.day[np.isnan(cori.r)].tolist() == [30, 31, 32, 33, 34]
    np.testing.assert_array_equal(rt([0, 0, 2, 1, 0, 0], method="harris", window=1).r, [np.nan, np.nan, 0.5, 0, np.nan])


def test_weekly_counts_give_daily_growth():
    weekly = pd.Series(STEADY.count.reshape(-1, 7).sum(axis=1), pd.date_range("2021-01-03", periods=10, freq="7D"))
    with pytest.warns(lotka.LotkaWarning):
        harris, cori, daily = rt(weekly, method="harris", window=14), rt(weekly, **SI), rt(STEADY, **SI)
    assert harris.r == pytest.approx(0.97)
    assert cori.r[-3:] == pytest.approx(daily.r[-1], rel=0.002)
    with pytest.raises(lotka.InputError, match="weekly"):
        rt(weekly, method="rki", window=4)


def test_the_simple_interval():
    found = rt(epidemic("poisson", 1.0, np.random.default_rng(1)), method="harris", window=7, interval="simple")
    assert found.upper[-1] - found.r[-1] == pytest.approx(1.96 * found.r[-7:].std(ddof=1) / 7**0.5)


@pytest.mark.parametrize(
    ("kind", "method"), [pytest.param("weekday", "rki", marks=pytest.mark.verify), ("branching", "harris")]
)
@pytest.mark.filterwarnings("ignore:.*fall off")
def test_coverage(kind, method):
    assert 0.90 <= coverage(kind, method, 7, epidemics=100).mean() <= 0.98


@pytest.mark.verify
@pytest.mark.parametrize(
    ("method", "window"), [("rki", 7), ("rki", 4), ("harris", 7), ("harris", 14), ("harris", None)]
)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:.*fall off")
def test_coverage_everywhere(kind, method, window, record_property):
    share = coverage(kind, method, window, epidemics=300, seed=2).mean()
    record_property("coverage", f"{share:.3f}")
    assert 0.90 <= share <= 0.98


@pytest.mark.parametrize("kind", ["weekday", "renewal"])
@pytest.mark.filterwarnings("ignore:.*fall off")
def test_the_forecast_band_covers_steady_growth(kind):
    """It allows for changes in growth, of which there are none here, so it errs on the wide side."""
    random, held = np.random.default_rng(1), []
    for _ in range(100):
        counts = epidemic(kind, 1.02, random, days=54)
        ahead = forecast(counts[:40], cumulative=False)
        held.append(np.mean((ahead.lower <= counts[40:]) & (counts[40:] <= ahead.upper)))
    assert np.mean(held) >= 0.95
    assert forecast(STEADY, days=3).median == pytest.approx(1e6 * 0.97 ** np.arange(70, 73), rel=1e-4)


def test_hidden_infections_by_hand():
    counts = [1, 2, 4, 6, 0, 0, 0]
    np.testing.assert_allclose(hidden_infections(counts, window=2, initial=3).hidden, [3, 6, 12, 20, 12, 12, 12])
    np.testing.assert_allclose(hidden_infections(counts, window=2, immigration=1).hidden[:4], [1, 3, 7, 7 * 10 / 6 + 1])
    constant = hidden_infections(counts, constant_rate=True)
    np.testing.assert_allclose(constant.hidden, (12 / 13) ** np.arange(7))
    assert constant.detected_share[0] == 0.5
    assert "If day 0 moves" in str(constant)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "influenza about 2.6"),
        ({"si_mean": 4}, "both"),
        ({"si_mean": 0.5, "si_sd": 1}, "over 1 day"),
        ({"si": [0.2, 0.8]}, "day 0"),
        ({"method": "rki", "window": 500}, "no estimate"),
        ({"method": "rki", "generation_time": 4.5}, "whole"),
        ({"method": "harris", "level": 95}, "0.95"),
        ({"method": "harris", "interval": "simple"}, "window"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(lotka.InputError, match=message):
        rt(STEADY, **options)
