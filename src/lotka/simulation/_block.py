"""Drive the kernel through one block of runs, on the calling thread."""

import ctypes
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from lotka.compiler._inputs import needs_care
from lotka.compiler._lowering import lower
from lotka.compiler.kernels._events import MAX_COUNT
from lotka.compiler.kernels._kernel import compile_kernel
from lotka.compiler.kernels._memory import Job, Outcome, Status
from lotka.compiler.kernels._method import Spec
from lotka.model._formula import CLOCK
from lotka.numerics._arrays import Reals
from lotka.numerics._output_times import END_OF_TIME
from lotka.simulation import _faults
from lotka.simulation._drawn_values import drawn_values
from lotka.simulation._exact_kernel import exact_spec
from lotka.simulation._own_starts import first_states, first_streams, own_constants, require_shared_course
from lotka.simulation._stepping_kernel import stepping_spec
from lotka.simulation._task import Record, Task

# The kernel returns this often, for Ctrl-C, the progress bar and the limits.
_SLICE_SECONDS = 0.02
# In this many steps no count can pass from MAX_COUNT to 2^53, where floats stop being exact.
_MAX_SLICE_STEPS = 2**21
_FIRST_SLICE_WORK = 2**20
# Steps without a reaction are few unless events repeat without end, so a small budget spares them.
_LEAST_IDLE_BUDGET = 1_000_000
_ALIGNMENT = 64

# Called with the number of runs done so far, unfinished ones in part. It may raise to end the work.
Watcher = Callable[[float], None]


def choose_spec(task: Task, runs: int, trace: bool = False) -> Spec:
    """The kernel for a thread that has `runs` runs to do."""
    return exact_spec(task, runs, trace) if task.method == "exact" else stepping_spec(task, runs)


