"""Emit `at (...)` events and the stop condition, for one lane."""

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from lotka.compiler._formulas import Evaluator
from lotka.compiler._instants import SLIVER, InstantEvaluator
from lotka.compiler._interval_arithmetic import Interval, at_least_zero
from lotka.compiler._ir import INT, REAL, Value
from lotka.compiler._lowering import Program
from lotka.compiler._pieces import FIELDS
from lotka.compiler.kernels._memory import STREAM, Lane, Layout, Outcome, Status
from lotka.compiler.kernels._schedule import instant_radius
from lotka.model._draws import Draw
from lotka.model._formula import CLOCK
from lotka.model._network import ROUNDING

MAX_CASCADE = 10_000
MAX_COUNT = 2**52


def just_after(time: Value) -> Value:
    """The next float, for a time that is not negative."""
    return (time.reinterpreted(INT) + 1).reinterpreted(REAL)


class _Reading(NamedTuple):
    """How to get evaluators of the lane's present state: for conditions, and for what events compute."""

    conditions: Callable[[], Evaluator]
    values: Callable[[], Evaluator]


class Events:
    """`on_change(lane, e)` emits whatever must follow the firing of event `e`."""

    def __init__(self, program: Program, layout: Layout, on_change: Callable[[Lane, int], None]) -> None:
        self.program, self.on_change = program, on_change
        self.counted = set(program.variables[: program.species])
        self.paces = {rows[FIELDS.index("value")]: rows[FIELDS.index("pace")] for rows in program.ruled}
        layout.add(["settled"])  # up to when conditions have been read
        for e, event in enumerate(program.events):
            layout.add([f"was{e}", f"due{e}"])
            layout.reserve(f"values{e}", len(event.assignments))

    def reset(self, lane: Lane) -> None:
        lane["settled"].set(-1)
        for e, event in enumerate(self.program.events):
            lane[f"was{e}"].set(event.t0)
            lane[f"due{e}"].set(0)

    def settle(self, lane: Lane) -> None:
        """Fire what is due now, and then test the stop condition.

        Conditions are read twice, at this instant and just after it, so that `time == 20` and
        `time > 20` both take effect at exactly 20.
        """
        code, now = lane.code, lane[CLOCK].get()
        if self.program.switches:
            self._settle_instant(lane)
            return
        if not self.program.moments:
            self._settle_at(lane, _Reading(partial(lane.evaluator, now), lane.evaluator))
            return
        # A step may leave the clock where it was, and an instant that is over must not come again.
        clock = code.variable(code.select(lane["settled"].get().equals(now), just_after(now), now))
        lane["settled"].set(now)
        with code.loop() as leave_if:
            self._settle_at(lane, _Reading(partial(lane.evaluator, clock.get()), lane.evaluator))
            leave_if((clock.get() > now) | lane["outcome"].get().equals(Outcome.STOPPED))
            clock.set(just_after(now))

    def _settle_instant(self, lane: Lane) -> None:
        """The same over an instant that has a width, less the part of it that has been read already."""
        code, now, settled = lane.code, lane[CLOCK].get(), lane["settled"].get()
        radius = instant_radius(self.program, lane)
        end = code.greater(now + radius, settled)
        after = end - SLIVER * radius
        start = code.variable(code.greater(now - radius, settled - SLIVER * radius))
        lane["settled"].set(end)
        with code.loop() as leave_if:
            read = partial(InstantEvaluator, code, lambda key: lane[key].get(), Interval(start.get(), end))
            self._settle_at(lane, _Reading(read, read))
            leave_if((start.get() >= after) | lane["outcome"].get().equals(Outcome.STOPPED))
            start.set(after)

    def next_moment(self, lane: Lane) -> Value:
        code, evaluator, now = lane.code, lane.evaluator(), lane[CLOCK].get()
        earliest = code.converted(math.inf, REAL)
        for formula in self.program.moments:
            moment = evaluator.real(formula)
            earliest = code.select(moment > now, code.lesser(moment, earliest), earliest)
        return earliest

    def _settle_at(self, lane: Lane, read: _Reading) -> None:
        code = lane.code
        if self.program.events:
            fired = code.variable(0, INT)
            with code.loop() as leave_if:
                self._note_triggers(lane, read)
                first_due = self._first_due(lane, read)
                leave_if(first_due < 0)
                fired.add(1)
                with code.when(fired.get() > MAX_CASCADE, likely=False):
                    lane.fail(Status.EVENT_LOOP, first_due)
                for e in code.switch(first_due, len(self.program.events)):
                    self._fire(lane, e, read)
        if self.program.stop is not None:
            with code.when(read.conditions().truth(self.program.stop)):
                lane["outcome"].set(Outcome.STOPPED)

    def _note_triggers(self, lane: Lane, read: _Reading) -> None:
        """Mark the events whose triggers have turned true."""
        code, evaluator = lane.code, read.conditions()
        for e, event in enumerate(self.program.events):
            holds = evaluator.truth(event.trigger)
            with code.when(holds & lane[f"was{e}"].get().equals(0)):
                lane[f"due{e}"].set(1)
                if event.from_trigger:
                    self._compute_values(lane, e, read)
            if not event.persistent:
                with code.when(~holds):
                    lane[f"due{e}"].set(0)
            lane[f"was{e}"].set(holds.to_real())

    def _first_due(self, lane: Lane, read: _Reading) -> Value:
        """Of the events that are due, that with the highest priority in the present state; or -1."""
        code, evaluator, events = lane.code, read.values(), self.program.events
        first, highest = code.converted(-1, INT), code.converted(-math.inf, REAL)
        ranked = any(event.priority is not None for event in events)
        for e, event in reversed(list(enumerate(events))):
            leads = lane[f"due{e}"].get().differs(0)
            if ranked:
                priority = code.converted(-math.inf, REAL)
                if event.priority is not None:
                    priority = code.greater(evaluator.real(event.priority), -sys.float_info.max)
                leads &= priority >= highest
                highest = code.select(leads, priority, highest)
            first = code.select(leads, e, first)
        return first

    def _compute_values(self, lane: Lane, e: int, read: _Reading) -> None:
        evaluator, event = read.values(), self.program.events[e]
        drawn = dict(event.draws)
        for k, (target, formula) in enumerate(event.assignments):
            value = self._draw(lane, target, drawn[target], evaluator) if target in drawn else evaluator.real(formula)
            lane[f"values{e}", k].set(value)

    def _draw(self, lane: Lane, target: str, source: Draw, evaluator: Evaluator) -> Value:
        from lotka.compiler.kernels._variates import draw  # few models need it, and start-up time matters

        value = draw(source.family, [lane[key] for key in STREAM], [evaluator.real(arg) for arg in source.args])
        return at_least_zero(value) if source.family == "rounded_normal" and target in self.counted else value

    def _fire(self, lane: Lane, e: int, read: _Reading) -> None:
        event = self.program.events[e]
        lane[f"due{e}"].set(0)
        if not event.from_trigger:
            self._compute_values(lane, e, read)
        values = [self._checked(lane, e, k) for k in range(len(event.assignments))]
        for (target, _), value in zip(event.assignments, values, strict=True):
            lane[target].set(value)
            if target in self.paces:  # its polynomial stands still until the next piece, which begins now
                lane[self.paces[target]].set(0)
        self.on_change(lane, e)

    def _checked(self, lane: Lane, e: int, k: int) -> Value:
        """The value of an assignment, which must be finite and, for a species, a count."""
        code, value = lane.code, lane[f"values{e}", k].get()
        size = code.intrinsic("fabs", value)
        valid = size < math.inf
        if self.program.events[e].assignments[k][0] in self.counted:
            given, value = value, code.intrinsic("rint", value) + 0.0
            whole = code.intrinsic("fabs", given - value) <= size * ROUNDING[1] + ROUNDING[0]
            valid = whole & (value >= 0) & (value <= MAX_COUNT)
        with code.when(~valid, likely=False):
            lane.fail(Status.INVALID_ASSIGNMENT, e | k << 32)
        return value
