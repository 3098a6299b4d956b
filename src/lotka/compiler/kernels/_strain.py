"""Emit the measure of how coarse fixed steps are, in all lanes.

The strain is the share of a species that one step turns over, averaged over its flow, for the worst species. A rate's
change with time counts in the same way. Holding a rate fixed while it changes by this share biases it by about half.
"""

from lotka.compiler._ir import REAL, Value, lanes_of
from lotka.compiler.kernels._elementary import multiply_add
from lotka.compiler.kernels._memory import Memory

IGNORES_STRAIN = "ignores strain"  # a row that a caller who will not read the strain may set


class Strain:
    def __init__(self, memory: Memory, entries: int) -> None:
        self.memory, self.code, self.entries = memory, memory.code, entries
        for key in ("strained", "flowed"):
            memory.layout.reserve(key, entries)
        memory.layout.add([IGNORES_STRAIN])

    def is_wanted(self) -> Value:
        return self.memory.rows(IGNORES_STRAIN)[0].get().equals(0)

    def forget(self, lanes: Value) -> None:
        code = self.code
        with code.when(lanes.any()):
            for k in code.each(2 * self.entries):
                cell = self.memory.across("strained", k)
                cell.set(code.select(lanes, 0.0, cell.get()))

    def note(self, entry: Value | int, flow: Value, share: Value) -> None:
        strained = self.memory.across("strained", entry)
        strained.set(multiply_add(flow, self.code.lesser(share, 1.0), strained.get()))
        self.memory.across("flowed", entry).add(flow)

    def publish(self) -> None:
        code, memory = self.code, self.memory
        worst = code.variable(0.0, lanes_of(REAL, memory.width))
        for k in code.each(self.entries):
            worst.set(code.greater(memory.across("strained", k).get() / memory.across("flowed", k).get(), worst.get()))
        memory.across("strain").set(worst.get())
