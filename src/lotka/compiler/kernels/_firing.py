"""Emit the firing of one reaction, given its number, without a branch that depends on which it is."""

import struct

from lotka.compiler._ir import REAL, Value
from lotka.compiler._lowering import Program
from lotka.compiler.kernels._memory import Lane, Memory
from lotka.compiler.kernels._reactions import Lists
from lotka.compiler.kernels._shapes import Columns

_MOST_PADDED = 4


class Firing:
    """Every reaction makes the same few changes, if need be to a spare row. Any further ones are in a list."""

    def __init__(self, program: Program, memory: Memory) -> None:
        self.memory, layout = memory, memory.layout
        self.padded = min(max((len(channel.changes) for channel in program.channels), default=0), _MOST_PADDED)
        layout.reserve("spare", self.padded)

        def entry(row: int, amount: int) -> tuple[int, int]:
            return row * memory.width, struct.unpack("q", struct.pack("d", amount))[0]

        changes = [[entry(layout.row[f"v{i}"], amount) for i, amount in c.changes] for c in program.channels]
        nothing = [entry(layout.row["spare"] + k, 0) for k in range(self.padded)]
        self.first = layout.table(n for each in changes for pair in (each + nothing)[: self.padded] for n in pair)
        further = [each[self.padded :] for each in changes]
        self.further = Lists(memory, further, fields=2) if any(further) else None

    def fire(self, lane: Lane, j: Value, backwards: bool = False) -> None:
        columns, table = Columns(self.memory, lane), self.memory.table(self.first).shifted(j * (2 * self.padded))

        def change(place: Value, bits: Value) -> None:
            amount = bits.reinterpreted(REAL)
            columns.at(place).add(-amount if backwards else amount)

        for k in range(self.padded):
            change(table[2 * k].get(), table[2 * k + 1].get())
        if self.further is not None:
            for place, bits in self.further[j]:
                change(place, bits)
