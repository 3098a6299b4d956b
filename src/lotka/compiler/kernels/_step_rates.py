"""Emit the rates of a fixed step in all lanes: first the terms in time, then the noises, then each reaction."""

import math

from lotka.compiler._interval_arithmetic import Interval, at_least_zero
from lotka.compiler._ir import FLAG, REAL, Value, lanes_of
from lotka.compiler.kernels._couplings import Couplings
from lotka.compiler.kernels._elementary import power
from lotka.compiler.kernels._marsaglia_tsang import gamma
from lotka.compiler.kernels._memory import STREAM, Lane, Memory, Status
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._shapes import Columns, Formulas, Instance, shape_of
from lotka.compiler.kernels._step_grid import Step
from lotka.compiler.kernels._step_terms import StepTerms
from lotka.model._formula import CLOCK, TIME, factors

# A noise stays above this, so that a rate of 0 always means that the reaction cannot fire.
_LEAST_NOISE = 1e-150


class StepRates:
    def __init__(self, spec: Spec, memory: Memory) -> None:
        self.program, self.memory, self.code, row = spec.program, memory, memory.code, memory.layout.row
        self.terms = StepTerms(spec, memory)
        self.couplings = Couplings(self.program, memory, same_constants=not spec.resumable)
        self.sigmas = Formulas(memory, ((*shape_of(s, s), row[f"n{k}"]) for k, s in enumerate(self.program.noises)))
        shapes = (shape_of(c.windowed, c.windowed, c.needs) for c in self.couplings.program.channels)
        self.rates = Formulas(memory, ((*shape, row["rate"] + j) for j, shape in enumerate(shapes)))

    def compute(self, step: Step, time: Value, live: Value, terms_alike: Value) -> Value:
        """Fill the "rate" rows, and return their sum: 0 in lanes that are not live.

        An invalid rate or sigma ends the kernel.
        """
        if self.program.terms:
            self.terms.compute(step, time, live, terms_alike)
        if self.program.noises:
            self._draw_noises(step, time, live)
        self.couplings.multiply_all()
        code = self.code
        total, least = (code.variable(0.0, lanes_of(REAL, self.memory.width)) for _ in range(2))
        for each in self.rates.each(Columns(self.memory)):
            _take_powers(each)
            possible = live & each.shape.is_possible(each.evaluator)
            rate = code.select(possible, each.evaluator.real(each.shape.rate), 0.0)
            each.result.set(rate)
            total.add(rate)
            least.set(code.lesser(rate, least.get()))
        self._fail_where((least.get() < 0) | ~(total.get() < math.inf), time)
        return total.get()

    def bounds(self, step: Step, live: Value, terms_alike: Value) -> Interval:
        """On that sum, over the time of the step."""
        self.terms.bound(step, live, terms_alike)
        ends = [self.code.variable(0.0, lanes_of(REAL, self.memory.width)) for _ in range(2)]
        for each in self.rates.each(Columns(self.memory)):
            if not any(key[0] == "t" for key in each.shape.windowed.names):
                for cell in ends:
                    cell.add(each.result.get())
                continue
            _take_powers(each)
            possible = live & each.shape.is_possible(each.evaluator)
            for cell, end in zip(ends, each.bounds(), strict=True):
                cell.add(self.code.select(possible, at_least_zero(end), 0.0))
        return Interval(*(cell.get() for cell in ends))

    def stay_zero(self, lane: Lane) -> Value:
        """For a lane whose last step had no rate above zero: whether time alone will never raise one."""
        silent = self.code.variable(True, FLAG)
        if self.program.terms:
            self.terms.bound_for_ever(lane)
            for each in self.rates.each(Columns(self.memory, lane)):
                low, high = each.bounds()
                silent.set(silent.get() & (~each.shape.is_possible(each.evaluator) | (low.equals(0) & high.equals(0))))
        return silent.get()

    def _draw_noises(self, step: Step, time: Value, live: Value) -> None:
        code, memory = self.code, self.memory
        for each in self.sigmas.each(Columns(memory)):
            each.evaluator.known[TIME] = time
            each.evaluate()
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


def _take_powers(rate: Instance) -> None:
    """A power that is a factor of the whole rate may be off in its last bits, since nothing cancels against it."""
    evaluator = rate.evaluator
    for side in factors(rate.shape.rate):
        for factor in side:
            if factor.op == "pow":
                evaluator.known[factor] = power(*evaluator.code.matched(*map(evaluator.real, factor.args)))
