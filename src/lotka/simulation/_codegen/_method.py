"""What a simulation method supplies to the kernel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from lotka.simulation._codegen._ir import Value
from lotka.simulation._codegen._memory import Lane, Memory
from lotka.simulation._program import Program


@dataclass(frozen=True)
class Spec:
    """Everything that the machine code depends on."""

    program: Program
    width: int  # lanes
    trace: bool = False  # record every event
    careful: bool = False  # a constant is negative or huge, so even plain rates need checking


class Method(ABC):
    """Moves runs forward. Starting, events, stopping and finishing are the kernel's business."""

    batch = 1  # runs begin only at steps that are multiples of this power of two

    def __init__(self, spec: Spec, memory: Memory) -> None:
        self.spec, self.program = spec, spec.program
        self.memory, self.code = memory, memory.code

    @abstractmethod
    def advance(self) -> Value:
        """Take steps in all lanes. Returns a bit for each lane whose last step needs `complete`."""

    @abstractmethod
    def complete(self, lane: Lane) -> None:
        """Finish the lane's step: record the outputs it passed, and go no further than the horizon."""
