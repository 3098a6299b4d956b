import doctest
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from epidemics.outbreaks import BURN_IN, GENERATION, WEEKDAYS, infections, smooth_r, triangle
from scipy import stats

import lotka
from lotka.epidemics import forecast, nowcast, read_cases, rt

SETTINGS = {
    "steady delays": {},
    "no reports at weekends": {"weekends": True},
    "delays that double": {"drift": 0.7},
    "delays that halve": {"drift": -0.7},
    "corrections": {"removed": 0.02},
}


def epidemic(random, level, days=100, **reporting):
    while (cases := infections(smooth_r(days, random), level, random)[BURN_IN:])[-14:].mean() < level / 10:
        pass
    return triangle(random.poisson(cases * np.resize(WEEKDAYS, days)), random, **reporting)


def held(level, how_many, seed, **reporting):
    """For each epidemic, whether the intervals of its last day and of its last week hold the final counts."""
    random, found = np.random.default_rng(seed), []
    for _ in range(how_many):
        cells = epidemic(random, level, days=100 + random.integers(7), **reporting)
        cases, final = read_cases(cells, as_of=cells.index[-1]), cells.sum(axis=1)
        ends = ((nowcast(cases, window=window), final[-window:].sum()) for window in (1, 7))
        found.append([each.lower[-1] <= truth <= each.upper[-1] for each, truth in ends])
    return np.array(found)


def test_exact_shares_give_the_exact_count():
    final = np.rint(1e6 * 1.02 ** np.arange(60))
    cells = pd.DataFrame(np.outer(final, [0.2, 0.4, 0.3, 0.1]).round()).add_prefix("d").assign(day=range(60))
    found = nowcast(cells, as_of=59)
    assert found.reported[-3:] == pytest.approx(final[-3:] * [0.9, 0.6, 0.2], rel=1e-5)
    assert found.median == pytest.approx(final, rel=0.01)


def test_known_delays_and_a_known_level_leave_poisson_noise():
    random = np.random.default_rng(1)
    cells = pd.DataFrame(random.poisson([10, 8, 2], (300, 3))).add_prefix("d").assign(day=range(300))
    found, missing = nowcast(cells, as_of=299), stats.poisson(10)
    assert np.array([found.lower[-1], found.median[-1], found.upper[-1]]) - found.reported[-1] == pytest.approx(
        missing.ppf([0.025, 0.5, 0.975]), abs=2
    )


def test_quantiles_are_ordered_and_a_window_sums():
    cells = epidemic(np.random.default_rng(1), 50)
    daily, weekly = (nowcast(cells, as_of=cells.index[-1], window=window, quantiles=[0.9, 0.1]) for window in (1, 7))
    frame = weekly.to_frame()
    assert (np.diff(frame[["reported", "lower", "q0.1", "median", "q0.9", "upper"]]) >= 0).all()
    assert weekly.reported.tolist() == np.convolve(daily.reported, np.ones(7), "valid").tolist()
    assert (weekly.date[0], weekly.as_of) == (daily.date[6], daily.date[-1])


def test_counts_that_are_only_ever_removed():
    cells = pd.DataFrame({"day": range(40), "d0": 1000, "d1": -100, "d2": -50})
    found = nowcast(cells, as_of=39, cumulative=False)
    assert found.median[-2:] == pytest.approx(850, rel=0.01)
    assert found.to_come[2] < 0


@pytest.mark.parametrize(("last", "length", "kept"), [(69, 1, 0.15), (69, 4, 0), (68, 6, 0), (65, 2, 0.3)])
def test_reports_that_are_held_back_are_neither_a_fall_nor_a_rise(last, length, kept):
    random = np.random.default_rng(1)
    onset = np.arange(70).repeat(random.poisson(200, 70))
    report = onset + random.poisson(3, len(onset))
    report[(report > last - length) & (report <= last) & (random.random(len(onset)) > kept)] = last + 1
    lines = pd.DataFrame({"onset": pd.to_datetime(onset, unit="D"), "report": pd.to_datetime(report, unit="D")})
    with pytest.warns(lotka.LotkaWarning, match="held back") if last == 69 else nullcontext():
        found = nowcast(lines, as_of="1970-03-11", window=7)
    assert found.median[-1] == pytest.approx(1400, rel=0.08)
    assert found.lower[-1] <= (onset > 62).sum() <= found.upper[-1]


