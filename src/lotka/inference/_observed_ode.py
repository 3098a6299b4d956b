"""The likelihood of `observe` lines around the ODE solution, and its gradient."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lotka.inference._densities import log_density
from lotka.inference._estimated import behind, behind_the_start
from lotka.inference._observed import Observed
from lotka.inference._ode_likelihood import directions_between, solution
from lotka.inference._scale import Scale
from lotka.inference._weighing import reader
from lotka.model._formula import Formula, number
from lotka.model._model import Model, counting_observed, network_of
from lotka.model._network import Network
from lotka.numerics._arrays import Reals
from lotka.simulation._observing import expanded_observations, observation_parameters

_NUDGE = 1e-5
_LEAST = 1e-100  # of a species, so that a search can find its way out of an impossible region
Lines = list[tuple[str, str, list[Any]]]


def unrounded(model: Model, names: Sequence[str]) -> Model:
    """Without `round`, `floor` and `ceil` between the estimated values and the start, where they leave no slope."""
    network = network_of(model)
    starting = behind_the_start(network) | network.index.keys()

    def smooth(node: Formula) -> Formula | None:
        if node.op not in ("floor", "ceil") or behind(network, [node]).isdisjoint(names):
            return None
        inner = node.args[0]
        is_round = node.op == "floor" and inner.op == "add" and inner.args[1:] == (number(0.5),)
        return (inner.args[0] if is_round else inner).rewrite(smooth)

    values, definitions = (
        tuple((key, formula.rewrite(smooth) if key in starting else formula) for key, formula in statements)
        for statements in (model._values, model._definitions)
    )
    return replace(model, _values=values, _definitions=definitions)


def ode_lines(model: Model, times: Reals, least: float = _LEAST) -> Lines:
    """Each `observe` line's column, family and parameters along the solution."""
    network = network_of(counting_observed(model))
    return _lines(network, solution(network, times).states, times, network.initial, least)


def ode_terms(model: Model, observed: Observed) -> Reals:
    """The log-likelihood of each row and column."""
    return terms_of(ode_lines(model, observed.times), observed)


def _lines(network: Network, states: Reals, times: Reals, initial: Mapping[str, Any], least: float = _LEAST) -> Lines:
    states, counters = states.copy(), [network.index[key] for key in network.counters if key in network.index]
    states[..., counters] = np.diff(states[..., counters], axis=-2, prepend=0)
    states[..., : len(network.counted)] = np.maximum(states[..., : len(network.counted)], least)
    return list(observation_parameters(network, reader(network, states, times, initial), "", are_counts=False))


def terms_of(lines: Lines, observed: Observed) -> Reals:
    counts = observed.data.counts
    columns = [log_density(family, values, args) for values, (_, family, args) in zip(counts.T, lines, strict=True)]
    return np.where(np.isnan(counts), 0.0, np.stack(np.broadcast_arrays(*columns), axis=-1))


def has_gradient(model: Model) -> bool:
    """There are no sensitivities of a value that only events change."""
    network = network_of(model)
    read = {key for _, draw in expanded_observations(network) for key in draw.names}
    return read.isdisjoint(set(network.settings) - set(network.slopes))


def with_gradient(
    model: Model, observed: Observed, names: Sequence[str], scale: Scale, point: Reals
) -> tuple[float, Reals]:
    """For the model at `point`. The sensitivities carry each nudge to the states, and the densities are differenced."""
    network, size, times = network_of(counting_observed(model)), len(point), observed.times
    values = scale.values(point + _NUDGE * np.vstack([np.eye(size), -np.eye(size)]))
    nudged = network.initial_given({network.settable[key]: each for key, each in zip(names, values.T, strict=True)})
    found = solution(network, times, directions_between(nudged, size, _NUDGE))
    states, shifts = np.tile(found.states, (2 * size, 1, 1)), _NUDGE * found.sensitivities.swapaxes(0, 1)
    states[..., : shifts.shape[-1]] += np.concatenate([shifts, -shifts])
    initial = {key: each[:, None] if np.ndim(each) else each for key, each in nudged.items()}
    terms = terms_of(_lines(network, states, times, initial), observed)
    up, down = np.split(np.broadcast_to(terms, (2 * size, *observed.data.counts.shape)), 2)
    value = terms_of(_lines(network, found.states, times, network.initial), observed).sum()
    return float(value), (up - down).sum(axis=(1, 2)) / (2 * _NUDGE)
