"""Means and bands of the hidden counts, and of the next observation, from what either filter leaves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lotka.inference._filter_result import Bands
from lotka.inference._forward_filter import Weighted
from lotka.inference._observed import Observed
from lotka.inference._particle_filter import Pass, Sample
from lotka.inference._weighing import reader, systematic_sample
from lotka.model._evaluate import evaluate
from lotka.model._network import Network
from lotka.numerics._arrays import Reals, read_only
from lotka.simulation._observing import drawn_observations, observation_parameters
from lotka.simulation._own_starts import initial_of

_PREDICTIVE_DRAWS = 4000


def hidden_names(network: Network) -> list[str]:
    """What the network reports, but for counts of reactions that no observation needs."""
    unkept = set(network.counters) - network.index.keys()
    return [key for key in network.reported if network.formula_for(key).names.isdisjoint(unkept)]


def _values(network: Network, key: str, variables: Reals, times: Any, initial: Mapping[str, Any]) -> Reals:
    formula, value_of = network.formula_for(key), reader(network, variables, times, initial)
    return np.broadcast_to(evaluate(formula, {used: value_of(used) for used in formula.names}), variables.shape[:-1])


def _ends(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]


def _as_bands(found: Mapping[str, Reals]) -> Bands:
    """From the centre, the lower and the upper end, along the first axis."""
    return Bands(
        *({key: read_only(np.array(each[part], dtype=float)) for key, each in found.items()} for part in range(3))
    )


def _quantiles(values: Reals, shares: Sequence[float]) -> Reals:
    """Along the last axis, as values that occur."""
    places = np.maximum(np.ceil(np.array(shares) * values.shape[-1] - 1e-9).astype(np.intp) - 1, 0)
    return np.moveaxis(np.sort(values, axis=-1)[..., places], -1, 0)


def _next_observations(
    network: Network, variables: Reals, times: Any, initial: Mapping[str, Any], level: float
) -> dict[str, Reals]:
    random, shape = np.random.default_rng(0), variables.shape[:-1]
    lines = observation_parameters(network, reader(network, variables, times, initial), "")
    return {
        key: _quantiles(drawn_observations(family, args, shape, random), [0.5, *_ends(level)])
        for key, family, args in lines
    }


class ExactBands:
    """Collects them row by row, as the `on_row` of the forward filter. A later pass overwrites an earlier."""

    def __init__(self, network: Network, observed: Observed, level: float) -> None:
        self.network, self.times, self.level = network, observed.times, level
        self._hidden = {key: np.empty((3, len(self.times))) for key in hidden_names(network)}
        self._ahead = {key: np.empty((3, len(self.times))) for key in observed.data.names}

    def __call__(self, row: int, before: Weighted, after: Weighted) -> None:
        network, time = self.network, self.times[row]
        for key, found in self._hidden.items():
            values = _values(network, key, after.variables, time, network.initial)
            ends = np.quantile(values, _ends(self.level), weights=after.weights, method="inverted_cdf")
            found[:, row] = np.einsum("i,i", values, after.weights), *ends
        some = before.variables[systematic_sample(before.weights, _PREDICTIVE_DRAWS, 0.5)]
        for key, quantiles in _next_observations(network, some, time, network.initial, self.level).items():
            self._ahead[key][:, row] = quantiles

    def bands(self) -> tuple[Bands, Bands]:
        return _as_bands(self._hidden), _as_bands(self._ahead)


def particle_bands(network: Network, observed: Observed, passes: Sequence[Pass], level: float) -> tuple[Bands, Bands]:
    """From passes that all reached the last row. The means of counted species and their sums are from all particles."""

    def pooled(samples: list[Sample]) -> tuple[Reals, Reals, Mapping[str, Any]]:
        variables = (
            np.concatenate([each.variables for each in samples], axis=1) if samples[1:] else samples[0].variables
        )
        own = {key: np.concatenate([each.values[key] for each in samples], axis=1) for key in samples[0].values}
        return variables, observed.times[:, None], initial_of(network, own)

    filtered, means, hidden = (
        pooled([each.filtered for each in passes]),
        np.mean([each.means for each in passes], axis=0),
        {},
    )
    for key in hidden_names(network):
        values, formula = _values(network, key, *filtered), network.formula_for(key)
        is_sum = all(part.value in network.index for part in (formula.args if formula.op == "add" else [formula]))
        mean = _values(network, key, means, observed.times, network.initial) if is_sum else values.mean(axis=1)
        hidden[key] = np.array([mean, *_quantiles(values, _ends(level))])
    return _as_bands(hidden), _as_bands(
        _next_observations(network, *pooled([each.predicted for each in passes]), level)
    )
