"""The values that each run draws at its start.

Runs draw in fixed groups, each name from a stream of its own. So a run's values follow from the seed and its number,
and two scenarios that share a distribution and a seed share its values.
"""

from collections.abc import Callable
from hashlib import blake2b
from typing import Any

import numpy as np

from lotka._errors import ModelError
from lotka.model._draws import FAMILIES
from lotka.model._evaluate import evaluate
from lotka.model._formula import chain
from lotka.model._network import Network
from lotka.model._strata import without_stage
from lotka.numerics._arrays import Reals

_GROUP = 1024
_LARGEST = 1e18  # of a count's parameters, for NumPy

SAMPLERS: dict[str, Callable[..., Any]] = {
    "poisson": lambda random, mean: random.poisson(np.minimum(mean, _LARGEST)),
    "negative_binomial": lambda random, mean, k: random.poisson(
        np.minimum(random.spawn(1)[0].gamma(k, mean / k), _LARGEST)  # so that no value depends on how many follow it
    ),
    "binomial": lambda random, n, p: random.binomial(np.minimum(n, _LARGEST).astype(np.int64), p),
    "normal": lambda random, mean, sd: random.normal(mean, sd),
    "rounded_normal": lambda random, mean, sd: np.floor(random.normal(mean, sd) + 0.5),
    "lognormal": lambda random, median, sd: median * random.lognormal(0.0, sd),
    "gamma": lambda random, mean, sd: random.gamma((mean / sd) ** 2, sd * sd / mean),
    "exponential": lambda random, mean: random.exponential(mean),
    "beta": lambda random, a, b: random.beta(a, b),
    "uniform": lambda random, low, high: random.uniform(low, high),
    "exactly": lambda random, value: value,
}


def generator(*parts: object) -> np.random.Generator:
    entropy = blake2b(" ".join(map(str, parts)).encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(entropy, "little"))


def drawn_values(network: Network, seed: int, runs: range) -> Reals:
    """Runs × the network's draws."""
    groups = range(runs.start // _GROUP, -(-runs.stop // _GROUP))
    drawn = np.concatenate([_group(network, seed, group, runs) for group in groups])
    return drawn[runs.start % _GROUP :][: len(runs)]


def _group(network: Network, seed: int, group: int, wanted: range) -> Reals:
    draws, formulas, values = dict(network.draws), dict(network.values + network.definitions), dict[str, Any]()
    needs = formulas | {key: chain("add", list(draw.args)) for key, draw in draws.items()}
    values.update(network.initial)
    for key in network.in_order({key: needs[key] for key in sorted(network.random)}):
        if key not in draws:
            values[key] = evaluate(formulas[key], values)
            continue
        draw = draws[key]
        args = np.array([np.broadcast_to(evaluate(arg, values), _GROUP) for arg in draw.args], dtype=float)
        valid = np.isfinite(args).all(axis=0) & FAMILIES[draw.family].allows(*args)
        if faulty := [k for k in np.flatnonzero(~valid).tolist() if group * _GROUP + k in wanted]:
            where = f" in run {group * _GROUP + faulty[0]} of seed {seed}"
            raise ModelError(f"{network.name}: {draw.describe_invalid(without_stage(key), args[:, faulty[0]], where)}")
        random = generator(seed, group, without_stage(key))
        sample = SAMPLERS[draw.family](random, *np.where(valid, args, 1.0))
        is_count = draw.family == "rounded_normal" and key in network.index
        values[key] = np.where(valid, np.maximum(sample, 0.0) if is_count else sample, np.nan)
    return np.column_stack([values[key] for key in draws])
