"""Runs that can be advanced to a time, reordered, given other values, and advanced again."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotka._checks import whole
from lotka._errors import InputError
from lotka._memory_limit import require_room
from lotka._wording import suggestion
from lotka.compiler._countable import require_countable
from lotka.compiler.kernels._resuming import STATE_FIELDS
from lotka.model._formula import CLOCK
from lotka.numerics._arrays import Reals, read_only
from lotka.simulation._block import Watcher
from lotka.simulation._drawn_values import drawn_values
from lotka.simulation._own_starts import (
    Constants,
    first_states,
    first_streams,
    initial_of,
    require_counts,
    require_shared_course,
    variables_in,
)
from lotka.simulation._shares import shares_of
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
        own = {**self.values, **_checked(self.task, len(self), values)}
        return ResumableRuns(self.task, self.time, self.states, own, self.streams)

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


class MovingRuns:
    """A working copy, which changes in place: by many advances up to `end`, or by one with output `times`.

    It belongs to one thread, and `states` and `record` hold only until its next change. Without `times`, even
    empty ones, the record may be left unwritten.
    """

    def __init__(self, runs: ResumableRuns, end: float, times: ArrayLike | None = None, threads: int = 1) -> None:
        task = replace(
            runs.task, times=np.array(() if times is None else times, dtype=float, ndmin=1), until=float(end)
        )
        self._task, self._network, self.time, size = runs.task, task.network, runs.time, len(runs)
        self._require_ahead(task.until, task.times.tolist())
        self._network.require_data_until(task.until)
        require_room(size * task.run_bytes, f"{size:,} runs at {len(task.times):,} times", "Ask for fewer.")
        self.states, self.values, self.record = runs.states.copy(), runs.values, Record.empty(task, size)
        self._spare, self._streams, self._course = np.empty_like(self.states), runs.streams.copy(), task.course
        self._constants = runs.constants or Constants.of(task, runs.values, runs.states)
        self._shares = shares_of(task, self.record, self._constants, threads, records=times is not None)

    @property
    def variables(self) -> Reals:
        return variables_in(self._network, self.states)

    @property
    def initial(self) -> Mapping[str, Any]:
        return initial_of(self._network, self.values)

    def advance(self, until: float, watcher: Watcher | None = None) -> None:
        self._require_ahead(until)
        for share in self._shares:
            share.prepare(until, self.states, self._constants, self._streams, self.values)
        if len(self._shares) == 1:
            self._shares[0](watcher)
        else:
            list(Workers(len(self._shares)).results(self._shares, watcher))
        self.time = until
        if self._course is not None:
            settings = self.variables[:, len(self._network.counted) :]
            settings[:, : len(self._network.slopes)] = self._course.at(self.states[:, STATE_FIELDS.index(CLOCK)])

    def reorder(self, sources: NDArray[np.intp], emptying: Sequence[int]) -> None:
        """As `ResumableRuns.reordered`, for `sources` that are known to be valid."""
        self.states, self._spare = self.states.take(sources, axis=0, out=self._spare, mode="clip"), self.states
        for place in emptying:
            self.variables[:, place] = 0
        self.values = {key: read_only(each[sources]) for key, each in self.values.items()}
        self._constants = self._constants.reordered(sources)

    def at_rest(self) -> ResumableRuns:
        """The runs as they are now. They take over the arrays, so nothing may be done here afterwards."""
        states, streams = read_only(self.states), read_only(self._streams)
        return ResumableRuns(self._task, self.time, states, self.values, streams, self._constants)

    def _require_ahead(self, until: float, times: Sequence[float] = ()) -> None:
        in_order = not times or (
            self.time <= times[0] and all(map(operator.lt, times, times[1:])) and times[-1] <= until
        )
        if not (self.time <= until < math.inf and in_order):
            raise InputError(f"The runs are at time {self.time:g}. Give times that rise from there to a finite end.")


def _checked(task: Task, runs: int, values: Mapping[str, ArrayLike]) -> dict[str, Reals]:
    known, checked = dict(task.network.values), {}
    for key, given in values.items():
        if key not in known:
            raise InputError(f"{task.model.name} has no parameter or species '{key}'.{suggestion(key, known)}")
        each = np.array(given, dtype=float)
        if each.shape not in ((), (runs,)) or not np.isfinite(each).all():
            raise InputError(f"Give '{key}' one finite number, or one for each of the {runs:,} runs.")
        checked[key] = read_only(each) if each.shape else np.broadcast_to(each, runs)
    require_shared_course(task.network, checked)
    return checked
