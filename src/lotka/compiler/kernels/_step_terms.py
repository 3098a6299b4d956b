"""Emit the terms in time of a fixed step: the value of each in all lanes, and its bounds over the step.

Lanes usually keep in step and share their constants. One of them then computes for all, since a sine or a series is
dear in each lane.
"""

import math
from collections.abc import Callable

from lotka.compiler._interval_arithmetic import Bounds, Interval
from lotka.compiler._ir import FLAG, REAL, Array, Value
from lotka.compiler.kernels._memory import Lane, Memory
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._schedule import bounds_for_ever
from lotka.compiler.kernels._shapes import Columns, Formulas, Instance, shape_of
from lotka.compiler.kernels._step_grid import Step
from lotka.model._formula import CLOCK, TIME

_TIMES = ("time of rates", "first time inside", "last time inside")
_LANES_AT_ONCE = 8  # the code for a series grows with them


class _Neighbours(Columns):
    """Some lanes, from the `first` on."""

    def __init__(self, memory: Memory, first: Value, width: int) -> None:
        super().__init__(memory, Lane(memory, first))
        self.width = width


class StepTerms:
    def __init__(self, spec: Spec, memory: Memory) -> None:
        self.program, self.memory, self.code, layout = spec.program, memory, memory.code, memory.layout
        terms = self.program.terms
        self.terms = Formulas(memory, ((*shape_of(term, term), layout.row[f"t{k}"]) for k, term in enumerate(terms)))
        read = {key for term in terms for key in term.names} - {CLOCK}
        self.may_differ = sorted(layout.row[key] for key in read if spec.resumable or key[0] != "c")
        layout.add(_TIMES)

    def are_alike(self, live: Value) -> Value:
        """Whether the terms of all live lanes read the same numbers, apart from time. Steps do not change this."""
        code, memory = self.code, self.memory
        alike, lead = code.variable(True, FLAG), Lane(memory, code.lowest_set_bit(live.as_bitmask()))
        rows = memory.table(memory.layout.table(self.may_differ))
        for k in code.each(len(self.may_differ)):
            row = rows[k].get()
            alike.set(alike.get() & ~(live & memory.across("v0", row).get().differs(lead["v0", row].get())).any())
        return alike.get()

    def compute(self, step: Step, time: Value, live: Value, alike: Value) -> None:
        self.memory.across(_TIMES[0]).set(time)
        self._in_all_lanes(self._compute, ("v0",), step, live, alike)

    def bound(self, step: Step, live: Value, alike: Value) -> None:
        for key, value in zip(_TIMES[1:], step.inside(), strict=True):
            self.memory.across(key).set(value)
        self._in_all_lanes(self._bound_in_step, ("low", "high"), step, live, alike)

    def _in_all_lanes(
        self, emit: Callable[[Columns], None], results: tuple[str, ...], step: Step, live: Value, alike: Value
    ) -> None:
        code, memory, width = self.code, self.memory, self.memory.width
        if width == 1:
            return emit(Columns(memory))
        lead = Lane(memory, code.lowest_set_bit(live.as_bitmask()))
        apart = step.start.differs(step.start.in_lane(lead.index))
        apart |= step.length.differs(step.length.in_lane(lead.index))
        with code.either(alike & ~(live & apart).any()) as (once, in_each):
            with once:
                emit(Columns(memory, lead))
                for k in code.each(len(self.program.terms)):
                    row = k + memory.layout.row["t0"]
                    for key in results:
                        memory.across(key, row).set(lead[key, row].get())
            with in_each:
                size = min(width, _LANES_AT_ONCE)
                for group in code.each(width // size):
                    emit(_Neighbours(memory, group * size, size))

    def bound_for_ever(self, lane: Lane) -> None:
        """Set the lane's bounds to those from now on, in its present state."""
        now = lane[CLOCK].get()
        for term in self.terms.each(Columns(self.memory, lane)):
            self._bound(term, Interval(now, self.code.converted(math.inf, REAL)))
        ruled, anywhere = {rows[0] for rows in self.program.ruled}, bounds_for_ever(self.program, lane, now)
        for k, formula in enumerate(self.program.terms):
            if not ruled.isdisjoint(formula.names):
                lane.set_bounds(self.memory.layout.row[f"t{k}"], anywhere.real(formula))

    def _compute(self, columns: Columns) -> None:
        time = columns.row(_TIMES[0]).get()
        for term in self.terms.each(columns):
            term.evaluator.known[TIME] = time
            term.evaluate()

    def _bound_in_step(self, columns: Columns) -> None:
        span = Interval(*(columns.row(key).get() for key in _TIMES[1:]))
        for term in self.terms.each(columns):
            self._bound(term, span)

    def _bound(self, term: Instance, span: Interval) -> None:
        bounds = Bounds(term.evaluator, CLOCK.__eq__, lambda _: span).real(term.shape.rate)
        mirrored = Array(self.code, term.result.address, REAL)
        for key, end in zip(("low", "high"), bounds, strict=True):
            mirrored.cell(self.memory.layout.row[key] * self.memory.width, term.result.kind).set(end)
