"""The distribution of the reports still to come, with a spread that is learnt from past errors.

Several chain ladders nowcast the present and each of the days before it. They are averaged by how well they did, and
the errors of that average, as far as the present has seen them, set the spread and the correlation between days.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lotka.epidemics._chain_ladder import Vintages, development, vintages
from lotka.epidemics._credibility import level
from lotka.epidemics._triangle import Triangle
from lotka.numerics._arrays import Reals

# Times are in days. A weekly triangle has fewer rows to learn from, so they count as this many days each.
_DAYS_A_ROW = {1: 1.0, 7: 3.0}
# The half-life of reports and the reach of the cohort effect: for steady, drifting and quickly changing delays.
_LADDERS = ((120, 0), (30, 6), (10, 6))
_ORIGINS, _HISTORY, _HALF_LIFE_OF_ERRORS = 90, 56, 45

# The variance of what is to come is `dispersion`·mean + `spread`·mean², with this grid and prior for the two.
_DISPERSIONS, _DISPERSION_PRIOR = np.array([1.0, 1.6, 3, 7, 20, 100]), np.log([0.5, 0.2, 0.12, 0.1, 0.05, 0.03])
_SPREADS = np.geomspace(0.007, 2.5, 17) ** 2
_SPREAD_PRIOR = -0.5 * (np.log(_SPREADS / 0.3**2) / 2.2) ** 2
_REGULAR = 0.1**2
# Errors on neighbouring days are much the same error, so each counts as this share of an independent one.
_INDEPENDENCE = 0.3


@dataclass(frozen=True)
class Flow:
    """Additions or removals, for each origin and horizon.

    Attributes:
        mean: All that was still expected.
        variance: Its relative variance, from estimating the level and the hazards.
        expected: The part of `mean` that the present should have seen.
        observed: What it has seen.
        weight: How much the difference between the two says about the present's errors.
    """

    mean: Reals
    variance: Reals
    expected: Reals
    observed: Reals
    weight: Reals


@dataclass(frozen=True)
class Errors:
    """How a flow errs.

    Attributes:
        dispersion: The ratio of variance to mean, of the noise that each day has to itself.
        spread: For each horizon, the posterior probabilities of `_SPREADS`.
        correlation: That of the relative errors at two horizons.
    """

    dispersion: float
    spread: Reals
    correlation: Reals


def flows(triangle: Triangle) -> tuple[Reals, list[Flow]]:
    """The weight of each ladder; and the additions, with the removals if there have been any."""
    return _flows(triangle, int(_ORIGINS / _DAYS_A_ROW[triangle.step]), None)


def predicted(triangle: Triangle, skill: Reals) -> list[Flow]:
    """The same for the present alone."""
    return _flows(triangle, 1, skill)[1]


def _flows(triangle: Triangle, origins: int, skill: Reals | None) -> tuple[Reals, list[Flow]]:
    pace = _DAYS_A_ROW[triangle.step]
    past = vintages(triangle, origins, max(int(_HISTORY / pace), triangle.max_delay + 7))
    age = (past.origins[-1] - past.origins)[:, None]
    is_seen = (past.lag < 0) & (-past.lag <= age[..., None])
    observed = np.array([(past.of(cells) * is_seen).sum(axis=-1) for cells in (past.added, past.removed)])
    members = np.array([_member(past, half_life / pace, reach / pace) for half_life, reach in _LADDERS])
    weights = (
        0.5 ** (age * pace / _HALF_LIFE_OF_ERRORS)
        * past.is_in_series
        * np.diff(past.origins, append=past.origins[-1] + 1)[:, None]
    )
    if triangle.is_evened and triangle.releases is not None:
        weights = weights * np.isin(past.origins, triangle.releases)[:, None]
    skill = _skill(members[:, 2, 0], observed[0], weights) if skill is None else skill
    mean, variance, expected = np.tensordot(skill, members, 1)
    weights = weights * expected / (mean + 1e-12)
    found = [
        Flow(*(each[k, :, : triangle.max_delay] for each in (mean, variance, expected, observed, weights)))
        for k in range(2)
    ]
    return skill, found if past.removed[:, 1:].any() else found[:1]


def _member(past: Vintages, half_life: float, reach: float) -> Reals:
    shares = development(past, half_life, reach)
    counts = (past.of(past.triangle.counts) * (past.lag >= 0)).sum(axis=-1)
    final = level(counts, np.where(past.is_in_series, shares.reported, np.nan), shares.to_come[0], past.period)
    removed = np.maximum(counts, 0) * shares.to_come[1] / np.maximum(shares.reported, 1)
    is_early = shares.reported < 1
    mean = np.array([final.to_come, np.where(is_early, final.mean * shares.to_come[1], removed)]) * past.is_in_series
    return np.array([mean, shares.variance + final.variance, mean * shares.by_now / (shares.to_come + 1e-12)])


def _skill(expected: Reals, observed: Reals, weights: Reals) -> Reals:
    """Weights for the ladders, which favour the best more as their record grows."""
    errors = expected - observed
    both = np.abs(errors).sum(axis=-1) + np.abs(errors.sum(axis=-1))
    losses = both / (observed.sum(axis=-1) + expected.mean(axis=0).sum(axis=-1) + 1) @ weights.max(axis=1)
    return np.asarray(special.softmax(-_INDEPENDENCE * weights.max(axis=1).sum() * np.log(losses + 1e-9)))


def errors_of(flow: Flow) -> Errors:
    horizons = flow.mean.shape[1]
    origin, horizon = np.nonzero((flow.weight > 1e-3) & (flow.expected > 1e-3))
    mean, seen, weight, variance = (
        each[origin, horizon] for each in (flow.expected, flow.observed, flow.weight, flow.variance)
    )
    size = mean / (_DISPERSIONS[:, None, None] - 1 + _relative_variance(variance, _SPREADS[:, None]) * mean)
    # The floor keeps one freak day, such as a backlog, from setting the spread for months.
    likelihood = np.maximum(_log_negative_binomial(seen, mean, size) + np.log1p(seen), -12) * weight
    scale = np.log1p(np.arange(horizons))
    near = np.exp(-0.5 * (np.subtract.outer(scale, scale) / 0.4) ** 2)
    by_horizon = likelihood @ (horizon[:, None] == np.arange(horizons))
    joint = _INDEPENDENCE * by_horizon @ (near / np.sqrt(near.sum(axis=0))) + _SPREAD_PRIOR[:, None]
    fit = (special.softmax(joint, axis=1) * by_horizon).sum(axis=(1, 2))
    best = int(np.argmax(_INDEPENDENCE * fit + _DISPERSION_PRIOR))
    spread, dispersion = special.softmax(joint[best], axis=0).T, float(_DISPERSIONS[best])
    return Errors(dispersion, spread, _correlation(flow, dispersion, np.exp(spread @ np.log(_SPREADS))))


def _relative_variance(modelled: Reals, spread: Reals) -> Reals:
    """Where the past shows very regular reports, the model's own caution counts for less too."""
    return np.asarray(np.minimum(modelled, 2) * np.minimum(spread / _REGULAR, 1) + spread)


