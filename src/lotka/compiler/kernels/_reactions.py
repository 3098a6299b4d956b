"""Emit access to reactions by number, driven by tables."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, chain

from lotka.compiler._formulas import Evaluator
from lotka.compiler._interval_arithmetic import Bounds, Interval
from lotka.compiler._ir import Value
from lotka.compiler._lowering import Program
from lotka.compiler.kernels._memory import Lane, Memory, Status
from lotka.compiler.kernels._shapes import Shape, shape_of
from lotka.compiler.kernels._thinning import Survey
from lotka.model._formula import CLOCK


class Lists:
    """A list of whole numbers, or of tuples of them, for each index."""

    def __init__(self, memory: Memory, lists: Iterable[Sequence[tuple[int, ...]]], fields: int) -> None:
        self.memory, self.fields, lists = memory, fields, list(lists)
        self.starts = memory.layout.table(accumulate(map(len, lists), initial=0))
        self.entries = memory.layout.table(chain.from_iterable(chain.from_iterable(lists)))

    def __getitem__(self, index: Value) -> Iterator[list[Value]]:
        starts, entries = self.memory.table(self.starts), self.memory.table(self.entries)
        for k in self.memory.code.span(starts[index].get(), starts[index + 1].get()):
            yield [entries[k * self.fields + field].get() for field in range(self.fields)]


class Reactions:
    def __init__(self, program: Program, memory: Memory) -> None:
        self.memory, self.code, self.count = memory, memory.code, len(program.channels)
        self.shapes: dict[Shape, int] = {}
        descriptions = []
        for shape, operands in (shape_of(c.rate, c.windowed, c.needs) for c in program.channels):
            rows = [memory.layout.row[key] for key in operands]
            descriptions.append(memory.layout.table([self.shapes.setdefault(shape, len(self.shapes)), *rows]))
        self.descriptions = memory.layout.table(descriptions)
        self.changes = Lists(memory, (channel.changes for channel in program.channels), fields=2)

    def _by_shape(self, lane: Lane, j: Value) -> Iterator[tuple[Shape, Evaluator, Callable[[str], Value]]]:
        """Emit the body for each shape. Yields it, its evaluator, and the row of each of its names."""
        description = self.memory.array("tables").shifted(self.memory.table(self.descriptions)[j].get())

        def row(key: str) -> Value:
            return description[1 + int(key[1:])].get()

        shapes = list(self.shapes)
        for k in self.code.switch(description[0].get(), len(shapes)):
            yield (
                shapes[k],
                Evaluator(self.code, lambda key: lane[key if key == CLOCK else ("v0", row(key))].get()),
                row,
            )

    def rate(self, lane: Lane, j: Value) -> Value:
        """The rate of reaction `j` in the lane's state. An invalid one ends the kernel."""
        result = self.code.variable(0.0)
        for shape, evaluator, _ in self._by_shape(lane, j):
            result.set(self.code.select(shape.is_possible(evaluator), evaluator.real(shape.rate), 0.0))
        rate = result.get()
        with self.code.when(~((rate >= 0) & (rate < math.inf)), likely=False):
            lane.fail(Status.INVALID_RATE)
        return rate

    def bounds(self, lane: Lane, j: Value, ranging: str = "t") -> Interval:
        """Bounds on the rate, while the terms ("t"), or they and the variables ("tv"), range."""
        low, high = self.code.variable(0.0), self.code.variable(0.0)
        for shape, evaluator, row in self._by_shape(lane, j):
            bounds = Bounds(evaluator, lambda key: key[0] in ranging, lambda key, row=row: lane.bounds(row(key)))  # type: ignore[misc]
            present = shape.is_possible(evaluator)
            for cell, end in zip((low, high), bounds.real(shape.windowed), strict=True):
                cell.set(self.code.select(present, end, 0.0))
        return Interval(low.get(), high.get())

    def checked_bounds(self, lane: Lane, j: Value) -> Interval:
        """Bounds in the present window. If they allow an invalid rate, the rate itself is checked."""
        bounds = self.bounds(lane, j)
        with self.code.when(~(bounds.low >= 0), likely=False):
            self.rate(lane, j)
        return bounds

    def survey(self, lane: Lane) -> Survey:
        cells = [self.code.variable(value) for value in Survey.of_none(self.code)]
        for j in self.code.each(self.count):
            so_far = Survey(*(cell.get() for cell in cells))
            for cell, value in zip(cells, so_far.plus(self.checked_bounds(lane, j)), strict=True):
                cell.set(value)
        return Survey(*(cell.get() for cell in cells))

    def fire(self, lane: Lane, j: Value, times: Value | None = None) -> None:
        for i, change in self.changes[j]:
            lane["v0", i].add(change.to_real() if times is None else change.to_real() * times)
