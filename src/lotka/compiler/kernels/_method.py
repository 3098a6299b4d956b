"""What a simulation method supplies to the kernel."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from lotka.compiler._formulas import Evaluator
from lotka.compiler._ir import FLAG, Value
from lotka.compiler._lowering import Program
from lotka.compiler.kernels._memory import Lane, Memory, Outcome
from lotka.compiler.kernels._schedule import conditions_rest
from lotka.model._formula import CLOCK


@dataclass(frozen=True)
class Spec:
    """Everything that the machine code depends on."""

    program: Program
    method: str  # "direct", "short", "tree", or one of `_stepping_methods`
    width: int  # lanes
    trace: bool = False  # record every event
    careful: bool = False  # a constant is negative or huge, so even plain rates need checking
    resumable: bool = False  # each run begins from its own record, and ends by writing it back
    sweeps: bool = False  # the tree computes all rates after each event, not only those that it affects
    renewing: frozenset[int] = frozenset()  # reactions after which the tree begins a new window of thinning


class Method(ABC):
    """Moves runs forward. Starting, events, stopping and finishing are the kernel's business."""

    batch = 1  # runs begin only at steps that are multiples of this power of two

    def __init__(self, spec: Spec, memory: Memory) -> None:
        self.spec, self.program = spec, spec.program
        self.memory, self.code = memory, memory.code

    def prepare(self, lane: Lane, limit: Value) -> Value:
        """Get ready for the lane's next steps. Returns its horizon, which is at most `limit`."""
        return limit

    def advance(self) -> Value:
        """Take steps in all lanes. Returns a bit for each lane whose last step needs `complete`.

        A method with one lane leaves the whole of each step to `complete`.
        """
        self.memory.job("step").add(1)
        return self.memory.job("live").get()

    @abstractmethod
    def complete(self, lane: Lane) -> None:
        """Finish the lane's step: record the outputs it passed, and go no further than the horizon."""

    def conditions_changed(self, read: Callable[[str], Value]) -> list[Value]:
        """Flags for the lanes in which a reaction has changed a trigger or met the stop condition."""
        program = self.program
        reacting = {f"v{i}" for channel in program.channels for i, _ in channel.changes}
        # A moment that reactions move must be recomputed after each of them.
        moving = program.reactions_move_switches or any(not at.names.isdisjoint(reacting) for at in program.moments)
        if self.spec.trace or moving:
            return [self.code.converted(True, FLAG)]
        evaluator = Evaluator(self.code, read)
        flags = [
            evaluator.truth(event.trigger) ^ read(f"was{e}").differs(0)
            for e, event in enumerate(program.events)
            if not event.trigger.names.isdisjoint(reacting)
        ]
        return flags + ([] if program.stop is None else [evaluator.truth(program.stop)])

    def idle_until(self, lane: Lane, time: Value, silent: Value) -> None:
        """Let time pass without a reaction. `silent` says that none can ever fire in this state."""
        lane["idle_steps"].add(1)
        over = silent & lane["moment"].get().equals(math.inf)
        if self.program.switches:
            with self.code.when(over):
                lane.end_as(Outcome.ABSORBED, conditions_rest(self.program, lane))
        else:
            lane.end_as(Outcome.ABSORBED, over)
        with self.code.when(lane["outcome"].get().equals(Outcome.GOING)):
            lane[CLOCK].set(time)
