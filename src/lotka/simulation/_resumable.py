"""Runs that can be advanced to a time, reordered, given other values, and advanced again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotka._checks import whole
from lotka._errors import InputError
from lotka._wording import suggestion
from lotka.compiler._countable import require_countable
from lotka.compiler.kernels._resuming import STATE_FIELDS
from lotka.model._formula import CLOCK
from lotka.numerics._arrays import Reals, read_only
from lotka.simulation._block import Watcher
from lotka.simulation._drawn_values import drawn_values
from lotka.simulation._moving_runs import MovingRuns
from lotka.simulation._own_starts import (
    Constants,
    first_states,
    first_streams,
    initial_of,
    require_counts,
    require_shared_course,
    variables_in,
)
from lotka.simulation._task import Record, Task


@dataclass(frozen=True, eq=False)
class ResumableRuns:
    """Runs of `task` that have all reached `time`, or stopped before it. Every method returns new ones.

    A run's state and its own values move when runs are reordered. Its random stream stays with its slot.
    """

    task: Task  # its output times and its end play no part
    time: float
    states: Reals  # runs × (STATE_FIELDS, trigger flags, variables)
    values: Mapping[str, Reals]  # the parameters and start values that differ between runs
    streams: NDArray[np.uint64]  # runs × 4
    constants: Constants | None = None  # kept from one advance to the next, while they hold

    @staticmethod
    def start(task: Task, runs: int, values: Mapping[str, ArrayLike] | None = None) -> ResumableRuns:
        """At time 0, before any event. Slot k has the stream of run k in `simulate`."""
        whole(runs, "runs", 1, 10**9)
        require_countable(task.network)
        own: dict[str, Reals] = {}
        if task.network.draws:
            drawn = drawn_values(task.network, task.seed, range(runs))
            own = {key: each for (key, _), each in zip(task.network.draws, drawn.T, strict=True)}
        own = _checked(task, runs, {**own, **(values or {})})
        states, streams = first_states(task.network, range(runs), own), first_streams(task, range(runs))
        return ResumableRuns(task, 0.0, read_only(states), own, read_only(streams))

    def __len__(self) -> int:
        return len(self.states)

    @property
    def variables(self) -> Reals:
        """Runs × the counted species and then the settings."""
        return variables_in(self.task.network, self.states)

    @property
    def counts(self) -> Reals:
        return self.variables[:, : len(self.task.network.counted)]

    @property
    def clock(self) -> Reals:
        """`time`, or the time at which a run stopped."""
        return self.states[:, STATE_FIELDS.index(CLOCK)]

    @property
    def stopped(self) -> NDArray[np.bool_]:
        return np.not_equal(self.states[:, STATE_FIELDS.index("stopped")], 0)

    @property
    def initial(self) -> Mapping[str, Any]:
        """Each name's value at time 0: an array where it follows from the runs' own `values`."""
        return initial_of(self.task.network, self.values)

    def reordered(self, sources: ArrayLike, emptying: Sequence[int] = ()) -> ResumableRuns:
        """Slot k takes the state and the values of slot `sources[k]`, which may serve many.

        The counted species at the places `emptying` become 0.
        """
        order = np.asarray(sources)
        if order.shape != (len(self),) or order.dtype.kind not in "iu" or order.min() < 0 or order.max() >= len(self):
            raise InputError(f"Give each of the {len(self):,} runs a source from 0 to {len(self) - 1:,}.")
        values = {key: read_only(each[order]) for key, each in self.values.items()}
        states = self.states.take(order, axis=0)
        for place in emptying:
            variables_in(self.task.network, states)[:, place] = 0
        constants = self.constants and self.constants.reordered(order)
        return ResumableRuns(self.task, self.time, read_only(states), values, self.streams, constants)

    def with_values(self, values: Mapping[str, ArrayLike]) -> ResumableRuns:
        """Other parameters from now on. Those computed from them follow; the state does not."""
        if changing := [key for key in values if key in self.task.network.variables]:
            raise InputError(f"'{changing[0]}' changes during a run, so it can be given only at the start.")
        return replace(self, values={**self.values, **_checked(self.task, len(self), values)}, constants=None)

    def with_counts(self, counts: ArrayLike) -> ResumableRuns:
        """Other counts, as runs × counted species. A trigger that they turn true fires at the next advance."""
        changed = replace(self, states=self.states.copy(), constants=None)
        changed.counts[:] = counts
        require_counts(self.task.network, changed.counts)
        read_only(changed.states)
        return changed

    def advanced(
        self, until: float, times: ArrayLike = (), threads: int = 1, watcher: Watcher | None = None
    ) -> tuple[ResumableRuns, Record]:
        """The runs at `until`, after the events due then; and their record at `times`, which lie on the way.

        The record's events and steps, like the budget, count from the present time.
        """
        moving = MovingRuns(self, until, times, threads)
        moving.advance(float(until), watcher)
        return moving.at_rest(), moving.record


def _checked(task: Task, runs: int, values: Mapping[str, ArrayLike]) -> dict[str, Reals]:
    known, checked = dict(task.network.values), {}
    for key, given in values.items():
        if key not in known:
            raise InputError(f"{task.model.name} has no parameter or species '{key}'.{suggestion(key, known)}")
        each = np.array(given, dtype=float)
        if each.shape not in ((), (runs,)) or not np.isfinite(each).all():
            raise InputError(f"Give '{key}' one finite number, or one for each of the {runs:,} runs.")
        checked[key] = np.broadcast_to(each, runs)
    require_shared_course(task.network, checked)
    return checked
