"""A working copy of resumable runs, which advances and reorders them in place."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotka._errors import InputError
from lotka._memory_limit import require_room
from lotka.compiler.kernels._kernel import Kernel
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._resuming import STATE_FIELDS
from lotka.compiler.kernels._short_runs import compile_short_runs, for_short_runs
from lotka.model._formula import CLOCK
from lotka.numerics._arrays import Reals, read_only
from lotka.simulation._block import Block, Watcher, choose_spec
from lotka.simulation._own_starts import Constants, initial_of, variables_in
from lotka.simulation._task import Record, Task
from lotka.simulation._workers import Workers

if TYPE_CHECKING:
    from lotka.simulation._resumable import ResumableRuns


class MovingRuns:
    """For many advances up to `end`, or one with output `times`. Kernels and arrays are set up only once.

    It belongs to one thread, and `states` and `record` hold only until its next change. Without `times`, even
    empty ones, the record may be left unwritten.
    """

    def __init__(self, runs: ResumableRuns, end: float, times: ArrayLike | None = None, threads: int = 1) -> None:
        task = replace(
            runs.task, times=np.array(() if times is None else times, dtype=float, ndmin=1), until=float(end)
        )
        self._began, self._network, self.time, size = runs, task.network, runs.time, len(runs)
        self._require_ahead(task.until, task.times.tolist())
        self._network.require_data_until(task.until)
        require_room(size * task.run_bytes, f"{size:,} runs at {len(task.times):,} times", "Ask for fewer.")
        self.states, self.values, self.record = runs.states.copy(), runs.values, Record.empty(task, size)
        self._spare, self._streams, self._course = np.empty_like(self.states), runs.streams.copy(), task.course
        self._constants = runs.constants or Constants.of(task, runs.values, runs.states)
        each = -(-size // threads)
        spec = replace(choose_spec(task, each), careful=self._constants.need_care, resumable=True)
        spec = spec if len(task.times) else for_short_runs(spec)
        self._shares = []
        for share in (range(size)[first : first + each] for first in range(0, size, each)):
            given = task, spec, share.start, self.record.part(share.start, len(share))
            block = _ShortBlock(*given, self._constants, times is not None) if spec.method == "short" else Block(*given)
            self._shares.append(_Share(share, block))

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
        return type(self._began)(self._began.task, self.time, states, self.values, streams, self._constants)

    def _require_ahead(self, until: float, times: Sequence[float] = ()) -> None:
        in_order = not times or (
            self.time <= times[0] and all(map(operator.lt, times, times[1:])) and times[-1] <= until
        )
        if not (self.time <= until < math.inf and in_order):
            raise InputError(f"The runs are at time {self.time:g}. Give times that rise from there to a finite end.")


class _ShortBlock(Block):
    """For the kernel of short runs."""

    def __init__(self, task: Task, spec: Spec, first: int, record: Record, constants: Constants, records: bool) -> None:
        super().__init__(task, spec, first, record)
        self._shares_constants = constants.are_shared
        self._set_constants(constants.table[0])
        self.work[self.row["budget"]] = task.max_events
        if not records:
            self.job.ends = 0

    def _compiled(self, spec: Spec) -> Kernel:
        return compile_short_runs(spec)

    def resume_from(self, states: Reals, constants: Reals, streams: NDArray[np.uint64]) -> None:
        super().resume_from(states, constants[:0] if self._shares_constants else constants, streams)

    def _check_finished_runs(self) -> None:
        """The kernel lets no run finish beyond a limit."""


@dataclass(frozen=True)
class _Share:
    """The slots of one thread, as a job for `Workers`."""

    runs: range
    block: Block

    def prepare(
        self,
        until: float,
        states: Reals,
        constants: Constants,
        streams: NDArray[np.uint64],
        values: Mapping[str, Reals],
    ) -> None:
        block, task, rows = self.block, self.block.task, slice(self.runs.start, self.runs.stop)

        def task_of(run: int) -> Task:
            return task.with_values({key: each[run] for key, each in values.items()})

        block.task_of = task_of
        block.rewind(until)
        block.resume_from(states[rows], constants.table[rows], streams[rows])

    def __call__(self, watcher: Watcher | None) -> None:
        self.block.run(watcher)
