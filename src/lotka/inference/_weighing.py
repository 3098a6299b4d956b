"""What both filters do at a row of data: weigh states by how well they explain it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lotka._errors import SimulationError
from lotka.inference._densities import log_density
from lotka.inference._observed import Observed
from lotka.inference._particle_loops import distinct_counts, resampled
from lotka.model._formula import CLOCK
from lotka.model._network import Network
from lotka.numerics._arrays import Reals
from lotka.simulation._observing import expanded_observations, line_parameters


class UnexplainedRowError(SimulationError):
    """No state gives a row any probability."""


def reader(network: Network, variables: Reals, time: Any, initial: Mapping[str, Any]) -> Any:
    """Gives a name's value in states whose last axis runs through the variables. Counters hold the row's own events."""
    places = network.places

    def value_of(key: str) -> Any:
        return variables[..., places[key]] if key in places else time if key == CLOCK else initial[key]

    return value_of


def log_weights(
    network: Network, observed: Observed, row: int, variables: Reals, initial: Mapping[str, Any]
) -> Reals | None:
    """For each state; None if the row is empty."""
    time, places, total = float(observed.times[row]), network.places, None
    for value, (column, draw) in zip(observed.data.counts[row].tolist(), expanded_observations(network), strict=True):
        if math.isnan(value):
            continue
        value_of = reader(network, variables, time, initial)
        given, where = {key: value_of(key) for key in draw.names}, None
        varying = [key for key, each in given.items() if isinstance(each, np.ndarray)]
        if len(varying) == 1 and places.get(varying[0], math.inf) < len(network.counted):
            # Many states share a count, and each density is computed once.
            given[varying[0]], where = distinct_counts(given[varying[0]])
        logs = log_density(draw.family, value, line_parameters(network, column, draw, given, f" at time {time:g}"))
        logs = np.full(len(variables), logs) if not np.ndim(logs) else logs if where is None else logs[where]
        total = logs if total is None else total + logs
    return total


def relative_weights(logs: Reals) -> tuple[float, Reals]:
    """The largest logarithm, and the weights in proportion to that one, which take the place of `logs`."""
    peak = float(logs[logs.argmax()])
    if peak > -math.inf:
        np.exp(np.subtract(logs, peak, out=logs), out=logs)
    return peak, logs


def systematic_sample(weights: Reals, size: int, offset: float) -> Any:
    """Where `size` evenly spaced points, shifted by `offset` of their spacing, fall among weights of any sum."""
    return resampled(np.array(weights, dtype=float), size, float(offset))[0]
