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
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from llvmlite import ir

from lotka.model._formula import CLOCK
from lotka.simulation._codegen._direct import Direct
from lotka.simulation._codegen._events import Events
from lotka.simulation._codegen._ir import INT, POINTER, Code, Value
from lotka.simulation._codegen._jit import compile_function
from lotka.simulation._codegen._memory import STREAM, Lane, Layout, Memory, Outcome, Status
from lotka.simulation._codegen._method import Spec
from lotka.simulation._codegen._random import seed_stream
from lotka.simulation._codegen._recording import record_before, record_end, record_trace


@dataclass(frozen=True)
class Kernel:
    """`call(job, workspace)` takes two addresses and returns a `Status`."""

    call: Any
    layout: Layout


@lru_cache(maxsize=64)
def compile_kernel(spec: Spec) -> Kernel:
    emitter = _KernelEmitter(spec)
    emitter.emit()
    return Kernel(compile_function(emitter.code.module, "kernel", pointers=2), emitter.memory.layout)


class _KernelEmitter:
    def __init__(self, spec: Spec) -> None:
        self.spec, self.program = spec, spec.program
        self.code = Code(ir.Module(), "kernel", INT, POINTER, POINTER)
        for argument in self.code.function.args:
            argument.add_attribute("noalias")
        self.memory = Memory(self.code, Layout(self.program), spec.width)
        self.method = Direct(spec, self.memory)
        self.events = Events(self.program, self.memory.layout, self._after_event)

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
            self.events.settle(lane)
            lane.end_as(Outcome.CENSORED, lane[CLOCK].get() >= job("until").get())
            leave_if(lane["outcome"].get().equals(Outcome.GOING))
            self._finish(lane)
            job("live").set(job("live").get() ^ bit)
        self._plan(lane)

    def _begin(self, lane: Lane) -> None:
        job, start = self.memory.job, self.memory.array("start")
        run = job("taken").get()
        job("taken").set(run + 1)
        keys = [job(f"key{i}").get() for i in range(len(STREAM))]
        seed_stream([lane[key] for key in STREAM], keys, job("first").get() + run)
        for i in self.code.span(0, len(self.program.variables)):
            lane["v0", i].set(start[i].get())
        lane["run"].set(run)
        lane["begun"].set(job("step").get())
        for key in (CLOCK, "point", "idle_steps", "outcome"):
            lane[key].set(0)
        self.events.reset(lane)
        if self.spec.trace:
            record_trace(self.program, lane, -1)

    def _after_event(self, lane: Lane, e: int) -> None:
        if self.spec.trace:
            record_trace(self.program, lane, len(self.program.channels) + e)

    def _finish(self, lane: Lane) -> None:
        """The last state holds at all remaining output times."""
        record_before(self.program, lane, math.inf)
        record_end(self.program, lane)
        self.memory.job("finished").add(1)

    def _plan(self, lane: Lane) -> None:
        code, moment = self.code, self.events.next_moment(lane)
        horizon = code.lesser(moment, self.memory.job("until").get())
        lane["moment"].set(moment)
        lane["horizon"].set(horizon)
        lane["deadline"].set(code.lesser(self.memory.array("times")[lane["point"].get()].get(), horizon))