def _log_negative_binomial(count: Reals, mean: Reals, size: Reals) -> Reals:
    """Unlike the one in `numerics`, this takes counts between 0 and 1, and is quicker on a grid of sizes."""
    ways = special.gammaln(size + count) - special.gammaln(size) - special.gammaln(count + 1)
    return np.asarray(ways - size * np.log1p(mean / size) - count * np.log1p(size / mean))


def _correlation(flow: Flow, dispersion: float, spread: Reals) -> Reals:
    """Of the form c·rho^distance, fitted to the products of standardised errors, and shrunk to a high value."""
    shared = _relative_variance(flow.variance, spread) * flow.expected**2
    total = shared + dispersion * flow.expected + 1e-9
    errors, loading = np.clip((flow.observed - flow.expected) / np.sqrt(total), -3, 3), np.sqrt(shared / total)
    root = np.sqrt(flow.weight) * loading
    errors /= np.sqrt((((root * errors) ** 2).sum() + 1) / ((root**2).sum() + 1))
    products, weights = ((root * each).T @ (root * each) for each in (errors, loading))
    distance = np.abs(np.subtract.outer(np.arange(len(spread)), np.arange(len(spread))))
    is_near = (distance > 0) & (distance <= 14)
    share, decay = (grid.reshape(-1, 1, 1) for grid in np.meshgrid(np.linspace(0.1, 0.99, 10), [0.7, 0.85, 0.93, 0.98]))
    candidates = np.where(distance == 0, 1, share * decay**distance)
    misfit = ((weights * candidates**2 - 2 * products * candidates) * is_near).sum(axis=(1, 2))
    misfit += 20 * ((share - 0.8) ** 2 + (decay - 0.93) ** 2).ravel()
    return np.asarray(candidates[np.argmin(misfit)])


def draw(flow: Flow, errors: Errors, draws: int, random: np.random.Generator) -> Reals:
    """Of the present's flow: draws by horizons."""
    mean, half = flow.mean[-1], (draws + 1) // 2
    ranks = (np.arange(draws) + 0.5) / draws
    spread = np.array([np.interp(ranks, np.cumsum(each) - each / 2, _SPREADS) for each in errors.spread]).T
    variance = np.log1p(_relative_variance(flow.variance[-1], random.permutation(spread)))
    normal = random.standard_normal((half, len(mean))) @ np.linalg.cholesky(errors.correlation).T
    rate = mean * np.exp(np.sqrt(variance) * np.vstack([normal, -normal])[:draws] - variance / 2)
    if errors.dispersion > 1:
        rate = random.gamma(rate / (errors.dispersion - 1), errors.dispersion - 1)
    return np.asarray(random.poisson(np.minimum(rate, 1e15)), dtype=float)
