"""Emit adaptive leaping, after Cao, Gillespie and Petzold (2006).

A reaction that changes a scarce species is *critical*, and fires one at a time. The others leap, for
as long as no rate is expected to change by more than a few percent; if that covers only a few events,
exact steps are taken instead. Four things go beyond the published method:

- A leap has two stages (the weak trapezoidal rule of Anderson and Mattingly), which makes it second
  order. A first-order leap lags exponential growth by over 10% across seven decades.
- A leap turns over only a fraction of any species. At a large equilibrium the published bound allows
  leaps far longer than the relaxation time, which inflates the variance.
- Interval arithmetic bounds every rate and condition over the states and times that a leap may
  reach. The leap shrinks until the rates are steady and no condition can change.
- Critical reactions are thinned under those bounds, so their rates are not frozen during the leap.
"""

import math
import operator
from functools import reduce

from lotka.compiler._interval_arithmetic import Bounds, Interval, at_least_zero
from lotka.compiler._ir import FLAG, INT, Cell, Value
from lotka.compiler._lowering import Program
from lotka.compiler.kernels._memory import STREAM, Lane, Memory
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._poisson import poisson
from lotka.compiler.kernels._recording import record_before
from lotka.compiler.kernels._tau_leaping import Leap
from lotka.compiler.kernels._thinning import Windows
from lotka.compiler.kernels._xoshiro import logarithm, uniform
from lotka.model._formula import CLOCK, Formula

_EPSILON = 0.03  # the change in a rate that a leap aims at
_TURNOVER = 0.05
_SCARCE = 20  # firings away from running out
_REACH = 4.0  # standard deviations
_STEADY = 0.4  # the width of a rate's bounds, as a share of the lower one
_NEGLIGIBLE_FIRINGS = 0.001
_LEAST_FIRINGS = 10
_EXACT_STEPS = 100


def _degree(formula: Formula) -> int:
    """Roughly the order of a rate. The interval bounds catch whatever this underrates."""
    if not formula.args:
        return int(formula.op == "name" and formula.value[0] == "v")
    degrees = [_degree(arg) for arg in formula.args]
    return sum(degrees) if formula.op in ("mul", "div") else max(degrees)


def _orders_and_scarcity(program: Program) -> tuple[list[int], list[int]]:
    """For each variable, the highest order of a rate that reads it, and the count that is scarce."""
    orders, scarce = [1] * len(program.variables), [0] * len(program.variables)
    for channel in program.channels:
        degree = _degree(channel.rate)
        for i in (int(key[1:]) for key in channel.rate.names if key[0] == "v"):
            orders[i] = max(orders[i], degree)
        for i, count in (*channel.changes, *channel.needs):
            scarce[i] = max(scarce[i], _SCARCE * abs(count))
    return orders, scarce


