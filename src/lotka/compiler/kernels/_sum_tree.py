"""Emit the direct method for large models, which selects each reaction in a tree of sums.

All lanes draw their times and descend their trees together. Each then fires its own reaction from a table. A lane
that has passed an output time takes its reaction back while it records, so recording draws no random numbers.
"""

import math
import operator
from functools import reduce

from lotka.compiler._ir import FLAG, INT, Cell, Value
from lotka.compiler.kernels._batched_draws import BATCH, Draws
from lotka.compiler.kernels._firing import Firing
from lotka.compiler.kernels._memory import Lane, Memory, Status
from lotka.compiler.kernels._method import Method, Spec
from lotka.compiler.kernels._rate_tree import RateTree, affected_reactions
from lotka.compiler.kernels._reactions import Lists, Reactions
from lotka.compiler.kernels._recording import record_before, record_trace
from lotka.compiler.kernels._thinning import Windows
from lotka.model._formula import CLOCK


class Tree(Method):
    batch = BATCH

    def __init__(self, spec: Spec, memory: Memory) -> None:
        super().__init__(spec, memory)
        layout, channels, affected = memory.layout, self.program.channels, affected_reactions(self.program)
        layout.add(["total", "candidate", "depth in leaf", "least", "stale"])
        self.draws, self.firing, self.tree = (
            Draws(memory),
            Firing(self.program, memory),
            RateTree(spec, memory, affected),
        )
        self.affects_many = layout.table(each is None for each in affected) if None in affected else None
        self.windows = None
        if self.program.terms:
            self.reactions = Reactions(self.tree.couplings.program, memory)
            self.windows = Windows(self.program, memory, self.reactions.survey)
            self.affected = Lists(memory, ([(j,) for j in each or []] for each in affected), fields=1)
            self.varies = layout.table(CLOCK in channel.rate.names for channel in channels)
            self.renewing = layout.table(j in spec.renewing for j in range(len(channels)))

    def _read(self, key: str) -> Value:
        return self.memory.across(key).get()

    def advance(self) -> Value:
        """A lane whose rates may be invalid waits. Only if its run goes on is that an error, at the next call."""
        code, memory = self.code, self.memory
        step, live = code.variable(self.draws.begin()), memory.job("live").get()
        stale = code.variable(self._read("stale").differs(0).any())
        waiting, fresh = code.variable(0, INT), code.variable(True, FLAG)
        memory.across("stale").set(0)
        with code.loop() as leave_if:
            with code.when(stale.get()):
                memory.across("least").set(self.tree.sweep())
            total = memory.across("tree", 1).get()
            unbounded, doubtful = (each.as_bitmask() & live for each in (~(total < math.inf), self._read("least") < 0))
            with code.either(fresh.get()) as (before_steps, after_step):
                with before_steps:
                    self._refuse(unbounded if self.windows else unbounded | doubtful)
                with after_step:
                    waiting.set(waiting.get() | unbounded | doubtful)
                    leave_if(waiting.get().differs(0) | (step.get() & (BATCH - 1)).equals(0))
            fresh.set(False)
            stands, reasons = self._choose(total, *self.draws.at(step.get()))
            stale.set(self.spec.sweeps)
            for index in code.set_bits(stands.as_bitmask() & live):
                self._try(Lane(memory, index), stale)
            if self.windows is not None:
                reasons.append((self._read("idle_steps") >= self._read("patience")) | bool(self.spec.renewing))
            waiting.set(reduce(operator.or_, [*reasons, *self.conditions_changed(self._read)]).as_bitmask() & live)
            step.add(1)
        memory.job("step").set(step.get())
        return waiting.get()

    def _refuse(self, invalid: Value) -> None:
        with self.code.when(invalid.differs(0), likely=False):
            Lane(self.memory, self.code.lowest_set_bit(invalid)).fail(Status.INVALID_RATE)

    def _choose(self, total: Value, log_uniform: Value, uniform: Value) -> tuple[Value, list[Value]]:
        """A candidate in every lane. Returns whether it lies within the horizon, and reasons to wait."""
        code, memory, now = self.code, self.memory, self._read(CLOCK)
        time = now - log_uniform / total
        stands = (total > 0) & (time <= self._read("horizon"))
        chosen, depth_in_leaf = self.tree.descend(uniform * total)
        memory.across(CLOCK).set(code.select(stands, time, now))
        for key, value in (("total", total), ("candidate", time), ("last", chosen), ("depth in leaf", depth_in_leaf)):
            memory.across(key).set(value)
        return stands, [~(stands & (time < self._read("deadline")))]

    def _try(self, lane: Lane, stale: Cell) -> None:
        """Fire the candidate, unless thinning rejects it, or rounding led the descent to an empty leaf."""
        code, j = self.code, lane["last"].get()
        accepted = code.variable(lane["tree", j + self.tree.leaves].get() > 0)
        if self.windows is not None:
            with code.when(accepted.get()), code.when(self._flag(self.varies, j)):
                accepted.set(lane["depth in leaf"].get() < self.reactions.rate(lane, j))
        with code.either(accepted.get()) as (fire, reject):
            with fire:
                self.firing.fire(lane, j)
                if not self.spec.sweeps:
                    lane["least"].set(self.tree.update(lane, j))
                    if self.affects_many is not None:
                        stale.set(stale.get() | self._flag(self.affects_many, j))
            with reject:
                lane["last"].set(-1)
                lane["idle_steps"].add(1)

    def _flag(self, table: int, j: Value) -> Value:
        return self.memory.table(table)[j].get().differs(0)

    def complete(self, lane: Lane) -> None:
        code, time, horizon = self.code, lane["candidate"].get(), lane["horizon"].get()
        possible = lane["total"].get() > 0
        stands = possible & (time <= horizon)
        j, reached = code.select(stands, lane["last"].get(), -1), code.select(stands, time, horizon)
        lane["last"].set(j)
        with code.when(self.memory.array("times")[lane["point"].get()].get() < reached):
            with code.when(j >= 0):
                self.firing.fire(lane, j, backwards=True)
            record_before(self.program, lane, reached)
            with code.when(j >= 0):
                self.firing.fire(lane, j)
        with code.when(~stands, likely=False):
            self.idle_until(lane, horizon, self.windows.is_silent(lane, ~possible) if self.windows else ~possible)
        if self.spec.trace:
            with code.when(j >= 0):
                record_trace(self.program, lane, j.to_real())

    def prepare(self, lane: Lane, limit: Value) -> Value:
        code, changed = self.code, lane["changed"].get().differs(0)
        with code.when(changed, likely=False):
            lane["stale"].set(1)
            self.tree.couplings.weigh(lane)
            if self.windows is not None:
                self.tree.couplings.multiply_all()
        if self.windows is None:
            return limit
        last = lane["last"].get()
        spent = code.variable(self.windows.is_spent(lane) | ~(lane["tree", 1].get() < math.inf))
        with code.when(~spent.get() & (last >= 0)):
            with code.when(lane["least"].get() < 0, likely=False):
                self._check_affected(lane, last)
            spent.set(self._flag(self.renewing, last))
        with code.when(spent.get()):
            self.windows.renew(lane, limit)
            lane["stale"].set(1)
        return code.lesser(self.windows.end(lane), limit)

    def _check_affected(self, lane: Lane, last: Value) -> None:
        """Where the bounds allow an invalid rate, look at the rate itself."""
        for (j,) in self.affected[last]:
            self.reactions.checked_bounds(lane, j)
        if self.affects_many is not None:
            with self.code.when(self._flag(self.affects_many, last)):
                self.reactions.survey(lane)
