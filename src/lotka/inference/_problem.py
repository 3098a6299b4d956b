"""A model with `observe` lines, its data and the values to estimate: what every search and sampler works on."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from lotka._errors import LotkaError
from lotka.inference._forward_filter import AFFORDABLE_STATES, FIRST_TOLERANCE, forward_filter
from lotka.inference._observed import Observed
from lotka.inference._observed_ode import ode_terms
from lotka.inference._particle_filter import MAX_EVENTS, particle_filter, task_for
from lotka.inference._scale import Scale
from lotka.model._model import Model
from lotka.numerics._arrays import Reals
from lotka.simulation._block import Watcher
from lotka.simulation._resumable import ResumableRuns
from lotka.simulation._task import Task


@dataclass(frozen=True, eq=False)
class Problem:
    """
    Attributes:
        names: What is estimated. A point has a coordinate on `scale` for each.
        method: "ode", "forward" or "particle".
        dt: For "particle", the length of binomial steps, or None for exact events.
        tolerance: For "forward", the mass that may be dropped between two rows.
        max_events: For "particle", the most that one may take from a row to the next.
    """

    model: Model
    observed: Observed
    names: tuple[str, ...]
    scale: Scale
    method: str
    dt: float | None = None
    tolerance: float = FIRST_TOLERANCE
    max_states: int = AFFORDABLE_STATES
    max_events: int = MAX_EVENTS

    def values(self, points: Reals) -> Reals:
        """The parameters lie along the last axis. Except in the ODE, a start value is rounded."""
        values, counts = self.scale.values(points), self.model.species if self.method != "ode" else ()
        return np.where([key in counts for key in self.names], np.floor(values + 0.5), values)

    def at(self, point: Reals) -> Model:
        return self.model.with_values(dict(zip(self.names, self.values(point).tolist(), strict=True)))

    def task(self, model: Model, seed: int, ahead: float = 0.0) -> Task:
        return replace(task_for(model, self.observed, self.dt, seed, ahead), max_events=self.max_events)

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
            rows = len(self.observed.times)
            on_row = None if watcher is None else lambda row, *_: watcher((row + 1) / rows)
            return forward_filter(model, self.observed, self.tolerance, self.max_states, on_row).log_likelihood
        if self.method == "particle":
            runs = ResumableRuns.start(self.task(model, seed), particles)
            return particle_filter(runs, self.observed, watcher=watcher).log_likelihood
        return float(ode_terms(model, self.observed).sum())
