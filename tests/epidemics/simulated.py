"""Epidemics whose growth is known, for testing the coverage of intervals."""

import numpy as np

from lotka.epidemics import serial_interval

WEEKDAYS = np.array([0.6, 0.9, 1.25, 1.25, 1.2, 1.05, 0.75])
KINDS = ("poisson", "overdispersed", "weekday", "branching", "renewal")


def epidemic(kind, growth, random, days=84, start=300):
    """Daily counts that grow by the factor `growth` a day."""
    trend, pattern = start * growth ** np.arange(days), np.resize(np.roll(WEEKDAYS, random.integers(7)), days)
    if kind == "poisson":
        return random.poisson(trend)
    if kind in ("overdispersed", "weekday"):
        return random.poisson(trend * random.gamma(30, 1 / 30, days) * (pattern if kind == "weekday" else 1))
    # Each case has a negative binomial number of offspring, and is reported by its weekday.
    weights = np.array([0, 1.0]) if kind == "branching" else serial_interval(4.7, 2.9)[:25]
    r = 1 / (weights @ growth ** -np.arange(len(weights), dtype=float))
    cases = list(10 * start * growth ** np.arange(1.0 - len(weights), 0))
    for _ in range(days):
        pressure = weights[1:] @ cases[: -len(weights) : -1] + 1e-9
        cases.append(random.poisson(random.gamma(pressure * 0.5, r / 0.5)))
    return random.binomial(cases[-days:], 0.7 * pattern)


def coverage(kind, method, window, epidemics, seed=1):
    """The share of estimates whose interval holds the truth, for each of some epidemics."""
    from lotka.epidemics import rt

    random, shares = np.random.default_rng(seed), []
    for k in range(epidemics):
        growth = (0.98, 1.0, 1.03)[k % 3]
        found = rt(epidemic(kind, growth, random), method=method, window=window, cumulative=False)
        truth = growth ** (4 if method == "rki" else 1)
        shares.append(np.mean(((found.lower <= truth) & (truth <= found.upper))[~np.isnan(found.r)]))
    return np.array(shares)
