"""Nowcasts and forecasts of real series, scored here without lotka's own backtest."""

import numpy as np
import pandas as pd
import pytest

from lotka import LotkaWarning
from lotka.epidemics import forecast, nowcast, read_cases, rt

pytestmark = pytest.mark.filterwarnings("ignore::lotka.LotkaWarning")
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
TASK = pd.date_range("2021-11-29", "2022-04-29")


@pytest.fixture
def hub(shared):
    return shared / "data" / "nowcast" / "hub_triangle_DE.csv"


def scores(path, days):
    """The weighted interval score and the coverage of the 7-day sums that end in the last 29 days."""
    final, found = pd.read_csv(path, index_col=0, parse_dates=True).sum(axis=1).rolling(7).sum(), []
    for day in days:
        frame = nowcast(path, as_of=day, window=7).to_frame().set_index("date")[-29:]
        quantiles, truth = frame[[f"q{level}" for level in LEVELS]].to_numpy(), final[frame.index].to_numpy()[:, None]
        loss = 2 * ((truth < quantiles) - LEVELS) * (quantiles - truth)
        found.append([loss.mean(), np.mean((quantiles[:, :1] <= truth) & (truth <= quantiles[:, -1:]))])
    return np.mean(found, axis=0)


@pytest.mark.parametrize("every", [10, pytest.param(1, marks=pytest.mark.verify)])
def test_the_hubs_task(hub, every, record):
    score, coverage = scores(hub, TASK[::every])
    record("wis, coverage", [score, coverage])
    assert score < 88.6
    assert 0.90 <= coverage <= 0.98


@pytest.mark.verify
def test_the_months_before_the_task(hub, record):
    score, coverage = scores(hub, pd.date_range("2021-06-01", "2021-11-28", freq="2D"))
    record("wis, coverage", [score, coverage])
    assert coverage >= 0.85


@pytest.mark.verify
def test_the_backtest_warns_of_the_days_after_the_task(hub, record):
    """The intervals fail there, which the user must be told."""
    score, coverage = scores(hub, pd.date_range("2022-04-30", "2022-06-08"))
    record("wis, coverage", [score, coverage])
    with pytest.warns(LotkaWarning, match="intervals held"):
        found = nowcast(hub, window=7, backtest=40).backtest
    assert (found.wis, found.coverage) == pytest.approx((score, coverage), rel=0.05)


@pytest.mark.verify
def test_r_no_longer_falls_when_it_is_above_1(hub, record):
    options, final = {"si_mean": 4.7, "si_sd": 2.9}, pd.read_csv(hub, index_col=0).sum(axis=1)
    truth = rt(final, **options).to_frame().set_index("date")["r"][TASK].to_numpy()
    lower, upper = np.array(
        [[each.lower[-1], each.upper[-1]] for day in TASK for each in [rt(hub, as_of=day, **options)]]
    ).T
    record(
        "growing, of which falling, held",
        [(truth > 1).sum(), (upper < 1)[truth > 1].sum(), np.mean((lower <= truth) & (truth <= upper))],
    )
    assert (upper < 1)[truth > 1].mean() <= 0.05


def test_an_outbreak_with_small_counts(shared, record):
    scores = nowcast(shared / "data" / "nowcast" / "hus_o104_2011.csv", backtest=True).backtest
    record("wis, uncorrected, coverage", [scores.wis, scores.wis_uncorrected, scores.coverage])
    assert scores.wis < scores.wis_uncorrected
    assert scores.coverage >= 0.88


@pytest.mark.parametrize("every", [38, pytest.param(3, marks=pytest.mark.verify)])
def test_forecasts_beat_repeating_last_week(shared, every, record):
    folder, ahead = shared / "data" / "epidemics", np.array([7, 14, 28])
    series = [*read_cases(folder / "ecdc_2020-12-14_7col.csv", by="countriesAndTerritories").values()]
    series += [*read_cases(folder / "jhu_confirmed_global_2021-01-08.csv", by="Country/Region").values()]
    series += [read_cases(folder / "owid_full_data_2020-09-06.csv", where=place) for place in ("World", "South Korea")]
    found = []
    for counts in (each.count for each in [*series, read_cases(folder / "rki_nowcast_2023-06.csv")]):
        for today in range(42, len(counts) - 28, every):
            if counts[today - 6 : today + 1].mean() >= 10:
                made, truth = forecast(counts[: today + 1], days=28, cumulative=False), counts[today + ahead]
                median, lower, upper = (each[ahead - 1] for each in (made.median, made.lower, made.upper))
                errors = [np.abs(np.log1p(each) - np.log1p(truth)) for each in (median, counts[today])]
                found.append(
                    np.array([*errors, (lower <= truth) & (truth <= upper), np.log((upper + 1) / (lower + 1)) / 2])
                    + 0 * truth
                )
    ours, theirs, coverage, reach = np.nanmean(found, axis=0)
    record("ours, theirs, coverage, factor", [ours, theirs, coverage, np.exp(reach)])
    record("origins", len(found))
    assert (ours < theirs).all()
    assert (coverage >= 0.88).all()
