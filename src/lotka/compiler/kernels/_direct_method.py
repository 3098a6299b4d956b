"""Emit Gillespie's direct method, with one run in each SIMD lane.

The inner loop has no branch but its exit. Every lane draws a time and fires a reaction, even if that
takes it past an output time or its horizon. The loop then ends, and `complete` puts that lane right
from the copy of its state before the step. Recording therefore draws no random numbers, and a run
does not depend on the times at which it is observed.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate

from lotka.compiler._formulas import Evaluator
from lotka.compiler._interval_arithmetic import Bounds, Interval
from lotka.compiler._ir import INT, REAL, Cell, Value, lanes_of
from lotka.compiler._jit import has_wide_registers
from lotka.compiler._lowering import Channel
from lotka.compiler.kernels._batched_draws import BATCH, Draws
from lotka.compiler.kernels._memory import Lane, Memory, Part, Status
from lotka.compiler.kernels._method import Method, Spec
from lotka.compiler.kernels._recording import record_before, record_trace
from lotka.compiler.kernels._thinning import Survey, Windows
from lotka.model._formula import CLOCK

_Notes = dict[str, Value]
_TOP_BITS = {0: 0b00, 1: 0b01, -1: 0b11}
_LEAST_PACKED, _MOST_PACKED = 9, 32
# Without wide registers, so many lanes overflow them. A short step is then quicker on parts of the state in memory.
_LEAST_OVERFULL, _MOST_IN_MEMORY, _PART = 16, 8, 4


class Direct(Method):
    batch = BATCH

    def __init__(self, spec: Spec, memory: Memory) -> None:
        super().__init__(spec, memory)
        program = self.program
        self.reacting = {i: f"v{i}" for i in sorted({i for c in program.channels for i, _ in c.changes})}
        self.windows = Windows(program, memory, self._survey_lane) if program.terms else None
        self.moving = (CLOCK, *self.reacting.values(), *(["idle_steps"] if self.windows else []))
        self.copied = tuple(dict.fromkeys((*program.variables, *self.moving)))
        memory.layout.add(f"before {key}" for key in self.copied)
        memory.layout.add(["total", "invalid", "chosen"])
        self.draws = Draws(memory)
        self.part, self.registers = Part(memory, 0, spec.width), dict[str, Cell]()  # of the step being emitted

    def advance(self) -> Value:
        step = self.code.variable(self.draws.begin())
        overfull = self.spec.width >= _LEAST_OVERFULL and not has_wide_registers()
        brief = len(self.program.channels) <= _MOST_IN_MEMORY and self.windows is None
        waiting = self._advance_in_memory(step) if overfull and brief else self._advance_in_registers(step)
        self.memory.job("step").set(step.get())
        return waiting

    def _advance_in_registers(self, step: Cell) -> Value:
        code, memory, live = self.code, self.memory, self.memory.job("live").get()
        self.registers = {key: code.variable(memory.across(key).get()) for key in self.moving}
        with code.loop() as leave_if:
            notes = {f"before {key}": self._read(key) for key in self.copied}
            waiting = self._step(step.get(), notes) & live
            step.add(1)
            leave_if(waiting.differs(0) | (step.get() & (BATCH - 1)).equals(0))
        for key, value in notes.items():
            memory.across(key).set(value)
        for key, register in self.registers.items():
            memory.across(key).set(register.get())
        return waiting

    def _advance_in_memory(self, step: Cell) -> Value:
        """A few lanes at a time. The rows of the state and of its copy swap roles at each step, which saves copying."""
        code, memory, live = self.code, self.memory, self.memory.job("live").get()
        apart = {key: memory.layout.row[f"before {key}"] - memory.layout.row[key] for key in self.moving}
        swapped = code.variable(0, INT)
        with code.loop() as leave_if:
            source, waiting = swapped.get(), code.converted(0, INT)
            for first in range(0, memory.width, _PART):
                self.part, notes = Part(memory, first, _PART), _Notes()
                self.registers = {key: code.variable(self.part.across(key, source * apart[key]).get()) for key in apart}
                waiting |= self._step(step.get(), notes) << first
                for key, register in self.registers.items():
                    self.part.across(key, (source ^ 1) * apart[key]).set(register.get())
                for key, value in notes.items():
                    self.part.across(key).set(value)
            swapped.set(source ^ 1)
            step.add(1)
            leave_if((waiting & live).differs(0) | (step.get() & (BATCH - 1)).equals(0))
        with code.when(swapped.get().differs(0)):
            for key in self.moving:
                before, after = memory.across(key).get(), memory.across(f"before {key}").get()
                memory.across(key).set(after)
                memory.across(f"before {key}").set(before)
        for key in (key for key in self.copied if key not in self.moving):
            memory.across(f"before {key}").set(memory.across(key).get())
        return waiting & live

    def _read(self, key: str) -> Value:
        return (self.registers[key] if key in self.registers else self.part.across(key)).get()

    def _step(self, step: Value, notes: _Notes) -> Value:
        """One reaction in each lane. Notes what `complete` must know, and returns a bit for each lane that needs it."""
        log_uniform, uniform = self.draws.at(step, self.part)
        if self.windows is None:
            rates, running_sums = self._rates()
            # A total of -0, as from -(X - 5), would put the next reaction at minus infinity.
            total = running_sums[-1] if all(map(self._is_safe, self.program.channels)) else running_sums[-1] + 0.0
            time = self._read(CLOCK) - log_uniform / total
            target = uniform * total
            among_first = [target < partial for partial in running_sums[:-1]]
            reasons = []
        else:
            total = self._survey(self._read, self._term_bounds).high
            time = self._read(CLOCK) - log_uniform / total
            self.registers[CLOCK].set(self.code.lesser(time, self._read("horizon")))
            rates, running_sums = self._rates()
            target = uniform * total
            among_first = [target < partial for partial in running_sums]  # past all of them: rejected
            self.registers["idle_steps"].add(self.code.select(among_first[-1], 0.0, 1.0))
            reasons = [self._read("idle_steps") >= self._read("patience"), ~(total < math.inf)]
        self.registers[CLOCK].set(time)
        self._fire(among_first, notes)
        notes["total"] = total
        if (invalid := self._invalid(rates, running_sums[-1])) is not None:
            notes["invalid"] = self.code.select(invalid, 1.0, 0.0)
            reasons.append(invalid)
        reasons += [~(time <= self._read("deadline")), *self.conditions_changed(self._read)]
        return reduce(operator.or_, reasons).as_bitmask()

    def _everywhere(self, number: float) -> Value:
        return self.code.converted(number, lanes_of(REAL, self.part.width))

    def _is_safe(self, channel: Channel) -> bool:
        return channel.plain_factors is not None and not self.spec.careful

    def _rates(self) -> tuple[list[Value], list[Value]]:
        """Each reaction's rate, and their running sums."""
        evaluator = Evaluator(self.code, self._read)
        rates = [self._if_present(c, evaluator.real(c.rate), self._read) for c in self.program.channels]
        return rates, list(accumulate(rates)) or [self._everywhere(0.0)]

    def _if_present(self, channel: Channel, rate: Value, read: Callable[[str], Value]) -> Value:
        """`rate`, or zero if a reactant is missing."""
        vanishing = (channel.plain_factors or ()) if self._is_safe(channel) else ()
        present = [read(f"v{i}") >= n for i, n in channel.needs if n > 1 or i not in vanishing]
        return self.code.select(reduce(operator.and_, present), rate, 0.0) if present else rate

    def _invalid(self, rates: Sequence[Value], total: Value) -> Value | None:
        doubtful = [rate for c, rate in zip(self.program.channels, rates, strict=True) if not self._is_safe(c)]
        return (reduce(self.code.lesser, doubtful) < 0) | ~(total < math.inf) if doubtful else None

    def _fire(self, among_first: Sequence[Value], notes: _Notes) -> None:
        """Apply the chosen reaction. `among_first[j]` says that it is one of the reactions 0 to j."""
        changes = [*(dict(channel.changes) for channel in self.program.channels), {}][: len(among_first) + 1]
        columns = {key: [row.get(i, 0) for row in changes] for i, key in self.reacting.items()}
        packable = _LEAST_PACKED <= len(changes) <= _MOST_PACKED
        packed = {key: column for key, column in columns.items() if packable and set(column) <= _TOP_BITS.keys()}
        if packed:
            self._add_packed(packed, among_first)
        for key, column in columns.items():
            if key not in packed:
                self.registers[key].add(self._look_up(column, among_first))
        if self.spec.trace:
            notes["chosen"] = self._look_up(range(len(changes)), among_first)

    def _look_up(self, table: Sequence[float], among_first: Sequence[Value]) -> Value:
        """The chosen reaction's entry in `table`, by one select wherever neighbours differ."""
        entry = self._everywhere(table[-1])
        for j in reversed(range(len(table) - 1)):
            if table[j] != table[j + 1]:
                entry = self.code.select(among_first[j], table[j], entry)
        return entry

    def _add_packed(self, columns: dict[str, list[int]], among_first: Sequence[Value]) -> None:
        """With many reactions, counting the flags and shifting a packed table beats a select for each.

        A change of 0, 1 or -1 takes two bits. Shifted to the top of a word, they read as twice that change.
        """
        chosen = reduce(operator.add, (flag.as_mask() for flag in among_first)) + len(among_first)
        shift = chosen << 1
        for key, column in columns.items():
            word = sum(_TOP_BITS[change] << (62 - 2 * j) for j, change in enumerate(column))
            doubled = ((self.code.converted(word, shift.raw.type) << shift) & (0b11 << 62)).reinterpreted(REAL)
            self.registers[key].set(self.code.intrinsic("fmuladd", doubled, 0.5, self._read(key)))

    # Rates that vary with time

    def _term_bounds(self, key: str) -> Interval:
        return Interval(*(self.memory.across(end, self.memory.layout.row[key]).get() for end in ("low", "high")))

    def _survey(self, read: Callable[[str], Value], term_bounds: Callable[[str], Interval]) -> Survey:
        bounds = Bounds(Evaluator(self.code, read), lambda key: key[0] == "t", term_bounds)
        rates = (
            Interval(*(self._if_present(c, end, read) for end in bounds.real(c.windowed)))
            for c in self.program.channels
        )
        return reduce(Survey.plus, rates, Survey.of_none(self.code))

    def _survey_lane(self, lane: Lane) -> Survey:
        return self._survey(lambda key: lane[key].get(), lambda key: lane.bounds(self.memory.layout.row[key]))

    def prepare(self, lane: Lane, limit: Value) -> Value:
        if self.windows is None:
            return limit
        with self.code.when(self.windows.is_spent(lane)):
            self.windows.renew(lane, limit)
        return self.code.lesser(self.windows.end(lane), limit)

    # One lane at a time

    def complete(self, lane: Lane) -> None:
        if self.windows is None:
            return self._complete(lane)
        with self.code.either(lane["total"].get() < math.inf) as (bounded, unbounded):
            with bounded:
                self._complete(lane)
            with unbounded:
                self._take_back(lane)
                lane["idle_steps"].add(1)
                self.windows.close(lane)

    def _complete(self, lane: Lane) -> None:
        code, time, horizon = self.code, lane[CLOCK].get(), lane["horizon"].get()
        possible = lane["total"].get() > 0
        stands = possible & (time <= horizon)
        reached = code.select(stands, time, horizon)
        with code.when(lane["invalid"].get().differs(0), likely=False):
            self._take_back(lane)
            if self.windows is not None:
                lane[CLOCK].set(reached)
            lane.fail(Status.INVALID_RATE)
        record_before(self.program, lane, reached, "before v0")
        with code.when(~stands, likely=False):
            self._take_back(lane)
            self.idle_until(lane, horizon, self.windows.is_silent(lane, ~possible) if self.windows else ~possible)
        if self.spec.trace:
            with code.when(stands & (lane["chosen"].get() < len(self.program.channels))):
                record_trace(self.program, lane, lane["chosen"].get())

    def _take_back(self, lane: Lane) -> None:
        for key in self.moving:
            lane[key].set(lane[f"before {key}"].get())
