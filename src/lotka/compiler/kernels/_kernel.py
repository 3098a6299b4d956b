"""Assemble and compile the kernel, which works through a block of runs:

until every run has finished, or it is time to report back:
    for each lane that is waiting:
        complete its step
        fire the events that are due, and test the stop condition
        if its run has ended, record that and begin the next run
        work out how far it may go before it must wait again
    advance all lanes until one of them must wait
"""

import math
import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from lotka.compiler._ir import INT, POINTER, Code, Value
from lotka.compiler._jit import compile_function
from lotka.compiler.kernels._events import Events
from lotka.compiler.kernels._memory import STREAM, Lane, Layout, Memory, Outcome, Status
from lotka.compiler.kernels._method import Method, Spec
from lotka.compiler.kernels._recording import record_before, record_end, record_trace
from lotka.compiler.kernels._resuming import read_state, write_state
from lotka.compiler.kernels._schedule import Schedule
from lotka.compiler.kernels._xoshiro import seed_stream
from lotka.model._formula import CLOCK


@dataclass(frozen=True)
class Kernel:
    """`call(job, workspace)` takes two addresses and returns a `Status`."""

    call: Any
    layout: Layout
    tables: NDArray[np.int64]


_LOCK = threading.Lock()


def compile_kernel(spec: Spec) -> Kernel:
    with _LOCK:  # threads that start together must not all compile the same kernel
        return _compile(spec)


@lru_cache(maxsize=64)
def _compile(spec: Spec) -> Kernel:
    if spec.method == "short":
        from lotka.compiler.kernels._short_runs import ShortRuns

        emitter: ShortRuns | _KernelEmitter = ShortRuns(spec, _new_memory(spec))
    else:
        emitter = _KernelEmitter(spec)
    emitter.emit()
    layout = emitter.memory.layout
    return Kernel(
        compile_function(emitter.code.module, "kernel", pointers=2), layout, np.array(layout.tables, np.int64)
    )


def _new_memory(spec: Spec) -> Memory:
    """The arguments of a kernel that has no code yet."""
    code = Code(ir.Module(), "kernel", INT, POINTER, POINTER)
    for argument in code.function.args:
        argument.add_attribute("noalias")
    return Memory(code, Layout(spec.program), spec.width)


def _method(spec: Spec) -> type[Method]:
    """Imported on demand, because start-up time matters most to the smallest models."""
    if spec.method == "direct":
        from lotka.compiler.kernels._direct_method import Direct

        return Direct
    if spec.method == "tree":
        from lotka.compiler.kernels._sum_tree import Tree

        return Tree
    from lotka.compiler.kernels._stepping_methods import METHODS

    return METHODS[spec.method]


class _KernelEmitter:
    def __init__(self, spec: Spec) -> None:
        self.spec, self.program = spec, spec.program
        self.memory = _new_memory(spec)
        self.code = self.memory.code
        self.method = _method(spec)(spec, self.memory)
        self.events = Events(self.program, self.memory.layout, self._after_event)
        self.schedule = Schedule(self.program, self.memory.layout, may_pause=spec.method in ("direct", "tree"))

    def emit(self) -> None:
        code, job = self.code, self.memory.job
        waiting = code.variable(0, INT)
        with code.loop() as leave_if:
            with code.when(self._may_begin()):
                waiting.set(waiting.get() | (job("live").get() ^ ((1 << self.spec.width) - 1)))
            with code.loop() as all_served:
                bits = waiting.get()
                all_served(bits.equals(0))
                self._serve(Lane(self.memory, code.lowest_set_bit(bits)), bits & (0 - bits))
                waiting.set(bits & (bits - 1))
            with code.when(job("finished").get().equals(job("count").get()), likely=False):
                code.give(Status.DONE)
            leave_if(job("step").get() >= job("pause").get())
            waiting.set(self.method.advance())
        code.give(Status.PAUSED)

    def _may_begin(self) -> Value:
        job = self.memory.job
        return (job("step").get() & (self.method.batch - 1)).equals(0) & (job("taken").get() < job("count").get())

    def _serve(self, lane: Lane, bit: Value) -> None:
        code, job = self.code, self.memory.job

        def has_run() -> Value:
            return (job("live").get() & bit).differs(0)

        with code.when(has_run(), likely=True):
            self.method.complete(lane)
        with code.loop() as leave_if:
            with code.when(~has_run(), likely=False):
                leave_if(~self._may_begin())
                self._begin(lane)
                job("live").set(job("live").get() | bit)
            self._settle(lane)
            lane.end_as(Outcome.CENSORED, lane[CLOCK].get() >= job("until").get())
            leave_if(lane["outcome"].get().equals(Outcome.GOING))
            self._finish(lane)
            job("live").set(job("live").get() ^ bit)
        with code.when(has_run(), likely=True):
            self._plan(lane)

    def _begin(self, lane: Lane) -> None:
        job = self.memory.job
        run = job("taken").get()
        job("taken").set(run + 1)
        lane["run"].set(run)
        lane["begun"].set(job("step").get())
        for key in (CLOCK, "point", "idle_steps", "extra_events", "strain", "outcome"):
            lane[key].set(0)
        self.events.reset(lane)
        if self.spec.resumable:
            read_state(self.program, lane)
        else:
            self._read_common_start(lane, run)
        self.schedule.begin(lane)
        self._after_setting_state(lane, -1)

    def _read_common_start(self, lane: Lane, run: Value) -> None:
        job, start = self.memory.job, self.memory.array("start")
        keys = [job(f"key{i}").get() for i in range(len(STREAM))]
        seed_stream([lane[key] for key in STREAM], keys, job("first").get() + run)
        for i in self.code.span(0, self.program.species + self.program.settings):
            lane["v0", i].set(start[i].get())

    def _settle(self, lane: Lane) -> None:
        if not self.spec.resumable:
            return self.events.settle(lane)
        with self.code.when(lane["outcome"].get().differs(Outcome.STOPPED)):  # it may have stopped in an earlier call
            self.events.settle(lane)

    def _after_event(self, lane: Lane, e: int) -> None:
        self._after_setting_state(lane, len(self.program.channels) + e)

    def _after_setting_state(self, lane: Lane, cause: int) -> None:
        evaluator, first = lane.evaluator(), self.program.species + self.program.settings
        for variable, total in zip(self.program.variables[first:], self.program.sums, strict=True):
            lane[variable].set(evaluator.real(total))
        lane["changed"].set(1)
        if self.spec.trace:
            record_trace(self.program, lane, cause)

    def _finish(self, lane: Lane) -> None:
        """The last state holds at all remaining output times."""
        record_before(self.program, lane, math.inf)
        record_end(self.program, lane)
        if self.spec.resumable:
            write_state(self.program, lane)
        self.memory.job("finished").add(1)

    def _plan(self, lane: Lane) -> None:
        code, moment = self.code, self.events.next_moment(lane)
        limit = self.schedule.limit(lane, self.memory.job("until").get())
        horizon = self.method.prepare(lane, code.lesser(moment, limit))
        lane["changed"].set(0)
        lane["moment"].set(moment)
        lane["horizon"].set(horizon)
        lane["deadline"].set(code.lesser(self.memory.array("times")[lane["point"].get()].get(), horizon))