class AdaptiveLeap(Leap):
    def __init__(self, spec: Spec, memory: Memory) -> None:
        super().__init__(spec, memory)
        self.windows = Windows(self.program, memory, self.reactions.survey) if self.program.terms else None
        orders, scarce = _orders_and_scarcity(self.program)
        self.orders = memory.layout.table(orders)
        self.scarce = memory.layout.table(count * read for count, read in zip(scarce, self.is_read, strict=True))
        # "rate" holds the rates that leap, and "single" bounds those that fire one at a time.
        for key in ("single", "critical"):
            memory.layout.reserve(key, self.reactions.count)
        for key in ("inflow", "outflow", "variance"):
            memory.layout.reserve(key, self.size)
        memory.layout.add(["exact steps left"])

    def prepare(self, lane: Lane, limit: Value) -> Value:
        with self.code.when(lane["changed"].get().differs(0)):
            lane["exact steps left"].set(0)
            if self.windows is not None:
                self.windows.close(lane)
                lane["window length"].set(1)
        return limit

    def complete(self, lane: Lane) -> None:
        code, now = self.code, lane[CLOCK].get()
        # The events of this instant are settled, so an output at this time is due.
        times = self.memory.array("times")
        due = times[lane["point"].get()].get() <= now
        following = times[lane["point"].get() + due.to_int()].get()
        record_before(self.program, lane, code.select(due, following, now))
        deadline = code.variable(code.lesser(following, lane["horizon"].get()))

        length = code.variable(0.0)
        with code.when(lane["exact steps left"].get() <= 0):
            length.set(self._plan_leap(lane, deadline.get() - now))
            lane["exact steps left"].set(code.select(length.get() > 0, 0.0, _EXACT_STEPS))
        with code.either(length.get() > 0) as (leaping, exact):
            with leaping:
                self._step(
                    lane, code.select(length.get() < deadline.get() - now, now + length.get(), deadline.get()), True
                )
            with exact:
                lane["exact steps left"].add(-1)
                self._plan_exact_step(lane, deadline)
                self._step(lane, deadline.get(), False)

    def _plan_exact_step(self, lane: Lane, deadline: Cell) -> None:
        code = self.code
        if self.windows is not None:
            with code.when(self.windows.is_spent(lane)):
                self.windows.renew(lane, lane["horizon"].get())
            deadline.set(code.lesser(deadline.get(), self.windows.end(lane)))
        for j in code.each(self.reactions.count):
            bound = self.reactions.checked_bounds(lane, j).high if self.windows else self.reactions.rate(lane, j)
            lane["single", j].set(at_least_zero(bound))

    def _plan_leap(self, lane: Lane, longest: Value) -> Value:
        """The length of the next leap, or 0 if leaping would gain nothing."""
        code, total = self.code, self.code.variable(0.0)
        for j in code.each(self.reactions.count):
            rate, critical = self.reactions.rate(lane, j), code.variable(False, FLAG)
            for i, _ in self.reactions.changes[j]:
                critical.set(critical.get() | (lane["v0", i].get() < self.memory.table(self.scarce)[i].get().to_real()))
            lane["critical", j].set(critical.get().to_real())
            lane["rate", j].set(code.select(critical.get(), 0.0, rate))
            total.add(lane["rate", j].get())
        self._sum_flows(lane)
        natural = self._natural_length(lane)
        # A leap cut short by an output time is taken anyway: it is the next ones that gain.
        worthwhile = code.variable(natural * total.get() >= _LEAST_FIRINGS)
        length = code.variable(code.lesser(natural, longest))
        with code.loop() as leave_if:
            leave_if(~worthwhile.get())
            leave_if(self._is_safe(lane, length.get()))
            length.set(length.get() / 2.0)
            worthwhile.set(length.get() * total.get() >= _LEAST_FIRINGS)
        if self.windows is not None:
            self.windows.close(lane)
        return code.select(worthwhile.get(), length.get(), 0.0)

    def _sum_flows(self, lane: Lane) -> None:
        """From the "rate" rows: each variable's mean gain and loss, and its variance, per unit time."""
        code = self.code
        self.clear(lane, "inflow", "outflow", "variance")
        for j in code.each(self.reactions.count):
            rate = lane["rate", j].get()
            for i, change in self.reactions.changes[j]:
                flow = change.to_real() * rate
                lane["inflow", i].add(code.greater(flow, 0.0))
                lane["outflow", i].add(code.greater(-flow, 0.0))
                lane["variance", i].add(change.to_real() * flow)

    def _natural_length(self, lane: Lane) -> Value:
        code, length = self.code, self.code.variable(math.inf)
        for i in code.each(self.size):
            with code.when(self.matters(i) & (lane["variance", i].get() > 0)):
                scale = lane["v0", i].get() / self.memory.table(self.orders)[i].get().to_real()
                allowed, outflow = code.greater(_EPSILON * scale, 1.0), lane["outflow", i].get()
                drift = code.intrinsic("fabs", lane["inflow", i].get() - outflow)
                limits = (allowed / drift, allowed * allowed / lane["variance", i].get(), _TURNOVER * scale / outflow)
                for limit in limits:
                    length.set(code.lesser(limit, length.get()))
        return length.get()

    def _is_safe(self, lane: Lane, length: Value) -> Value:
        """Whether rates are steady, and conditions decided, wherever the leap may go. Sets "single"."""
        code, now = self.code, lane[CLOCK].get()
        for i in code.each(self.size):
            shift = (lane["inflow", i].get() - lane["outflow", i].get()) * length
            noise, count = _REACH * code.intrinsic("sqrt", lane["variance", i].get() * length), lane["v0", i].get()
            low = code.select(noise > 0, code.greater(count + code.lesser(shift, 0.0) - noise, 0.0), count)
            lane.set_bounds(i, Interval(low, count + code.greater(shift, 0.0) + noise))
        if self.windows is not None:
            self.windows.bound_terms(lane, now, now + length)
        safe = code.variable(
            self._conditions_are_decided(lane, Interval(now + 1e-6 * length, now + (1 - 1e-6) * length))
        )
        for j in code.each(self.reactions.count):
            low, high = self.reactions.bounds(lane, j, ranging="tv")
            critical = lane["critical", j].get().differs(0)
            lane["single", j].set(code.select(critical, at_least_zero(high), 0.0))
            # Thinning is exact under any bound, so a critical rate need only not waste candidates.
            slight = (high - low) * length <= code.select(critical, 1.0, _NEGLIGIBLE_FIRINGS)
            safe.set(safe.get() & (slight | (high - low <= _STEADY * low)) & (high < math.inf))
            if self.windows is not None:
                with code.when(~critical):
                    safe.set(safe.get() & self._is_steady_in_time(lane, j, length))
        return safe.get()

    def _is_steady_in_time(self, lane: Lane, j: Value, length: Value) -> Value:
        """One sample must stand for the whole leap, even if the rate jumps or swings within it.

        So the firings that time alone could add must be few beside the leap's own noise.
        """
        low, high = self.reactions.bounds(lane, j)
        firings, doubt = low * length, (high - low) * length
        small = (doubt <= _EPSILON * firings) & (doubt * doubt <= firings)
        return small | (doubt <= _NEGLIGIBLE_FIRINGS)

    def _conditions_are_decided(self, lane: Lane, times: Interval) -> Value:
        row = self.memory.layout.row
        bounds = Bounds(
            lane.evaluator(),
            lambda key: key[0] not in "cr",
            lambda key: times if key == CLOCK else lane.bounds(row[key]),
        )
        decided = (truth.surely | ~truth.possibly for truth in map(bounds.truth, self.program.conditions))
        return reduce(operator.and_, decided, self.code.converted(True, FLAG))

    def _step(self, lane: Lane, end: Value, leaping: bool) -> None:
        """Go on to `end`, or to the first candidate among the reactions that fire singly."""
        code, stream, now = self.code, [lane[key] for key in STREAM], lane[CLOCK].get()
        total = code.variable(0.0)
        for j in code.each(self.reactions.count):
            total.add(lane["single", j].get())
        time = now - logarithm(uniform(stream)) / total.get()
        candidate = (total.get() > 0) & (time <= end)
        if leaping:
            self._two_stages(lane, now, code.select(candidate, time, end))
            lane["extra_events"].add(-1)
        with code.either(candidate & (total.get() < math.inf)) as (fire, none):
            with fire:
                lane[CLOCK].set(time)
                fired = self._fire_single(lane, uniform(stream) * total.get())
                lane["extra_events" if leaping else "idle_steps"].add((fired if leaping else ~fired).to_real())
            with none:
                if not leaping:
                    self._no_exact_event(lane, total.get(), end)

    def _no_exact_event(self, lane: Lane, total: Value, end: Value) -> None:
        if self.windows is None:
            return self.idle_until(lane, end, ~(total > 0))
        bounded = total < math.inf
        silent = self.windows.is_silent(lane, total.equals(0))
        with self.code.when(~bounded):
            self.windows.close(lane)
        lane["exact steps left"].set(0)  # a rate may have risen enough to leap
        self.idle_until(lane, self.code.select(bounded, end, lane[CLOCK].get()), silent)

    def _two_stages(self, lane: Lane, now: Value, end: Value) -> None:
        """Half the leap at the first rates a0, and half at 2·a1 - a0, with a1 the rates in between."""
        code, half = self.code, (end - now) / 2.0
        for stage in code.each(2):
            with code.when(stage.equals(1)):
                for j in code.each(self.reactions.count):
                    with code.when(lane["critical", j].get().equals(0)):
                        lane["rate", j].set(at_least_zero(2.0 * self.reactions.rate(lane, j) - lane["rate", j].get()))
            lane[CLOCK].set(code.select(stage.equals(0), now + half, end))
            self.leap(lane, lambda j: self._draw(lane, lane["rate", j].get() * half))

    def _draw(self, lane: Lane, mean: Value) -> Value:
        self.require_exact(lane, mean)
        return poisson([lane[key] for key in STREAM], mean)

    def _fire_single(self, lane: Lane, target: Value) -> Value:
        """Choose among the bounds, and accept by the true rate. Returns whether a reaction fired."""
        code, last = self.code, max(self.reactions.count - 1, 0)
        j, rest = code.variable(0, INT), code.variable(target)
        with code.loop() as leave_if:
            leave_if((rest.get() < lane["single", j.get()].get()) | j.get().equals(last))
            rest.add(-lane["single", j.get()].get())
            j.add(1)
        fired = (rest.get() < self.reactions.rate(lane, j.get())) & (lane["single", j.get()].get() > 0)
        with code.when(fired):
            self.reactions.fire(lane, j.get())
        return fired
