"""Emit the windows of time in which rates that vary with time are thinned (Lewis and Shedler).

Within a window, interval arithmetic bounds each rate from above. Candidate events are drawn at the
bounding rates, and each is accepted with the ratio of the true rate, at its own time, to the bound.
That is exact for any valid bound. A window is kept short enough that few candidates are wasted.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from lotka.compiler._interval_arithmetic import Bounds, Interval, at_least_zero
from lotka.compiler._ir import FLAG, REAL, Code, Value
from lotka.compiler._lowering import Program
from lotka.compiler.kernels._events import just_after
from lotka.compiler.kernels._memory import Lane, Memory, Status
from lotka.compiler.kernels._schedule import bounds_for_ever
from lotka.model._formula import CLOCK

_WASTED_SHARE = 0.25
# Where a rate might be negative, it is looked at this often over the span, to report it if so.
_LOOKS = 256
_LONGEST = 1e299


class Survey(NamedTuple):
    """Bounds on the total rate in a window, and the lowest bound on any one rate."""

    low: Value
    high: Value
    least: Value

    @staticmethod
    def of_none(code: Code) -> "Survey":
        return Survey(*[code.converted(0, REAL)] * 3)

    def plus(self, rate: Interval) -> "Survey":
        least = rate.low.code.lesser(rate.low, self.least)
        return Survey(self.low + at_least_zero(rate.low), self.high + at_least_zero(rate.high), least)


class Windows:
    """`survey(lane)` emits the `Survey` of a lane from the bounds of its terms."""

    def __init__(self, program: Program, memory: Memory, survey: Callable[[Lane], Survey]) -> None:
        self.program, self.memory, self.code, self.survey = program, memory, memory.code, survey
        # A new window costs about as much as one candidate for each reaction, and never under a few.
        self.wasted = max(4, len(program.channels) // 4)
        memory.layout.add(["window end", "window length", "patience"])

    def bound_terms(self, lane: Lane, start: Value, end: Value) -> None:
        self._set_bounds(lane, Bounds(lane.evaluator(), CLOCK.__eq__, lambda _: Interval(start, end)))

    def _set_bounds(self, lane: Lane, bounds: Bounds) -> None:
        for k, term in enumerate(self.program.terms):
            lane.set_bounds(self.memory.layout.row[f"t{k}"], bounds.real(term))

    def close(self, lane: Lane) -> None:
        lane["window end"].set(-1)

    def is_spent(self, lane: Lane) -> Value:
        """Whether the window is over, or has become wasteful as the state moved on."""
        wasteful = lane["idle_steps"].get() >= lane["patience"].get()
        return lane["changed"].get().differs(0) | (lane[CLOCK].get() >= lane["window end"].get()) | wasteful

    def end(self, lane: Lane) -> Value:
        return lane["window end"].get()

    def renew(self, lane: Lane, limit: Value) -> None:
        """Try twice the last length, and halve it until the bounds are close enough."""
        code, now, until = self.code, lane[CLOCK].get(), self.memory.job("until").get()
        last = code.select(lane["changed"].get().differs(0), code.greater(now, 1.0), lane["window length"].get())
        length = code.variable(code.lesser(2.0 * last, _LONGEST))
        between_looks = code.select(until < _LONGEST, until, code.greater(now, 1.0)) / _LOOKS
        # The window leaves out its start, where a rate such as sin(time)/time may have no bound.
        first = code.greater(just_after(now), 1 / _LONGEST)
        with code.loop() as leave_if:
            end = code.greater(code.lesser(now + length.get(), limit), first)
            self.bound_terms(lane, first, end)
            survey, span = self.survey(lane), end - now
            allowed = code.greater(_WASTED_SHARE * survey.low * span, self.wasted)
            close_enough = (survey.high < math.inf) & ((survey.high - survey.low) * span <= allowed)
            watched = (survey.least >= 0) | (span <= between_looks)
            leave_if((close_enough & watched) | end.equals(first))
            length.set(code.lesser(span, length.get()) / 2.0)
        with code.when(~(survey.high < math.inf), likely=False):
            lane[CLOCK].set(end)
            lane.fail(Status.INVALID_RATE)
        lane["window end"].set(end)
        lane["window length"].set(code.greater(length.get(), span))
        lane["patience"].set(lane["idle_steps"].get() + 8 * self.wasted)

    def is_silent(self, lane: Lane, quiet: Value) -> Value:
        """Whether all rates stay zero for ever. Only a lane that is `quiet` now is examined."""
        silent = self.code.variable(False, FLAG)
        with self.code.when(quiet):
            self._set_bounds(lane, bounds_for_ever(self.program, lane, lane[CLOCK].get()))
            survey = self.survey(lane)
            silent.set(survey.high.equals(0) & (survey.least >= 0))
            self.close(lane)
        return silent.get()
