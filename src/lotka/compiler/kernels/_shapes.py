"""Emit the evaluation of many formulas by a few pieces of code.

Formulas that differ only in their names, like the infection rates of 200 patches, have one *shape* and
share one piece of code, which finds its operands through a table. The code is therefore as small for
a thousand reactions as for a few.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from itertools import chain
from typing import NamedTuple

from lotka.compiler._formulas import Evaluator
from lotka.compiler._interval_arithmetic import Bounds, Interval
from lotka.compiler._ir import FLAG, REAL, Array, Cell, Value, lanes_of
from lotka.compiler._lowering import Counts
from lotka.compiler.kernels._memory import Lane, Memory
from lotka.model._formula import CLOCK, Formula, name


class Shape(NamedTuple):
    """Its names keep their kind and give their place among the operands: `c0*v1*v2`."""

    rate: Formula
    windowed: Formula
    needs: tuple[tuple[str, int], ...]
    safe: bool = False  # never negative or NaN

    def is_possible(self, evaluator: Evaluator) -> Value:
        """Whether the reactants are there."""
        flags = [evaluator.real(name(key)) >= count for key, count in self.needs]
        return reduce(operator.and_, flags) if flags else evaluator.code.converted(True, FLAG)


def shape_of(rate: Formula, windowed: Formula, needs: Counts = ()) -> tuple[Shape, list[str]]:
    """The shape, and the names that fill its places."""
    formulas = dict.fromkeys((rate, windowed))
    leaves = (node.value for formula in formulas for node in formula.walk() if node.op == "name")
    operands = [key for key in dict.fromkeys([*leaves, *(f"v{i}" for i, _ in needs)]) if key != CLOCK]
    slots = {key: name(f"{key[0]}{place}") for place, key in enumerate(operands)}
    shaped = {formula: formula.substitute(slots) for formula in formulas}
    return Shape(shaped[rate], shaped[windowed], tuple((slots[f"v{i}"].value, n) for i, n in needs)), operands


class Columns:
    """One lane of the workspace, or all of them as a vector. A *place* is a row times the number of lanes."""

    def __init__(self, memory: Memory, lane: Lane | None = None) -> None:
        self.memory, self.width = memory, memory.width if lane is None else 1
        self.base = memory.work if lane is None else memory.work.shifted(lane.index)

    def at(self, place: Value | int) -> Cell:
        return self.base.cell(place, lanes_of(REAL, self.width))

    def row(self, key: str, offset: Value | int = 0) -> Cell:
        first = self.base.shifted(self.memory.layout.row[key] * self.memory.width)
        return first.cell(offset * self.memory.width, lanes_of(REAL, self.width))


class Instance:
    """One formula, in the code of its shape. `place` gives that of its result for 0, and then those of its operands."""

    def __init__(self, shape: Shape, columns: Columns, place: Callable[[int], Value | int]) -> None:
        self.shape, self.columns, self.result = shape, columns, columns.at(place(0))
        self._place: Callable[[str], Value | int] = lambda key: place(1 + int(key[1:]))
        self.evaluator = Evaluator(columns.memory.code, lambda key: columns.at(self._place(key)).get())

    def evaluate(self) -> None:
        self.result.set(self.evaluator.real(self.shape.rate))

    def bounds(self) -> Interval:
        """While the terms in time range over their window."""
        memory = self.columns.memory

        def of_term(key: str) -> Interval:
            starts = (memory.layout.row[end] * memory.width for end in ("low", "high"))
            return Interval(*(self.columns.at(self._place(key) + start).get() for start in starts))

        return Bounds(self.evaluator, lambda key: key[0] == "t", of_term).real(self.shape.windowed)


class Formulas:
    """Each of `entries` is a shape, the names of its operands, and the row that takes its value."""

    def __init__(self, memory: Memory, entries: Iterable[tuple[Shape, list[str], int]]) -> None:
        self.memory, self.code, layout = memory, memory.code, memory.layout
        groups: dict[Shape, dict[int, list[int]]] = {}
        for k, (shape, operands, result) in enumerate(entries):
            rows = (result, *(layout.row[key] for key in operands))
            groups.setdefault(shape, {})[k] = [row * memory.width for row in rows]
        self.shapes = list(groups)
        self.spans: list[range] = []
        self.handles = [0] * sum(map(len, groups.values()))  # where each formula is described in the tables
        for number, members in enumerate(groups.values()):
            start = layout.table(chain.from_iterable((number, *places) for places in members.values()))
            self.spans.append(range(start, len(layout.tables), (len(layout.tables) - start) // len(members)))
            for k, handle in zip(members, self.spans[-1], strict=True):
                self.handles[k] = handle

    def written_out(self, columns: Columns, k: int) -> Instance:
        """Formula `k` in code of its own, which reads no table."""
        tables, handle = self.memory.layout.tables, self.handles[k]
        return Instance(self.shapes[tables[handle]], columns, lambda field: tables[handle + 1 + field])

    def one(self, columns: Columns, handle: Value) -> Iterator[Instance]:
        """Emit the body once for each shape, and run it for the formula with this handle."""
        description = self.memory.array("tables").shifted(handle)
        for number in self.code.switch(description[0].get(), len(self.shapes)):
            yield _described(self.shapes[number], columns, description)

    def each(self, columns: Columns) -> Iterator[Instance]:
        """Emit the body once for each shape, and run it for every formula."""
        for shape, span in zip(self.shapes, self.spans, strict=True):
            first = self.memory.table(span.start)
            for k in self.code.each(len(span)):
                yield _described(shape, columns, first.shifted(k * span.step))


def _described(shape: Shape, columns: Columns, description: Array) -> Instance:
    return Instance(shape, columns, lambda field: description[1 + field].get())
