"""Emit the rates of a fixed step in all lanes: first the terms in time, then the noises, then each reaction."""

import math
from typing import NamedTuple

from lotka.compiler._formulas import Evaluator
from lotka.compiler._interval_arithmetic import Bounds, Interval, at_least_zero
from lotka.compiler._ir import FLAG, REAL, Cell, Value, lanes_of
from lotka.compiler._lowering import Channel
from lotka.compiler.kernels._elementary import power
from lotka.compiler.kernels._formula_loops import FormulaLoops, Member
from lotka.compiler.kernels._marsaglia_tsang import gamma
from lotka.compiler.kernels._memory import STREAM, Lane, Memory, Status
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._step_grid import Step
from lotka.model._formula import CLOCK, Formula, apply, chain, factors, name, number

# A noise stays above this, so that a rate of 0 always means that the reaction cannot fire.
_LEAST_NOISE = 1e-150
_TIMES = ("time of rates", "first time inside", "last time inside")
_TERMS_AT_ONCE = 8  # lanes; the code for a series grows with them


class Totals(NamedTuple):
    """The sum of the rates, and bounds on it over the time of the step if any varies with time."""

    rate: Value
    bounds: Interval | None


def _presence(channel: Channel) -> Formula:
    return chain("and", [apply("ge", name(f"v{i}"), number(count)) for i, count in channel.needs])


