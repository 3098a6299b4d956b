"""A model with `observe` lines, its data and the values to estimate: what every search and sampler works on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lotka._errors import LotkaError
from lotka.inference._densities import log_density
from lotka.inference._forward_filter import AFFORDABLE_STATES, FIRST_TOLERANCE, forward_filter
from lotka.inference._observed import Observed
from lotka.inference._particle_filter import particle_filter, task_for
from lotka.inference._scale import Scale
from lotka.inference._weighing import reader
from lotka.model._model import Model, counting_observed, network_of
from lotka.numerics._arrays import Reals
from lotka.ode._integration import Integration
from lotka.simulation._block import Watcher
from lotka.simulation._observing import observation_parameters
from lotka.simulation._resumable import ResumableRuns

ODE_TOLERANCES, ODE_STEPS = (1e-10, 1e-14), 20_000


@dataclass(frozen=True, eq=False)
class Problem:
    """
    Attributes:
        names: What is estimated. A point has a coordinate on `scale` for each.
        method: "ode", "forward" or "particle".
        dt: For "particle", the length of binomial steps, or None for exact events.
        tolerance: For "forward", the mass that may be dropped between two rows.
    """

    model: Model
    observed: Observed
    names: tuple[str, ...]
    scale: Scale
    method: str
    dt: float | None = None
    tolerance: float = FIRST_TOLERANCE
    max_states: int = AFFORDABLE_STATES

    def at(self, point: Reals) -> Model:
        """Except in the ODE, a start value is rounded."""
        values = dict(zip(self.names, self.scale.values(point).tolist(), strict=True))
        counts = set(self.model.species) if self.method != "ode" else ()
        return self.model.with_values({key: math.floor(x + 0.5) if key in counts else x for key, x in values.items()})

    def log_likelihood(self, point: Reals, particles: int = 0, seed: int = 0, watcher: Watcher | None = None) -> float:
        """-inf where the model cannot run. For "particle" it is from one filter, and its exponential is unbiased."""
        try:
            return self.strict_log_likelihood(self.at(point), particles, seed, watcher)
        except (LotkaError, OverflowError):
            return -math.inf

    def strict_log_likelihood(
        self, model: Model, particles: int = 0, seed: int = 0, watcher: Watcher | None = None
    ) -> float:
        """Raises what is wrong with the model at these values."""
        if self.method == "forward":
            return forward_filter(model, self.observed, self.tolerance, self.max_states).log_likelihood
        if self.method == "particle":
            runs = ResumableRuns.start(task_for(model, self.observed, self.dt, seed), particles)
            return particle_filter(runs, self.observed, watcher=watcher).log_likelihood
        network, times = network_of(counting_observed(model)), self.observed.times
        states = Integration(network, None, times, float(times[-1]), ODE_TOLERANCES, ODE_STEPS).states
        counters = [network.index[key] for key in network.counters if key in network.index]
        states[:, counters] = np.diff(states[:, counters], axis=0, prepend=0)
        states[:, : len(network.counted)] = np.maximum(states[:, : len(network.counted)], 1e-100)
        lines = observation_parameters(network, reader(network, states, times, network.initial), "", are_counts=False)
        terms = np.column_stack(
            [
                log_density(family, values, args)
                for values, (_, family, args) in zip(self.observed.data.counts.T, lines, strict=True)
            ]
        )
        return float(terms[~np.isnan(self.observed.data.counts)].sum())
