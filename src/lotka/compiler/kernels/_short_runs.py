"""Emit a kernel of the direct method for short advances of resumable runs, such as a filter makes.

The general kernel leaves its loop whenever one lane ends, and begins runs only every 32 steps. That is dear when an
advance has a few dozen events. Here a lane that passes the end stands still, and after each round of a few steps all
such lanes hand in their runs and take others. Both kernels make the same events from the same stream, but leave it at
different places.
"""

import math
import operator
from dataclasses import replace
from functools import reduce

from lotka.compiler._ir import INT, Value
from lotka.compiler._jit import has_wide_registers
from lotka.compiler.kernels._direct_method import Direct
from lotka.compiler.kernels._events import MAX_COUNT
from lotka.compiler.kernels._memory import STREAM, Lane, Memory, Outcome, Part, Status
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._recording import record_end
from lotka.compiler.kernels._resuming import read_run, write_run
from lotka.compiler.kernels._xoshiro import begin_logarithm, finish_logarithm, uniform
from lotka.model._formula import CLOCK

_WIDTH = 64
_ROUND = 8  # steps; a run's stream moves on by whole rounds, so this must not depend on the lanes
_FEW_REACTIONS = 8


def for_short_runs(spec: Spec) -> Spec:
    """This kernel in place of that of `spec`, if nothing but reactions happens, at rates that time does not change."""
    program = spec.program
    suits = spec.method == "direct" and program.channels and not (program.conditions or program.terms or program.ruled)
    return replace(spec, method="short", width=_WIDTH) if suits else spec


class ShortRuns(Direct):
    """The clock stays at a lane's last event, while "next" goes on past the end. Lanes step in groups of `together`.

    It records no output times, and the ends of runs only if there is a `Job.ends`. The row "budget" must hold the most
    events that a run may take.
    """

    def __init__(self, spec: Spec, memory: Memory) -> None:
        super().__init__(spec, memory)
        self.together = 16 if has_wide_registers() else 8
        self.adds_under_masks = has_wide_registers() and len(self.program.channels) <= _FEW_REACTIONS
        memory.layout.add(["next", "fired", "budget", "beyond"])

    def emit(self) -> None:
        """The whole kernel."""
        code, job = self.code, self.memory.job
        taken, live = code.variable(job("taken").get()), code.variable(job("live").get())
        count, until = job("count").get(), job("until").get()
        with code.loop() as leave_if:
            with code.when(taken.get() < count):
                for index in code.set_bits(~live.get() & ((1 << self.spec.width) - 1)):
                    with code.when(taken.get() < count, likely=True):
                        self._begin(Lane(self.memory, index), taken.get())
                        taken.add(1)
                        live.set(live.get() | (code.converted(1, INT) << index))
            job("taken").set(taken.get())
            job("live").set(live.get())
            with code.when(live.get().equals(0), likely=False):
                code.give(Status.DONE)
            leave_if(job("step").get() >= job("pause").get())
            ended = code.variable(0, INT)
            for group in code.each(self.spec.width // self.together):
                first = group * self.together
                with code.when(((live.get() >> first) & ((1 << self.together) - 1)).differs(0), likely=True):
                    ended.set(ended.get() | (self._round(first, until) << first))
            job("step").add(_ROUND)
            for index in code.set_bits(ended.get() & live.get()):
                self._finish(Lane(self.memory, index), until)
            live.set(live.get() & ~ended.get())
        code.give(Status.PAUSED)

    def _round(self, first: Value, until: Value) -> Value:
        """Returns a bit for each lane of the group that has passed the end.

        Each step begins the logarithm of the next, so that its long chain overlaps with other work.
        """
        code, self.part = self.code, Part(self.memory, first, self.together)
        keys = (*STREAM, *self.moving, "next", "fired")
        self.registers = {key: code.variable(self.part.across(key).get()) for key in keys}
        stream = [self.registers[key] for key in STREAM]
        halves = [code.variable(half) for half in begin_logarithm(uniform(stream))]
        for _ in code.each(_ROUND - 1):
            begun, pick = [half.get() for half in halves], uniform(stream)
            for half, value in zip(halves, begin_logarithm(uniform(stream)), strict=True):
                half.set(value)
            self._step_before(until, finish_logarithm(*begun), pick)
        self._step_before(until, finish_logarithm(*(half.get() for half in halves)), uniform(stream))
        for key, register in self.registers.items():
            self.part.across(key).set(register.get())
        counts = [self._read(key) for i, key in self.reacting.items() if i < self.program.species]
        beyond = [self._read("fired") > self._read("budget"), *(count > MAX_COUNT for count in counts)]
        self.part.across("beyond").set(reduce(operator.or_, beyond).to_real())
        return (~(self._read("next") < until)).as_bitmask()

    def _step_before(self, until: Value, log_uniform: Value, pick: Value) -> None:
        code, (rates, running_sums) = self.code, self._rates()
        total = running_sums[-1] if all(map(self._is_safe, self.program.channels)) else running_sums[-1] + 0.0
        time = self._read("next") - log_uniform / total
        if (invalid := self._invalid(rates, total)) is not None:
            self.part.across("invalid").set(code.select(invalid, 1.0, 0.0))
            time = code.select(invalid, math.inf, time)
        fires, target = time < until, pick * total
        among_first = [*(fires & (target < partial) for partial in running_sums[:-1]), fires]
        if self.adds_under_masks:
            self._fire_under_masks(among_first)
        else:
            self._fire(among_first, {})
        self.registers["next"].set(time)
        self.registers[CLOCK].set(code.select(fires, time, self._read(CLOCK)))
        self.registers["fired"].set(code.select(fires, self._read("fired") + 1.0, self._read("fired")))

    def _fire_under_masks(self, among_first: list[Value]) -> None:
        """One instruction for each change that a reaction makes."""
        for j, channel in enumerate(self.program.channels):
            chosen = among_first[j] ^ among_first[j - 1] if j else among_first[0]
            for i, change in channel.changes:
                count = self.registers[self.reacting[i]]
                count.set(self.code.select(chosen, count.get() + change, count.get()))

    def _begin(self, lane: Lane, run: Value) -> None:
        program = self.program
        lane["run"].set(run)
        lane["begun"].set(self.memory.job("step").get())
        lane["fired"].set(0)
        read_run(program, lane)
        lane["next"].set(lane[CLOCK].get())
        for variable, total in zip(program.variables[program.species + program.settings :], program.sums, strict=True):
            lane[variable].set(lane.evaluator().real(total))

    def _finish(self, lane: Lane, until: Value) -> None:
        code, memory = self.code, self.memory
        self._check(lane, until)
        write_run(self.program, lane, until)
        with code.when(memory.job("ends").get().differs(0)):
            at_rest = lane["next"].get().equals(math.inf)
            lane["outcome"].set(code.select(at_rest, Outcome.ABSORBED, Outcome.CENSORED).to_int())
            lane[CLOCK].set(code.select(at_rest, lane[CLOCK].get(), until))
            lane["begun"].set(memory.job("step").get() - lane["fired"].get().to_int())
            record_end(self.program, lane)
        memory.job("finished").add(1)

    def _check(self, lane: Lane, until: Value) -> None:
        """A run that is beyond a limit stays in its lane, where the check at a pause finds it."""
        code = self.code
        if not all(map(self._is_safe, self.program.channels)):
            with code.when(lane["invalid"].get().differs(0) & (lane[CLOCK].get() < until), likely=False):
                lane.fail(Status.INVALID_RATE)
        with code.when(lane["beyond"].get().differs(0), likely=False):
            code.give(Status.PAUSED)
