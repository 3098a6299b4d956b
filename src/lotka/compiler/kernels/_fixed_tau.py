"""Emit leaping with a fixed step: each step draws one Poisson count for each reaction."""

from lotka.compiler._ir import Value
from lotka.compiler.kernels._fixed_step import FixedStep
from lotka.compiler.kernels._step_grid import Step


class FixedLeap(FixedStep):
    def time_of_rates(self, step: Step) -> Value:
        return step.start + 0.5 * step.length

    def draw_firings(self, length: Value) -> None:
        for j in self.code.each(self.reactions.count):
            self.draw_poisson(j, length)
