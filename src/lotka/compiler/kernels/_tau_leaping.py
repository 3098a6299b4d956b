"""What the methods that go in steps share: firing many reactions at once in a lane, and never overdrawing a species."""

import math
from collections.abc import Callable

from lotka.compiler._ir import FLAG, Value
from lotka.compiler.kernels._events import MAX_COUNT
from lotka.compiler.kernels._memory import STREAM, Lane, Memory, Status
from lotka.compiler.kernels._method import Method, Spec
from lotka.compiler.kernels._reactions import Lists, Reactions
from lotka.compiler.kernels._xoshiro import uniform


class Leap(Method):
    def __init__(self, spec: Spec, memory: Memory) -> None:
        super().__init__(spec, memory)
        program, layout = self.program, memory.layout
        self.reactions = Reactions(program, memory)
        self.size = len(program.variables)
        # What each reaction uses up: the species, how many must be there, and how many are lost.
        used = (
            [(i, n, -dict(c.changes)[i]) for i, n in c.needs if dict(c.changes).get(i, 0) < 0] for c in program.channels
        )
        self.consumed = Lists(memory, used, fields=3)
        read = {key for formula in (*program.conditions, *(c.rate for c in program.channels)) for key in formula.names}
        read |= {f"v{i}" for channel in program.channels for i, _ in channel.needs}
        self.is_read = [key in read for key in program.variables]
        self.read_table = layout.table(self.is_read)
        for key in ("rate", "firings"):
            layout.reserve(key, self.reactions.count)
        for key in ("demand", "balance"):
            layout.reserve(key, self.size)

    def matters(self, i: Value) -> Value:
        """Whether a rate or a condition reads variable `i`."""
        return self.memory.table(self.read_table)[i].get().differs(0)

    def clear(self, lane: Lane, *keys: str) -> None:
        for i in self.code.each(self.size):
            for key in keys:
                lane[key, i].set(0)

    def leap(self, lane: Lane, firings_of: Callable[[Value], Value]) -> None:
        """Fire each reaction that many times, all from the same state."""
        code = self.code
        self.clear(lane, "demand", "balance")
        for j in code.each(self.reactions.count):
            firings = code.variable(firings_of(j))
            self.require_exact(lane, firings.get())
            # 2 X -> X must leave one behind, which the balance alone would not notice.
            for i, needed, lost in self.consumed[j]:
                with code.when(needed > lost):
                    firings.set(code.lesser(firings.get(), self._affordable(lane, i, needed, lost)))
            lane["firings", j].set(firings.get())
            for i, change in self.reactions.changes[j]:
                lane["balance", i].add(change.to_real() * firings.get())
                lane["demand", i].add(code.greater(-change.to_real(), 0.0) * firings.get())
        overdrawn = code.variable(False, FLAG)
        for i in code.each(self.size):
            self.require_exact(lane, lane["demand", i].get())
            overdrawn.set(overdrawn.get() | (lane["v0", i].get() + lane["balance", i].get() < 0))
        with code.either(overdrawn.get()) as (trim, take_all):
            with trim:
                self._fire_trimmed(lane)
            with take_all:
                for j in code.each(self.reactions.count):
                    self._fire(lane, j, lane["firings", j].get())
        for i in code.each(self.program.species):
            self.require_exact(lane, lane["v0", i].get())

    def require_exact(self, lane: Lane, count: Value) -> None:
        with self.code.when(count > MAX_COUNT, likely=False):
            lane.fail(Status.OVERFLOW)

    def _fire(self, lane: Lane, j: Value, times: Value) -> None:
        self.reactions.fire(lane, j, times)
        lane["firings", j].add(-times)
        lane["extra_events"].add(times)

    def _affordable(self, lane: Lane, i: Value, needed: Value, lost: Value) -> Value:
        spare = lane["v0", i].get() - needed.to_real()
        return self.code.greater(self.code.intrinsic("floor", spare / lost.to_real()) + 1.0, 0.0)

    def _fire_trimmed(self, lane: Lane) -> None:
        """Trim firings, not counts, so that whatever the reactions conserve stays conserved.

        First each reaction gets its proportional share of a scarce species. Then, twice round from a
        random reaction, each takes what it still wants from what is left or has just been made.
        """
        code, count = self.code, self.reactions.count
        for i in code.each(self.size):
            lane["balance", i].set(code.lesser(lane["v0", i].get() / lane["demand", i].get(), 1.0))
        first = (uniform([lane[key] for key in STREAM]) * count).to_int()
        for turn in code.each(3):
            for k in code.each(count):
                j = code.select(k + first < count, k + first, k + first - count)
                share, most = code.variable(1.0), code.variable(math.inf)
                for i, needed, lost in self.consumed[j]:
                    share.set(code.lesser(share.get(), lane["balance", i].get()))
                    most.set(code.lesser(most.get(), self._affordable(lane, i, needed, lost)))
                wanted = lane["firings", j].get() * code.select(turn.equals(0), share.get(), 1.0)
                self._fire(lane, j, code.lesser(code.intrinsic("floor", wanted), most.get()))