class StepRates:
    def __init__(self, spec: Spec, memory: Memory) -> None:
        self.spec, self.program, self.memory, self.code = spec, spec.program, memory, memory.code
        self.reals = lanes_of(REAL, spec.width)
        memory.layout.add(_TIMES)
        self.terms = FormulaLoops(memory, ([term] for term in self.program.terms))
        self.sigmas = FormulaLoops(memory, ([sigma] for sigma in self.program.noises))
        self.rates = FormulaLoops(memory, ([c.windowed, _presence(c)] for c in self.program.channels))
        read = {key for term in self.program.terms for key in term.names} - {CLOCK}
        self.term_operands = sorted(memory.layout.row[key] for key in read if not self._is_common(key))

    def _is_common(self, key: str) -> bool:
        return key[0] == "c" and not self.spec.resumable

    def terms_are_alike(self, live: Value) -> Value:
        """Whether the terms of all live lanes read the same numbers, apart from time. Steps do not change this."""
        code, memory = self.code, self.memory
        alike, lead = code.variable(True, FLAG), Lane(memory, code.lowest_set_bit(live.as_bitmask()))
        rows = memory.table(memory.layout.table(self.term_operands))
        for k in code.each(len(self.term_operands)):
            row = rows[k].get()
            alike.set(alike.get() & ~(live & memory.across("v0", row).get().differs(lead["v0", row].get())).any())
        return alike.get()

    def compute(self, step: Step, time: Value, live: Value, terms_alike: Value) -> Totals:
        """Fill the "rate" rows, with 0 in lanes that are not live. An invalid rate or sigma ends the kernel."""
        if self.program.terms:
            self._compute_terms(step, time, live, terms_alike)
        if self.program.noises:
            self._draw_noises(step, time, live)
        code = self.code
        total, least, low, high = (code.variable(0.0, self.reals) for _ in range(4))
        for member in self.rates:
            formula, presence = member.formulas
            evaluator = self._evaluator(member, time)
            self._take_powers(formula, evaluator)
            present = live & evaluator.truth(presence)
            rate = code.select(present, evaluator.real(formula), 0.0)
            self.memory.across("rate", member.number).set(rate)
            total.add(rate)
            least.set(code.lesser(rate, least.get()))
            if self.program.terms:
                for cell, end in zip((low, high), self._bounds(member, evaluator).real(formula), strict=True):
                    cell.add(code.select(present, at_least_zero(end), 0.0))
        self._fail_where((least.get() < 0) | ~(total.get() < math.inf), time)
        return Totals(total.get(), Interval(low.get(), high.get()) if self.program.terms else None)

    def _evaluator(self, member: Member, time: Value) -> Evaluator:
        def value_of(key: str) -> Value:
            if key == CLOCK:
                return time
            if self._is_common(key):  # one number to load, and not one for each lane
                return self.code.converted(self.memory.work[member.row(key) * self.spec.width].get(), self.reals)
            return self.memory.across("v0", member.row(key)).get()

        return Evaluator(self.code, value_of)

    def _take_powers(self, rate: Formula, evaluator: Evaluator) -> None:
        """A power that is a factor of the whole rate may be off in its last bits, since nothing cancels against it."""
        for side in factors(rate):
            for factor in side:
                if factor.op == "pow":
                    operands = (self.code.converted(evaluator.real(arg), self.reals) for arg in factor.args)
                    evaluator.known[factor] = power(*operands)

    def _bounds(self, member: Member, evaluator: Evaluator) -> Bounds:
        def interval_of(key: str) -> Interval:
            return Interval(*(self.memory.across(end, member.row(key)).get() for end in ("low", "high")))

        return Bounds(evaluator, lambda key: key[0] == "t", interval_of)

    def _compute_terms(self, step: Step, time: Value, live: Value, terms_alike: Value) -> None:
        """Lanes usually keep in step, and then one computes for all: a sine or a series is dear in each lane."""
        code, memory, width = self.code, self.memory, self.spec.width
        for key, value in zip(_TIMES, (time, *step.inside()), strict=True):
            memory.across(key).set(value)
        lead = code.lowest_set_bit(live.as_bitmask())
        if width == 1:
            return self._set_terms(lead, 1, for_all=True)
        apart = step.start.differs(step.start.in_lane(lead)) | step.length.differs(step.length.in_lane(lead))
        with code.either(terms_alike & ~(live & apart).any()) as (once, in_each):
            with once:
                self._set_terms(lead, 1, for_all=True)
            with in_each:
                group = min(width, _TERMS_AT_ONCE)
                for g in code.each(width // group):
                    self._set_terms(g * group, group, for_all=False)

    def _set_terms(self, first: Value, lanes: int, for_all: bool) -> None:
        """Each term and its bounds over the step, as some lanes from the `first` on have them."""
        memory, row = self.memory, self.memory.layout.row

        def cell(place: Value | int) -> Cell:
            return memory.work.cell(first + place * self.spec.width, lanes_of(REAL, lanes))

        time, *span = (cell(row[key]).get() for key in _TIMES)
        for member in self.terms:
            evaluator = Evaluator(self.code, lambda key, of=member: time if key == CLOCK else cell(of.row(key)).get())  # type: ignore[misc]
            bounds = Bounds(evaluator, CLOCK.__eq__, lambda _: Interval(*span))
            values = (evaluator.real(*member.formulas), *bounds.real(*member.formulas))
            for key, value in zip(("v0", "low", "high"), values, strict=True):
                place = member.number + row["t0"]
                (memory.across(key, place) if for_all else cell(place + row[key])).set(value)

    def _draw_noises(self, step: Step, time: Value, live: Value) -> None:
        code, memory = self.code, self.memory
        for member in self.sigmas:
            memory.across("n0", member.number).set(self._evaluator(member, time).real(*member.formulas))
        for k in code.each(len(self.program.noises)):
            sigma = memory.across("n0", k).get()
            self._fail_where(live & ~((sigma >= 0) & (sigma < math.inf)), time)
            noisy = live & (sigma > 0)
            drawn = gamma([memory.across(key) for key in STREAM], step.length / (sigma * sigma), noisy)
            memory.across("n0", k).set(code.select(noisy, code.greater(drawn.over_its_mean(), _LEAST_NOISE), 1.0))

    def _fail_where(self, invalid: Value, time: Value) -> None:
        with self.code.when(invalid.any(), likely=False):
            self.memory.across(CLOCK).set(time)
            Lane(self.memory, self.code.lowest_set_bit(invalid.as_bitmask())).fail(Status.INVALID_RATE)
