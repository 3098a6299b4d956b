"""`cori` and the warning of late reports, on counts that are erratic, clustered or cut short."""

import numpy as np
import pytest
from epidemics.outbreaks import BURN_IN, GENERATION, infections, outbreak, smooth_r
from scipy import stats

import lotka
from lotka.epidemics import rt

pytestmark = pytest.mark.filterwarnings("ignore:.*(under way|fall off)")
REPORTING = {
    "Poisson": {},
    "overdispersed, by weekday": {"size": 10, "by_weekday": True},
    "superspreading": {"k": 0.5},
    "both": {"k": 0.5, "size": 10},
    "superspreading, all cases seen": None,
}


def coverage(level, how_many, seed, reporting, interval="dispersed"):
    """Of the mean of R in the window, for each epidemic: over all windows, and in the last."""
    random, found = np.random.default_rng(seed), []
    while len(found) < how_many:
        kind = ("wave", "turn", "random")[len(found) % 3]
        if reporting is None:
            r = smooth_r(100, random, kind)
            r, counts = r[BURN_IN:], infections(r, level, random, k=0.5)[BURN_IN:]
        else:
            r, counts = outbreak(100, level, random, kind, **reporting)
        if counts[-14:].any():
            estimate, truth = rt(counts, interval=interval, cumulative=False, **GENERATION), np.convolve(r, [1 / 7] * 7)
            held = (estimate.lower <= truth[7:100]) & (truth[7:100] <= estimate.upper)
            found.append([held[~(estimate.early | np.isnan(estimate.r))].mean(), held[-1]])
    return np.mean(found, axis=0)


def test_the_interval_widens_with_the_noise_and_keeps_the_estimate():
    random, widths = np.random.default_rng(1), []
    for size in (1e9, 10):
        counts = random.poisson(random.gamma(size, 1000 / size, 400))
        default, poisson = (rt(counts, interval=each, **GENERATION) for each in (None, "poisson"))
        assert default.r.tolist() == poisson.r.tolist()
        widths.append(np.mean(default.sd / poisson.sd))
    # Noise in a report moves its own window's cases, and the cases that later ones are expected to hold.
    effect = np.convolve(np.ones(7), np.eye(60)[0] - lotka.epidemics.serial_interval(4.7, 2.9)[:60])
    assert widths[0] < 1.3
    assert widths[1] == pytest.approx(np.sqrt(101 * effect @ effect / 7), rel=0.15)


def test_the_released_name_of_the_poisson_interval():
    first, second = (
        rt([1, 2, 9, 3, 20, 4, 30, 8, 50, 9], interval=name, **GENERATION) for name in ("posterior", "poisson")
    )
    assert (first.interval, first.upper.tolist()) == ("posterior", second.upper.tolist())


def test_coverage():
    assert (
        coverage(10_000, 30, 1, REPORTING["both"])[0] >= 0.88 > coverage(10_000, 10, 1, REPORTING["both"], "poisson")[0]
    )


def test_early_flags_the_estimates_that_earlier_cases_would_change():
    counts = np.rint(200 * 1.04 ** np.arange(80))
    whole, cut = (rt(each, cumulative=False, **GENERATION) for each in (counts, counts[40:]))
    bias = cut.r / whole.r[40:] - 1
    assert bias[~cut.early].max() < 0.055
    assert bias[cut.early].min() > 0.045
    assert not rt([0] * 7 + counts.tolist(), cumulative=False, **GENERATION).early.any()


def noticed(size, delay, how_many):
    random, found = np.random.default_rng(1), []
    shares = stats.gamma(2, scale=delay / 2).cdf(np.arange(60, 0, -1)) if delay else 1
    for _ in range(how_many):
        counts = random.binomial(outbreak(60, 200, random, size=size, by_weekday=True)[1], shares)
        found.append(rt(counts, method="rki", interval="simple", cumulative=False).incomplete[-1])
    return np.mean(found)


def test_late_reports_are_noticed():
    assert noticed(30, 0, 40) <= 0.05
    assert noticed(30, 4, 40) >= 0.8


@pytest.mark.verify
@pytest.mark.parametrize("size", [np.inf, 30, 10])
def test_how_often_late_reports_are_noticed(size, record):
    shares = [noticed(size, delay, 500) for delay in (0, 1.5, 4, 8)]
    record("noticed", shares)
    assert shares[0] <= 0.02
    assert shares[-1] >= 0.7


@pytest.mark.verify
@pytest.mark.parametrize("level", [10, 300, 10_000])
@pytest.mark.parametrize("reporting", REPORTING)
def test_coverage_everywhere(reporting, level, record):
    shares = coverage(level, 300, 2, REPORTING[reporting])
    record("coverage", [*shares, coverage(level, 60, 2, REPORTING[reporting], "poisson")[0]])
    assert shares.min() >= 0.88
