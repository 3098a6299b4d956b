"""Emit Euler-multinomial steps, as in Bretó, He, Ionides and King (2009).

The reactions that use up a species are its *exits*. If their rates add up to r a head at the start of a step of length
h, each individual leaves with probability 1 - exp(-r·h), by an exit chosen in proportion to its rate. The multinomial
is drawn as one binomial for each exit, among those that the earlier exits have left. Other reactions are Poisson.
"""

from lotka.compiler._instants import STEPS
from lotka.compiler._ir import Value
from lotka.compiler._lowering import Channel, Program
from lotka.compiler.kernels._elementary import exp_and_expm1
from lotka.compiler.kernels._fixed_step import FixedStep
from lotka.compiler.kernels._inversion import binomial_quantile
from lotka.compiler.kernels._memory import Memory
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._reactions import Lists
from lotka.compiler.kernels._step_grid import Step
from lotka.model._formula import CLOCK

_TINY = 1e-300


def _used_up(program: Program, channel: Channel) -> dict[int, int]:
    """How many of each species one firing takes away."""
    return {i: -change for i, change in channel.changes if change < 0 and i < program.species}


def _may_jump_with_time(program: Program) -> bool:
    formulas = (*(channel.rate for channel in program.channels), *program.noises)
    nodes = (node for formula in formulas if CLOCK in formula.names for node in formula.walk())
    return any(CLOCK in node.names and (node.is_condition or node.op in STEPS) for node in nodes)


class EulerMultinomial(FixedStep):
    """No reaction may use up more than one individual."""

    def __init__(self, spec: Spec, memory: Memory) -> None:
        super().__init__(spec, memory)
        program, layout = self.program, memory.layout
        exits: dict[int, list[int]] = {}
        self.free: list[int] = []
        for j, channel in enumerate(program.channels):
            source = min(_used_up(program, channel), default=None)
            (self.free if source is None else exits.setdefault(source, [])).append(j)
        self.sources = [(i, each[0], len(each)) for i, each in exits.items()]
        self.later_exits = Lists(memory, ([(j,) for j in each[:0:-1]] for each in exits.values()), fields=1)
        # All first exits come before all second ones, so that a draw seldom waits for the one before it.
        ranked = sorted((rank, j, k) for k, each in enumerate(exits.values()) for rank, j in enumerate(each))
        self.exits = [(j, k) for _, j, k in ranked]
        layout.reserve("left", len(exits))
        for key in ("chance", "miss"):
            layout.reserve(key, self.reactions.count)

    def time_of_rates(self, step: Step) -> Value:
        """A jump on the grid must lie behind the step, whichever way either time was rounded."""
        return step.inside()[0] if _may_jump_with_time(self.program) else step.start

    def draw_firings(self, length: Value) -> None:
        across = self.memory.across
        for k, (i, first, count) in self.each_record(self.sources):
            across("left", k).set(across("v0", i).get())
            self._set_chances(k, first, count, length)
        for _, (j, k) in self.each_record(self.exits):
            firings, left = across("firings", j), across("left", k)
            firings.set(
                binomial_quantile(firings.get(), left.get(), across("chance", j).get(), across("miss", j).get())
            )
            left.set(left.get() - firings.get())
        for _, (j,) in self.each_record([(j,) for j in self.free]):
            self.draw_poisson(j, length)

    def _set_chances(self, k: Value, first: Value, count: Value, length: Value) -> None:
        """The chance of each exit, and its complement, for an individual that took no earlier one."""
        code, across = self.code, self.memory.across
        total = code.variable(across("rate", first).get())
        for (j,) in self.later_exits[k]:
            total.add(across("rate", j).get())
        stay, change = exp_and_expm1(-total.get() * length / code.greater(across("left", k).get(), 1.0))
        chance, rest = code.variable(-change), code.variable(stay)
        with code.when(count > 1):
            per_rate = -change / code.greater(total.get(), _TINY)
            chance.set(across("rate", first).get() * per_rate)
            for (j,) in self.later_exits[k]:  # from the last, so that `rest` is a sum and nothing cancels
                own = across("rate", j).get() * per_rate
                scale = 1.0 / code.greater(rest.get() + own, _TINY)
                across("chance", j).set(own * scale)
                across("miss", j).set(rest.get() * scale)
                rest.add(own)
        across("chance", first).set(chance.get())
        across("miss", first).set(rest.get())