def test_a_short_past_and_a_short_longest_delay_are_warned_of():
    cells = triangle(np.full(60, 200), np.random.default_rng(1), mean=8)
    with pytest.warns(lotka.LotkaWarning, match="Longer delays cannot have been seen"):
        nowcast(cells, as_of=cells.index[12])
    with pytest.warns(lotka.LotkaWarning, match="came over 7 days late"):
        nowcast(cells, as_of=cells.index[-1], max_delay=7)


def test_the_backtest_scores_the_nowcasts_that_a_user_would_have_made():
    cells = epidemic(np.random.default_rng(1), 300)
    scores = nowcast(cells, as_of=cells.index[-1], window=7, backtest=3).backtest
    assert scores.date[-1] == cells.index[-26]
    then, final = nowcast(cells, as_of=scores.date[0], window=7), cells.sum(axis=1).rolling(7).sum()[scores.date[0]]
    losses = [2 * max(q * (final - each[-1]), (q - 1) * (final - each[-1])) for q, each in then.quantiles.items()]
    assert (scores.reported[0, 0], scores.final[0, 0]) == (then.reported[-1], final)
    assert scores.scores[0, 0] == pytest.approx(np.mean(losses), rel=0.1)
    assert scores.wis == pytest.approx(scores.to_frame()["wis"].mean())
    assert scores.wis < scores.wis_uncorrected / 5


def line_list(random, days=60):
    """It grows by 3% a day. The later a report, the likelier that it lacks its onset."""
    onset = np.arange(days).repeat(random.poisson(60 * 1.03 ** np.arange(days)))
    report = onset + random.poisson(3, len(onset))
    onset = np.where(random.random(len(onset)) < 0.7 * report / days, np.nan, onset)
    dates = {"onset": onset, "report": report}
    return pd.DataFrame({key: pd.to_datetime(each, unit="D") for key, each in dates.items()})[report < days]


@pytest.mark.filterwarnings("ignore:.*under way")
@pytest.mark.parametrize("method", ["rki", "cori", "renewal", "harris"])
def test_every_method_imputes_and_corrects(method):
    cases = read_cases(line_list(np.random.default_rng(1)))
    options = GENERATION if method in ("cori", "renewal") else {"window": 7}
    found, weights = rt(cases, method=method, **options), lotka.epidemics.serial_interval(4.7, 2.9)
    truth = {"rki": 1.03**4, "harris": 1.03}.get(method, 1 / (weights @ 1.03 ** -np.arange(len(weights))))
    assert found.lower[-1] < truth < found.upper[-1]
    assert found.r[-1] == pytest.approx(truth, rel=0.08)
    assert found.corrected[20:50].sum() == pytest.approx((60 * 1.03 ** np.arange(20, 50)).sum(), rel=0.04)
    assert (found.provisional[-1], found.provisional[20], found.incomplete.any()) == (True, False, False)
    as_if_final = rt(found.corrected.round(), method=method, cumulative=False, **options)
    assert found.upper[-1] - found.lower[-1] > as_if_final.upper[-1] - as_if_final.lower[-1]


def test_a_forecast_goes_on_from_the_nowcast():
    ahead = forecast(line_list(np.random.default_rng(1)), days=3)
    assert ahead.median == pytest.approx(60 * 1.03 ** np.arange(60, 63), rel=0.2)


@pytest.mark.parametrize("function", [nowcast, rt, forecast, read_cases])
def test_the_examples_in_docstrings(function):
    (example,) = doctest.DocTestFinder().find(function, globs={function.__name__: function})
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))


def test_coverage():
    assert held(200, 25, seed=1, weekends=True).mean() >= 0.95 - 4 * np.sqrt(0.95 * 0.05 / 50)


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore::lotka.LotkaWarning")
@pytest.mark.parametrize("level", [5, 1000])
@pytest.mark.parametrize("setting", SETTINGS)
def test_coverage_everywhere(setting, level, record):
    shares = held(level, 200, seed=2, **SETTINGS[setting]).mean(axis=0)
    record("coverage", shares)
    assert shares.min() >= 0.88


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore::lotka.LotkaWarning")
@pytest.mark.parametrize("method", ["cori", "renewal"])
def test_the_last_r_with_late_reports(method, record):
    random, found = np.random.default_rng(2), []
    for k in range(200):
        r = smooth_r(100, random, ("wave", "turn", "random")[k % 3])
        cells = triangle(random.poisson(infections(r, 300, random)[BURN_IN:]), random, weekends=True)
        estimate = rt(cells, as_of=cells.index[-1], method=method, **GENERATION)
        found.append(estimate.lower[-1] <= r[-7 if method == "cori" else -1 :].mean() <= estimate.upper[-1])
    record("coverage", np.mean(found))
    assert np.mean(found) >= 0.88
