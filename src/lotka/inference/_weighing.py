"""What both filters do at a row of data: weigh states by how well they explain it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lotka._errors import SimulationError
from lotka.inference._densities import log_density
from lotka.inference._observed import Observed
from lotka.model._formula import CLOCK
from lotka.model._network import Network
from lotka.numerics._arrays import Reals
from lotka.simulation._observing import observation_parameters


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
    values = observed.data.counts[row]
    if np.isnan(values).all():
        return None
    total = np.zeros(len(variables))
    lines = observation_parameters(
        network, reader(network, variables, observed.times[row], initial), f" at time {observed.times[row]:g}"
    )
    for value, (_, family, args) in zip(values, lines, strict=True):
        if not np.isnan(value):
            total += log_density(family, value, args)
    return total


def systematic_sample(weights: Reals, size: int, offset: float) -> Any:
    """Where `size` evenly spaced points, shifted by `offset` of their spacing, fall among weights of any sum."""
    running = np.cumsum(weights)
    ends = np.minimum(np.ceil(running * (size / running[-1]) - offset), size).astype(np.intp)
    ends[running == running[-1]] = size
    return np.bincount(ends, minlength=size + 1)[:size].cumsum()