class Block:
    """Runs `first`, `first + 1`, ... written into `record`."""

    def __init__(self, task: Task, spec: Spec, first: int, record: Record) -> None:
        self.task, self.first, self.record = task, first, record
        self.task_of: Callable[[int], Task] = lambda run: task  # whose values a message about a run quotes
        self._own: tuple[Reals, Reals, NDArray[np.uint64]] | None = None
        if task.network.draws and not spec.resumable:
            spec = self._draw_starts(spec)
        self.spec = spec
        self.kernel = compile_kernel(spec)
        self.row = self.kernel.layout.row
        inputs, size, points = task.inputs, self.kernel.layout.rows * spec.width, len(task.times)
        # One allocation holds the output times, the start and the aligned workspace.
        memory = np.zeros(points + 1 + inputs.start.size + _ALIGNMENT // 8 + size)
        base, used = _address(memory), points + 1 + inputs.start.size
        memory[:points], memory[points], memory[points + 1 : used] = task.times, math.inf, inputs.start
        used += -(base + 8 * used) % _ALIGNMENT // 8
        self.work, self.work_address = memory[used : used + size].reshape(-1, spec.width), base + 8 * used
        self.share_constants(inputs.constants)
        self.course = task.course
        work_per_step = spec.width * (1 + len(spec.program.channels) + task.run_bytes // 1024)
        self._first_slice = max(1, _FIRST_SLICE_WORK // (work_per_step * (1 if task.method == "exact" else 20)))
        self.job = Job(
            *task.keys,
            first=first,
            count=len(record),
            points=points,
            until=min(task.until, END_OF_TIME),
            dt=task.dt or 0.0,
            tables=_address(self.kernel.tables),
            start=base + 8 * (points + 1),
            times=base,
            counts=_address(record.counts),
            settings=_address(record.settings),
            ends=_address(record.ends),
            pieces=0 if self.course is None else self.course.pieces.ctypes.data,
        )
        if self._own is not None:
            self.resume_from(*self._own)

    def _draw_starts(self, spec: Spec) -> Spec:
        """A run with values of its own begins as if it were resumed at time 0."""
        task, runs = self.task, range(self.first, self.first + len(self.record))
        self.record.draws[:] = drawn_values(task.network, task.seed, runs)
        values, lowered = self.record.drawn(task), lower(task.network, task.stop)
        require_shared_course(task.network, values)
        states = first_states(task.network, runs, values)
        constants = own_constants(task.network, lowered, values, states)
        self._own = states, constants, first_streams(task, runs)
        self.task_of = lambda run: task.with_values({key: each[run - self.first] for key, each in values.items()})
        return replace(spec, careful=needs_care(lowered, constants), resumable=True)

    def resume_from(self, states: Reals, constants: Reals, streams: NDArray[np.uint64]) -> None:
        """For a resumable kernel: a contiguous row of each for every run. It overwrites the states and streams.

        With no rows of `constants`, all runs have the shared ones.
        """
        self.job.states, self.job.constants, self.job.streams = map(_address, (states, constants, streams))

    def share_constants(self, constants: Reals) -> None:
        first = len(self.spec.program.variables)
        self.work[first : first + len(constants)] = constants[:, None]

    def rewind(self, until: float) -> None:
        """Let `run` take the resumable runs on from their records, to a later end."""
        job = self.job
        job.taken = job.finished = job.step = 0
        job.until = min(until, END_OF_TIME)

    def trace_into(self, rows: Reals) -> None:
        self.job.trace, self.job.trace_rows = _address(rows), len(rows)

    def run(self, watcher: Watcher | None = None) -> None:
        job, addresses = self.job, (ctypes.addressof(self.job), self.work_address)
        steps = self._first_slice
        while True:
            job.pause, began = job.step + steps, time.perf_counter()
            status = self.kernel.call(*addresses)
            if status == Status.DONE:
                self._fill_in_course()
                return self._check_finished_runs()
            if status != Status.PAUSED:
                self._report(status)
            speed_up = _SLICE_SECONDS / max(time.perf_counter() - began, 1e-6)
            steps = max(1, min(int(steps * min(speed_up, 8)), _MAX_SLICE_STEPS))
            self._check_live_runs()
            if watcher is not None:
                watcher(self._done())

    def _fill_in_course(self) -> None:
        """The kernel records only where a piece began. Like the other variables, the course holds after a stop."""
        if self.course is not None:
            record, first = self.record, self.spec.program.species
            ends, ruled = self.course.at(record.end("time")), len(self.spec.program.ruled)
            record.final_state[:, first : first + ruled] = ends
            if len(self.task.times):
                stopped = (record.end("outcome") == Outcome.STOPPED)[:, None]
                held = stopped & (record.end("time")[:, None] < self.task.times)
                record.settings[..., :ruled] = np.where(held[..., None], ends[:, None], self.course.at(self.task.times))

    def _live_lanes(self) -> list[int]:
        return [lane for lane in range(self.spec.width) if self.job.live >> lane & 1]

    def _integer(self, key: str, lane: int) -> int:
        return int(self.work.view(np.int64)[self.row[key], lane])

    def _done(self) -> float:
        elapsed = float(self.work[self.row[CLOCK], self._live_lanes()].sum())
        return int(self.job.finished) + elapsed / self.task.until

    def _snapshot(self, lane: int) -> _faults.Snapshot:
        run = self.first + self._integer("run", lane)
        now, state = self.work[self.row[CLOCK], lane], self.work[: len(self.task.network.variables), lane].copy()
        if self.course is not None:
            state[self.spec.program.species :][: len(self.spec.program.ruled)] = self.course.at(np.array(now))
        return _faults.Snapshot(self.task_of(run), run=run, time=float(now), state=state)

    def _report(self, status: int) -> NoReturn:
        snapshot, event = self._snapshot(self.job.lane), self.job.detail & 0xFFFFFFFF
        if status == Status.INVALID_ASSIGNMENT:
            place = self.job.detail >> 32
            value = float(self.work[self.row[f"values{event}"] + place, self.job.lane])
            raise _faults.invalid_assignment(snapshot, event, place, value)
        if status == Status.EVENT_LOOP:
            raise _faults.event_loop(snapshot, event)
        if status == Status.UNDECIDED:
            raise _faults.undecided(snapshot)
        if status == Status.OVERFLOW:
            raise _faults.overflow(snapshot)
        raise _faults.invalid_rate(snapshot)

    def _check_live_runs(self) -> None:
        lanes, integers = self._live_lanes(), self.work.view(np.int64)
        idle = self.work[self.row["idle_steps"], lanes]
        steps = self.job.step - integers[self.row["begun"], lanes] - idle
        counts = self.work[: self.spec.program.species, lanes].T
        self._check_limits(steps, idle, counts, lambda k: self._snapshot(lanes[k]))

    def _check_finished_runs(self) -> None:
        """Check again at the end, so that whether a run fails never depends on where the slices fell."""
        if self.spec.method == "short":  # it lets no run finish beyond a limit
            return
        record, states = self.record, self.record.final_state
        if record.ends.max() > min(self.task.max_events, MAX_COUNT):
            self._check_limits(
                record.end("steps"),
                record.end("idle_steps"),
                states[:, : self.spec.program.species],
                lambda k: _faults.Snapshot(self.task, self.first + k, float(record.end("time")[k]), states[k]),
            )

    def _check_limits(
        self, steps: np.ndarray, idle: np.ndarray, counts: Reals, snapshot: Callable[[int], _faults.Snapshot]
    ) -> None:
        budget = self.task.max_events
        if counts.max(initial=0) > MAX_COUNT:
            raise _faults.overflow(snapshot(int(counts.max(axis=1).argmax())))
        over = (steps > budget) | (idle > max(budget, _LEAST_IDLE_BUDGET))
        if over.any():
            raise _faults.over_budget(snapshot(int(over.argmax())))


def _address(array: np.ndarray) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0
