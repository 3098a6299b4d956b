"""Runs that can be advanced to a time, reordered, given other values, and advanced again."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotka._checks import whole
from lotka._errors import InputError
from lotka._memory_limit import require_room
from lotka._wording import suggestion
from lotka.compiler._countable import require_countable
from lotka.compiler._inputs import needs_care
from lotka.compiler._lowering import lower
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._resuming import STATE_FIELDS
from lotka.model._formula import CLOCK
from lotka.numerics._arrays import Reals, read_only
from lotka.simulation._block import Block, Watcher, choose_spec
from lotka.simulation._drawn_values import drawn_values
from lotka.simulation._own_starts import (
    first_states,
    first_streams,
    own_constants,
    require_counts,
    require_shared_course,
    variables_in,
)
from lotka.simulation._task import Record, Task
from lotka.simulation._workers import Workers


class _Constants(NamedTuple):
    table: Reals  # runs × constants
    are_shared: bool
    need_care: bool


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
    constants: _Constants | None = None  # kept from one advance to the next, while they hold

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
        return self.task.network.initial_given(self.values) if self.values else self.task.network.initial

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
        constants = self.constants
        if constants is not None and not constants.are_shared:
            constants = constants._replace(table=constants.table.take(order, axis=0))
        return replace(self, states=read_only(states), values=values, constants=constants)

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
        task = replace(self.task, times=np.array(times, dtype=float, ndmin=1), until=float(until))
        way = np.concatenate([[self.time], task.times, [task.until]])
        if not (math.isfinite(task.until) and (np.diff(way) >= 0).all() and (np.diff(task.times) > 0).all()):
            raise InputError(f"The runs are at time {self.time:g}. Give times that rise from there to a finite end.")
        task.network.require_data_until(task.until)
        require_room(len(self) * task.run_bytes, f"{len(self):,} runs at {len(task.times):,} times", "Ask for fewer.")
        constants, record = self.constants or self._constants(), Record.empty(task, len(self))
        each = -(-len(self) // threads)
        spec = replace(choose_spec(task, each), careful=constants.need_care, resumable=True)
        after = replace(
            self, time=task.until, states=self.states.copy(), streams=self.streams.copy(), constants=constants
        )
        shares = [range(len(self))[first : first + each] for first in range(0, len(self), each)]
        jobs = (_Advance(task, spec, share, after, constants.table, record) for share in shares)
        list(Workers(len(shares)).results(jobs, watcher))
        if task.course is not None:
            after.variables[:, len(task.network.counted) :][:, : len(task.network.slopes)] = task.course.at(after.clock)
        read_only(after.states)
        read_only(after.streams)
        return after, record

    def _constants(self) -> _Constants:
        lowered = lower(self.task.network, self.task.stop)
        table = own_constants(self.task.network, lowered, self.values, self.states)
        are_shared = not self.values and bool((table == table[0]).all())
        return _Constants(table, are_shared, needs_care(lowered, table))


@dataclass(frozen=True)
class _Advance:
    """Takes some slots of `into` to the task's end, in place."""

    task: Task
    spec: Spec
    runs: range
    into: ResumableRuns
    constants: Reals
    record: Record

    def __call__(self, watcher: Watcher | None) -> None:
        rows = slice(self.runs.start, self.runs.stop)
        block = Block(self.task, self.spec, self.runs.start, self.record.part(self.runs.start, len(self.runs)))
        block.resume_from(self.into.states[rows], self.constants[rows], self.into.streams[rows])
        block.task_of = self._own_task
        block.run(watcher)

    def _own_task(self, run: int) -> Task:
        return self.task.with_values({key: each[run] for key, each in self.into.values.items()})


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
