"""A checked request for runs, and the arrays that hold what they produce."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from lotka.compiler._inputs import Inputs
from lotka.compiler.kernels._memory import END_FIELDS
from lotka.model._formula import Formula, number
from lotka.model._model import Model, network_of
from lotka.model._network import Network
from lotka.model._quantities import value_of
from lotka.model._reversible import two_way_network
from lotka.model._strata import without_stage
from lotka.numerics._arrays import Reals

if TYPE_CHECKING:
    from lotka.simulation._rate_rules import Course


@dataclass(frozen=True, eq=False)
class Task:
    """All that determines a run, given its number."""

    model: Model
    stop: Formula | None
    times: Reals
    until: float
    seed: int
    max_events: int
    method: str
    dt: float | None
    splits_net_rates: bool = True  # false in files of release 0.1.0, which ran them one way and thinned differently
    course_until: float | None = None  # how far rate rules are solved, if further than `until`

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "network"}

    @cached_property
    def network(self) -> Network:
        network = network_of(self.model)
        return two_way_network(network) if self.splits_net_rates else network

    @property
    def inputs(self) -> Inputs:
        """Raises if random runs cannot be made of the model."""
        if self.stop not in self.network.memo:
            # Each run has its own drawn start, so any count will do in place of a mean.
            network, drawn = self.network, self.network.random & self.network.index.keys()
            starts = {key: number(max(math.floor(network.initial[key]), 0)) for key in drawn}
            network.memo[self.stop] = Inputs.of(network.with_formulas(starts) if drawn else network, self.stop)
        inputs: Inputs = self.network.memo[self.stop]
        return inputs

    @property
    def course(self) -> Course | None:
        """That of the parameters with rate rules, if there are any."""
        network = self.network
        if not network.slopes:
            return None
        from lotka.simulation._rate_rules import course_of

        until, course = network.memo.get("course", (None, None))
        if until != (wanted := self.course_until or self.until):
            course = course_of(network, wanted)
            network.memo["course"] = wanted, course
        return cast("Course", course)

    def with_values(self, values: Mapping[str, float]) -> Task:
        """For the values of one run, by the names of their `=` statements."""
        return replace(self, model=self.model.with_values({without_stage(k): float(v) for k, v in values.items()}))

    @property
    def keys(self) -> tuple[int, ...]:
        """Four unrelated words from the seed, so that neighbouring seeds share nothing."""
        return struct.unpack("<4Q", blake2b(str(self.seed).encode(), digest_size=32).digest())

    @property
    def run_bytes(self) -> int:
        """The memory that the record of one run takes."""
        return 8 * (len(self.network.variables) * (len(self.times) + 1) + len(END_FIELDS) + len(self.network.draws))


@dataclass(frozen=True, eq=False)
class Record:
    """What some runs produced."""

    counts: NDArray[np.int64]  # runs × times × counted species
    settings: Reals  # runs × times × settings
    ends: Reals  # runs × (END_FIELDS + variables)
    draws: Reals  # runs × the network's draws

    @staticmethod
    def empty(task: Task, runs: int) -> Record:
        network, points = task.network, len(task.times)
        return Record(
            np.empty((runs, points, len(network.counted)), dtype=np.int64),
            np.empty((runs, points, len(network.settings))),
            np.empty((runs, len(END_FIELDS) + len(network.variables))),
            np.empty((runs, len(network.draws))),
        )

    def fill(self, other: Record) -> None:
        self.counts[:], self.settings[:], self.ends[:] = other.counts, other.settings, other.ends
        self.draws[:] = other.draws

    def __len__(self) -> int:
        return len(self.ends)

    def part(self, first: int, count: int) -> Record:
        rows = slice(first, first + count)
        return Record(self.counts[rows], self.settings[rows], self.ends[rows], self.draws[rows])

    def end(self, field: str) -> Reals:
        return self.ends[:, END_FIELDS.index(field)]

    @property
    def final_state(self) -> Reals:
        return self.ends[:, len(END_FIELDS) :]

    def over_time(self, task: Task, key: str) -> NDArray[Any]:
        """A species, a parameter or a formula, as runs × times."""
        drawn = {name: values[:, None] for name, values in self.drawn(task).items()}
        return value_of(task.network, key, self.counts, self.settings, task.times, drawn)

    def at_end(self, task: Task, key: str) -> NDArray[Any]:
        state, species = self.final_state, len(task.network.counted)
        if key in task.network.index:
            return state[:, task.network.index[key]].astype(np.int64)
        counts = state[:, :species].astype(np.int64)
        return value_of(task.network, key, counts, state[:, species:], self.end("time"), self.drawn(task))

    def drawn(self, task: Task) -> dict[str, Reals]:
        return {key: values for (key, _), values in zip(task.network.draws, self.draws.T, strict=True)}
