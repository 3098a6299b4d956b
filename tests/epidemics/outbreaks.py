"""Branching epidemics with a known R, and their reports. Nothing here uses lotka.

Each day's cases have their offspring at once and scatter them forward, where lotka's estimators look back.
"""

import numpy as np
import pandas as pd
from scipy import stats

WEEKDAYS = np.array([0.6, 0.9, 1.25, 1.25, 1.2, 1.05, 0.75])
GENERATION = {"si_mean": 4.7, "si_sd": 2.9}
BURN_IN = 60


def whole_days(mean, sd, least=0):
    """The days between the dates of two events that are `least` days plus a gamma time apart."""
    times = stats.gamma(((mean - least) / sd) ** 2, scale=sd**2 / (mean - least)).ppf((np.arange(4000) + 0.5) / 4000)
    days = (least + times[:, None] + (np.arange(20) + 0.5) / 20).astype(int)
    return np.bincount(days.ravel()) / days.size


OFFSPRING_DAYS = whole_days(4.7, 2.9, least=1)


def smooth_r(days, random, kind="wave"):
    """For the days before the series too."""
    time = np.arange(-BURN_IN, days)
    if kind == "wave":
        return np.exp(
            random.uniform(0.1, 0.25) * np.sin(2 * np.pi * (time / random.uniform(50, 120) + random.random()))
        )
    if kind == "turn":
        change = random.choice([-1, 1]) * random.uniform(0.1, 0.2)
        return np.exp(
            change
            * np.tanh((time - random.uniform(0.3, 1) * days) / random.uniform(8, 20))
            * np.minimum(1, (time + BURN_IN) / BURN_IN)
        )
    frequencies, phases = random.normal(0, 1 / 15, 30), random.uniform(0, 2 * np.pi, 30)
    waves = np.cos(np.outer(time, frequencies) + phases).sum(axis=1)
    return np.exp(0.15 * (waves - waves.mean()) / 15**0.5)


def infections(r, level, random, k=np.inf):
    """About `level` a day over the series. An offspring is kept with a chance that follows R on its own day."""
    reach, top = len(OFFSPRING_DAYS), r.max()
    curve = np.ones(reach + len(r))
    for day, value in enumerate(r, reach):
        curve[day] = value * OFFSPRING_DAYS[1:] @ curve[day - 1 : day - reach : -1]
    seeds = level / np.exp(np.log(curve[reach + BURN_IN :]).mean())
    cases = np.zeros(2 * reach + len(r), dtype=int)
    for day in range(reach + len(r)):
        cases[day] = random.poisson(seeds) if day < reach else random.binomial(cases[day], r[day - reach] / top)
        power = cases[day] if np.isinf(k) else random.gamma(cases[day] * k, 1 / k)
        cases[day : day + reach] += random.multinomial(random.poisson(power * top), OFFSPRING_DAYS)
    return cases[reach : reach + len(r)]


def reports(cases, random, delay=None, size=np.inf, by_weekday=False):
    """Poisson counts about the cases that fall due on each day, or negative binomial ones of some size."""
    due = (cases if delay is None else np.convolve(cases, whole_days(*delay)))[BURN_IN : len(cases)]
    pattern = np.resize(np.roll(WEEKDAYS, random.integers(7)), len(due)) if by_weekday else 1
    return random.poisson(due * pattern * (1 if np.isinf(size) else random.gamma(size, 1 / size, len(due))))


def outbreak(days, level, random, kind="wave", k=np.inf, **reporting):
    """R and the reports on each day, of an epidemic that does not die out."""
    while True:
        r = smooth_r(days, random, kind)
        cases = infections(r, level, random, k)
        if cases[-14:].mean() > level / 10:
            return r[BURN_IN:], reports(cases, random, **reporting)


def triangle(cases, random, mean=4.0, drift=0.0, weekends=False, removed=0.0, longest=25):
    """Cases by their day and delay. The mean delay grows by the factor exp(`drift`) over the series."""
    days = np.arange(len(cases))
    means = mean * np.exp(drift * (days / len(days) - 0.5))
    shares = np.diff(stats.gamma(2, scale=means[:, None] / 2).cdf(np.arange(longest - 1)))
    cells = np.pad(random.multinomial(cases, shares / shares.sum(axis=1, keepdims=True)), ((0, 0), (0, 3)))
    for delay in range(longest) if weekends else ():
        is_closed = (days + delay) % 7 >= 5
        cells[is_closed, delay + 1] += cells[is_closed, delay]
        cells[is_closed, delay] = 0
    for delay in range(1, 10) if removed else ():
        cells[:, delay] -= random.binomial(cells[:, :delay].sum(axis=1), removed)
    return pd.DataFrame(cells, pd.date_range("2024-01-01", periods=len(cases), name="date")).add_prefix("d")
