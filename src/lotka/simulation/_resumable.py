"""Runs that can be advanced to a time, reordered, given other values, and advanced again."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotka._checks import whole
from lotka._errors import InputError, ModelError
from lotka._memory_limit import require_room
from lotka._wording import suggestion
from lotka.compiler._countable import influences, require_countable
from lotka.compiler._inputs import needs_care
from lotka.compiler._lowering import Lowered, lower
from lotka.compiler.kernels._events import MAX_COUNT
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._resuming import STATE_FIELDS
from lotka.compiler.kernels._xoshiro import split_mix
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK
from lotka.numerics._arrays import Reals, read_only
from lotka.simulation._block import Block, Watcher, choose_spec
from lotka.simulation._task import Record, Task
from lotka.simulation._workers import Workers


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

    @staticmethod
    def start(task: Task, runs: int, values: Mapping[str, ArrayLike] | None = None) -> ResumableRuns:
        """At time 0, before any event. Slot k has the stream of run k in `simulate`."""
        whole(runs, "runs", 1, 10**9)
        require_countable(task.network)
        network, own = task.network, _checked(task, runs, values or {})
        initial = network.initial_given(own)
        fields = {CLOCK: 0.0, "stopped": 0.0, "settled": -1.0}
        columns = [*(fields[key] for key in STATE_FIELDS), *(event.t0 for event in network.events)]
        columns += [initial[key] for key in network.variables]
        require_room(16 * runs * len(columns), f"The states of {runs:,} runs", "Ask for fewer.")
        streams = split_mix(np.array(task.keys, np.uint64), np.arange(runs, dtype=np.uint64)[:, None])
        started = ResumableRuns(task, 0.0, read_only(_side_by_side(columns, runs)), own, read_only(streams))
        return started.with_counts(started.counts)

    def __len__(self) -> int:
        return len(self.states)

    @property
    def variables(self) -> Reals:
        """Runs × the counted species and then the settings."""
        return self.states[:, len(STATE_FIELDS) + len(self.task.network.events) :]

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

    def reordered(self, sources: ArrayLike) -> ResumableRuns:
        """Slot k takes the state and the values of slot `sources[k]`, which may serve many."""
        order = np.asarray(sources)
        if order.shape != (len(self),) or order.dtype.kind not in "iu" or order.min() < 0 or order.max() >= len(self):
            raise InputError(f"Give each of the {len(self):,} runs a source from 0 to {len(self) - 1:,}.")
        values = {key: read_only(each[order]) for key, each in self.values.items()}
        return replace(self, states=read_only(self.states[order]), values=values)

    def with_values(self, values: Mapping[str, ArrayLike]) -> ResumableRuns:
        """Other parameters from now on. Those computed from them follow; the state does not."""
        if changing := [key for key in values if key in self.task.network.variables]:
            raise InputError(f"'{changing[0]}' changes during a run, so it can be given only at the start.")
        return replace(self, values={**self.values, **_checked(self.task, len(self), values)})

    def with_counts(self, counts: ArrayLike) -> ResumableRuns:
        """Other counts, as runs × counted species. A trigger that they turn true fires at the next advance."""
        changed = replace(self, states=self.states.copy())
        changed.counts[:] = counts
        wrong = ~((changed.counts >= 0) & (changed.counts <= MAX_COUNT) & (changed.counts == np.floor(changed.counts)))
        if wrong.any():
            run, i = np.argwhere(wrong)[0]
            raise ModelError(
                f"{self.task.model.name}: '{self.task.network.counted[i]}' is {changed.counts[run, i]:.15g} in run "
                f"{run}, but random runs count individuals. Give it a whole number from 0 to {MAX_COUNT:.3g}."
            )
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
        require_room(len(self) * task.run_bytes, f"{len(self):,} runs at {len(task.times):,} times", "Ask for fewer.")
        lowered, each = lower(task.network, task.stop), -(-len(self) // threads)
        constants, record = self._constants(lowered), Record.empty(task, len(self))
        spec = replace(choose_spec(task, each), careful=needs_care(lowered, constants), resumable=True)
        after = replace(self, time=task.until, states=self.states.copy(), streams=self.streams.copy())
        shares = [range(len(self))[first : first + each] for first in range(0, len(self), each)]
        jobs = (_Advance(task, spec, share, after, constants, record) for share in shares)
        list(Workers(len(shares)).results(jobs, watcher))
        if task.course is not None:
            after.variables[:, len(task.network.counted) :][:, : len(task.network.slopes)] = task.course.at(after.clock)
        read_only(after.states)
        read_only(after.streams)
        return after, record

    def _constants(self, lowered: Lowered) -> Reals:
        """A sum that reactions conserve is a constant too, so the present counts come into it."""
        network = self.task.network
        values = network.initial_given(self.values) | dict(zip(network.variables, self.variables.T, strict=True))
        return _side_by_side([evaluate(formula, values) for formula in lowered.constants], len(self))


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
        values = {key: float(each[run]) for key, each in self.into.values.items()}
        return replace(self.task, model=self.task.model.with_values(values))


def _checked(task: Task, runs: int, values: Mapping[str, ArrayLike]) -> dict[str, Reals]:
    known, checked = dict(task.network.values), {}
    for key, given in values.items():
        if key not in known:
            raise InputError(f"{task.model.name} has no parameter or species '{key}'.{suggestion(key, known)}")
        each = np.array(given, dtype=float)
        if each.shape not in ((), (runs,)) or not np.isfinite(each).all():
            raise InputError(f"Give '{key}' one finite number, or one for each of the {runs:,} runs.")
        checked[key] = np.broadcast_to(each, runs)
    if checked and (network := task.network).slopes:
        initial = network.initial_given(checked)
        if shared := sorted(key for key in influences(network, set(network.slopes)) if np.ndim(initial[key])):
            raise ModelError(
                f"All runs share the course of a rate rule, so '{shared[0]}' cannot have a value for each. "
                "Write the parameter as a formula in time (:=)."
            )
    return checked


def _side_by_side(columns: list[Any], runs: int) -> Reals:
    table = np.empty((runs, len(columns)))
    for k, column in enumerate(columns):
        table[:, k] = column
    return table
