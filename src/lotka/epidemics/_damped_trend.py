"""Counts ahead, from a damped trend in their weekly sums and a weekday pattern.

Several trends and several patterns forecast each day of the recent past, and are averaged by how well they did. The
errors of that average set the spread, together with those that epidemics commonly show.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from lotka.numerics._arrays import Reals

HISTORY = 168  # days
# What is kept of the growth rate from one day to the next, and its prior weight.
_DAMPINGS, _DAMPING_PRIOR = np.array([0.8, 0.92, 0.96, 1.0]), np.array([0.25, 0.45, 0.28, 0.02])
_FASTEST, _USUAL_GROWTH = 0.2, 0.05  # a day
# The deviation of the logarithm of a week's sum is commonly this much a week ahead, plus a share of its last
# change, which counts for as much as some weeks of the series' own errors. It grows by a power of the time.
_USUAL_ERROR, _WITH_GROWTH, _USUAL_WEEKS, _POWER, _TAILS = 0.12, 0.3, 3, 1.05, 6
_HALF_LIFE = 42
_LAST_DAYS, _OWN_DAY = np.array([0.1, 0.2, 0.3]), 0.2


def trend(counts: Reals, step: int, steps: int) -> tuple[Reals, Reals]:
    """The logarithm of the level from the last week's first count to `steps` ahead, and each error's deviation."""
    lag = 7 // step
    sums = np.convolve(counts, np.ones(lag), "valid")
    logs = np.log(sums / lag + 0.1 / lag)
    rates = _growth_rates(counts, sums, lag)
    days: Reals = step * np.arange(1.0, 3 * lag + 1)
    gains = rates[:, None, :, None] * _gain(days)[:, None]
    origins = np.arange(len(sums))
    targets = origins[:, None] + np.arange(1, 3 * lag + 1)
    weights = (targets < len(sums)) * ((origins >= lag) * 0.5 ** (step * origins[::-1] / _HALF_LIFE))[:, None]
    weights = weights * (np.minimum(sums, 50) / 50)[:, None] * (days >= 7)
    errors = logs[np.minimum(targets, len(sums) - 1)] - logs[:, None] - gains
    scale = (days / 7) ** _POWER
    record = weights.max(axis=1).sum() / lag  # in weeks
    losses = (np.abs(errors) / scale * weights).sum(axis=(2, 3))
    skill = special.softmax(np.log(_DAMPING_PRIOR) - record * np.log(losses + 1e-12))
    past = np.tensordot(skill, errors, 2) / scale
    weights = weights * 0.5 ** (step * origins[::-1] / _HALF_LIFE)[:, None]
    record, own = weights.max(axis=1).sum() / lag, 1.25 * (np.abs(past) * weights).sum() / (weights.sum() + 1e-12)
    usual = _USUAL_ERROR + _WITH_GROWTH * 7 * abs(skill.sum(axis=1) @ rates[:, -1])
    error = (record * own + _USUAL_WEEKS * usual) / (record + _USUAL_WEEKS)
    ahead = step * (np.arange(1 - lag, steps + 1) + (lag - 1) / 2)
    level = np.einsum("rd,r,dh->h", skill, rates[:, -1], _gain(ahead))
    level += logs[-1] - np.log(np.exp(level[:lag]).mean())
    chance = (1 + 2 * (np.minimum(ahead, 14) / 7) ** 2) / (sums[-1] + 1)
    return level, np.sqrt(error**2 * (np.maximum(ahead, 0) / 7) ** (2 * _POWER) + np.minimum(chance, 1) / 2)[lag:]


def _gain(days: Reals) -> Reals:
    """For each damping, how many days of the last growth the next `days` add up to."""
    rate = -np.log(_DAMPINGS)[:, None] + 1e-12
    return np.where(days > 0, -np.expm1(-rate * days) / rate, days)


def _growth_rates(counts: Reals, sums: Reals, lag: int) -> Reals:
    """A day, at each week's end: of its sum; of its days' median, which a holiday spares; and of two weeks."""
    logs, each = np.log(sums + 0.5), np.log(counts + 0.5)
    rates = np.zeros((3, len(sums)))
    if len(sums) > lag:
        rates[0, lag:] = logs[lag:] - logs[:-lag]
        rates[1, lag:] = np.median(sliding_window_view(each[lag:] - each[:-lag], lag), axis=1)
        rates[2] = rates[0]
        rates[2, 2 * lag :] = (rates[0, 2 * lag :] + rates[0, lag:-lag]) / 2
    rates[:, :lag] = 0
    chance = 4 / (sums + 1) / 49
    return np.clip(rates / 7, -_FASTEST, _FASTEST) * _USUAL_GROWTH**2 / (_USUAL_GROWTH**2 + chance)


def weekday_pattern(counts: Reals, last_level: Reals) -> tuple[Reals, float]:
    """For the seven days ahead, as factors of the level; and a day's relative variance about it, beyond Poisson's."""
    weeks = counts[len(counts) % 7 :].reshape(-1, 7)
    if len(weeks) < 2:
        return np.ones(7), _excess(weeks, last_level)
    means = weeks.mean(axis=1, keepdims=True) + 0.02
    shapes = np.exp(np.clip(np.gradient(np.log(means), axis=0) / 7, -_FASTEST, _FASTEST) * np.arange(7))
    level = np.vstack([(means * shapes / shapes.mean(axis=1, keepdims=True))[:-1], last_level])
    earlier = np.arange(len(weeks))[:, None] - np.arange(6)
    seen = np.where(earlier[..., None] >= 0, (weeks / level)[np.maximum(earlier, 0)], np.nan)
    patterns = [np.ones(weeks.shape), seen[:, 0], *(np.nanmedian(seen[:, :some], axis=1) for some in (3, 6))]
    patterns += [kept @ np.nan_to_num(seen) / (kept @ ~np.isnan(seen)) for kept in (0.5 ** np.arange(6), np.ones(6))]
    weights = 0.5 ** (np.arange(len(weeks) - 1)[::-1] / 2)
    losses = np.abs(np.log1p(np.array(patterns)[:, :-1] * level[1:]) - np.log1p(weeks[1:])).sum(axis=-1) @ weights
    skill = special.softmax(-3.5 * weights.sum() * np.log(losses + 1e-12))
    typical = np.maximum(np.expm1(np.tensordot(skill, np.log1p(np.array(patterns) * level), 1)), 0) / level
    # What the pattern leaves of the last days tells of the level now, and a little of each weekday.
    left = np.clip(np.log1p(weeks[-1]) - np.log1p(typical[-1] * last_level), -0.5, 0.5) * last_level / (last_level + 20)
    return typical[-1] * np.exp(left[-3:] @ _LAST_DAYS + _OWN_DAY * left), _excess(
        weeks[1:][-8:], (typical[:-1] * level[1:])[-8:]
    )


def _excess(counts: Reals, expected: Reals) -> float:
    return max(float(np.mean(((counts - expected) ** 2 - expected) / ((counts + expected) / 2 + 1) ** 2)), 1e-6)


def draws(mean: Reals, deviation: Reals, excess: float, how_many: int) -> Reals:
    random = np.random.default_rng(0)
    errors = special.stdtrit(_TAILS, (np.arange(how_many) + 0.5) / how_many)[:, None] * np.sqrt(1 - 2 / _TAILS)
    rates = mean * np.exp(np.minimum(errors * deviation, 20)) * random.gamma(1 / excess, excess, (how_many, 1))
    return np.asarray(random.poisson(np.minimum(rates, 1e15)), dtype=float)
