"""Emit Gillespie's direct method, with one run in each SIMD lane.

The inner loop has no branch but its exit. Every lane draws a time and fires a reaction, even if that
takes it past an output time or its horizon. The loop then ends, and `complete` puts that lane right
from the copy of its state before the step. Recording therefore draws no random numbers, and a run
does not depend on the times at which it is observed.
"""

import math
import operator
from collections.abc import Sequence
from functools import reduce
from itertools import accumulate

from lotka.model._formula import CLOCK
from lotka.simulation._codegen._draws import BATCH, Draws
from lotka.simulation._codegen._formulas import Evaluator
from lotka.simulation._codegen._ir import FLAG, REAL, Cell, Value, lanes_of
from lotka.simulation._codegen._memory import Lane, Memory, Outcome, Status
from lotka.simulation._codegen._method import Method, Spec
from lotka.simulation._codegen._recording import record_before, record_trace
from lotka.simulation._program import Channel


class Direct(Method):
    batch = BATCH

    def __init__(self, spec: Spec, memory: Memory) -> None:
        super().__init__(spec, memory)
        self.variables = self.program.variables
        self.reacting = [self.variables[i] for i in sorted({i for c in self.program.channels for i, _ in c.changes})]
        memory.layout.add(f"before {key}" for key in (*self.variables, CLOCK))
        memory.layout.add(["total", "invalid", "chosen"])
        self.draws = Draws(memory)
        self.registers: dict[str, Cell] = {}

    def advance(self) -> Value:
        code, memory = self.code, self.memory
        with code.when((memory.job("step").get() & (BATCH - 1)).equals(0)):
            self.draws.refill()
        self.registers = {key: code.variable(memory.across(key).get()) for key in (CLOCK, *self.reacting)}
        step, live = code.variable(memory.job("step").get()), memory.job("live").get()
        with code.loop() as leave_if:
            notes, attention = self._step(*self.draws.at(step.get()))
            waiting = attention.as_bitmask() & live
            step.add(1)
            leave_if(waiting.differs(0) | (step.get() & (BATCH - 1)).equals(0))
        memory.job("step").set(step.get())
        for key, value in notes.items():
            memory.across(key).set(value)
        for key, register in self.registers.items():
            memory.across(key).set(register.get())
        return waiting

    def _read(self, key: str) -> Value:
        return (self.registers[key] if key in self.registers else self.memory.across(key)).get()

    def _step(self, log_uniform: Value, uniform: Value) -> tuple[dict[str, Value], Value]:
        """One reaction in every lane. Returns what `complete` needs to know, and which lanes need it."""
        notes = {f"before {key}": self._read(key) for key in (*self.variables, CLOCK)}
        evaluator = Evaluator(self.code, self._read)
        rates = [self._rate(channel, evaluator) for channel in self.program.channels]
        running_sums = list(accumulate(rates))
        total = notes["total"] = running_sums[-1] if rates else self._everywhere(0.0)

        time = self._read(CLOCK) - log_uniform / total
        self.registers[CLOCK].set(time)
        target = uniform * total
        self._fire([target < partial for partial in running_sums[:-1]], notes)

        reasons = [~(time <= self._read("deadline")), *self._conditions_changed()]
        if (invalid := self._invalid(rates, total)) is not None:
            notes["invalid"] = self.code.select(invalid, 1.0, 0.0)
            reasons.append(invalid)
        return notes, reduce(operator.or_, reasons)

    def _everywhere(self, number: float) -> Value:
        return self.code.converted(number, lanes_of(REAL, self.spec.width))

    def _is_safe(self, channel: Channel) -> bool:
        return channel.plain_factors is not None and not self.spec.careful

    def _rate(self, channel: Channel, evaluator: Evaluator) -> Value:
        """The reaction's rate, or zero if a reactant is missing."""
        rate = evaluator.real(channel.rate)
        vanishing = (channel.plain_factors or ()) if self._is_safe(channel) else ()
        present = [self._read(self.variables[i]) >= n for i, n in channel.needs if n > 1 or i not in vanishing]
        return self.code.select(reduce(operator.and_, present), rate, 0.0) if present else rate

    def _invalid(self, rates: Sequence[Value], total: Value) -> Value | None:
        doubtful = [rate for c, rate in zip(self.program.channels, rates, strict=True) if not self._is_safe(c)]
        return (reduce(self.code.lesser, doubtful) < 0) | ~(total < math.inf) if doubtful else None

    def _fire(self, among_first: Sequence[Value], notes: dict[str, Value]) -> None:
        """Apply the chosen reaction. `among_first[j]` says that it is one of the reactions 0 to j."""
        changes = [dict(channel.changes) for channel in self.program.channels]
        for key in self.reacting:
            change = self._look_up([row.get(self.variables.index(key), 0) for row in changes], among_first)
            self.registers[key].add(change)
        if self.spec.trace and changes:
            notes["chosen"] = self._look_up(range(len(changes)), among_first)

    def _look_up(self, table: Sequence[float], among_first: Sequence[Value]) -> Value:
        """The chosen reaction's entry in `table`, by one select wherever neighbours differ."""
        entry = self._everywhere(table[-1])
        for j in reversed(range(len(table) - 1)):
            if table[j] != table[j + 1]:
                entry = self.code.select(among_first[j], table[j], entry)
        return entry

    def _conditions_changed(self) -> list[Value]:
        """Flags for the lanes in which the reaction changed a trigger or met the stop condition."""
        program = self.program
        # A moment that reactions move must be recomputed after each of them.
        if self.spec.trace or any(not m.names.isdisjoint(self.reacting) for m in program.moments):
            return [self.code.converted(True, lanes_of(FLAG, self.spec.width))]
        evaluator = Evaluator(self.code, self._read)
        flags = [
            evaluator.truth(event.trigger) ^ self._read(f"was{e}").differs(0)
            for e, event in enumerate(program.events)
            if not event.trigger.names.isdisjoint(self.reacting)
        ]
        return flags + ([] if program.stop is None else [evaluator.truth(program.stop)])

    def complete(self, lane: Lane) -> None:
        code, time, horizon = self.code, lane[CLOCK].get(), lane["horizon"].get()
        with code.when(lane["invalid"].get().differs(0), likely=False):
            self._take_back(lane)
            lane.fail(Status.INVALID_RATE)
        possible = lane["total"].get() > 0
        fired = possible & (time <= horizon) & (time < math.inf)
        record_before(self.program, lane, code.select(fired, time, horizon), "before v0")
        with code.when(~fired, likely=False):
            self._take_back(lane)
            lane["idle_steps"].add(1)
            lane.end_as(Outcome.ABSORBED, ~possible & lane["moment"].get().equals(math.inf))
            with code.when(lane["outcome"].get().equals(Outcome.GOING)):
                lane[CLOCK].set(horizon)
        if self.spec.trace:
            with code.when(fired):
                record_trace(self.program, lane, lane["chosen"].get())

    def _take_back(self, lane: Lane) -> None:
        for key in (*self.reacting, CLOCK):
            lane[key].set(lane[f"before {key}"].get())
