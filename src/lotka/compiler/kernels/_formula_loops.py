"""Emit many formulas as a few loops, so that the code for a thousand patches is as short as that for one.

Formulas that differ only in their names share a loop, which finds the rows of each one's operands in a table.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from lotka.compiler._ir import INT, Value
from lotka.compiler.kernels._memory import Memory
from lotka.model._formula import CLOCK, Formula


class Member(NamedTuple):
    """One turn of a loop. Its `formulas` have the names of the first turn, and `row` gives this turn's row for each."""

    number: Value
    formulas: Sequence[Formula]
    row: Callable[[str], Value]


class _Loop(NamedTuple):
    formulas: Sequence[Formula]
    operands: dict[str, int]
    records: list[list[int]]  # for each member, its number and then the rows of its operands


def _outline(formula: Formula, operands: dict[str, int]) -> Hashable:
    """The formula with each name replaced by its kind and its place among the `operands`, which it adds to."""
    if formula.op == "name" and formula.value != CLOCK:
        return formula.value[0], operands.setdefault(formula.value, len(operands))
    return formula.op, formula.value, *[_outline(arg, operands) for arg in formula.args]


class FormulaLoops:
    """`for member in loops` emits the body once for each outline among the `members`, which are numbered from 0."""

    def __init__(self, memory: Memory, members: Iterable[Sequence[Formula]]) -> None:
        self.memory = memory
        loops: dict[Hashable, _Loop] = {}
        for number, formulas in enumerate(members):
            operands: dict[str, int] = {}
            outline = tuple(_outline(formula, operands) for formula in formulas)
            loop = loops.setdefault(outline, _Loop(formulas, operands, []))
            loop.records.append([number, *(memory.layout.row[key] for key in operands)])
        self.loops = [(loop, memory.layout.table(n for each in loop.records for n in each)) for loop in loops.values()]

    def __iter__(self) -> Iterator[Member]:
        for loop, start in self.loops:
            yield from self._emit(loop, start)

    def _emit(self, loop: _Loop, start: int) -> Iterator[Member]:
        code, first = self.memory.code, loop.records[0]
        if len(loop.records) == 1:
            known = [code.converted(n, INT) for n in first]
            yield Member(known[0], loop.formulas, lambda key: known[1 + loop.operands[key]])
            return
        table = self.memory.table(start)
        for turn in code.each(len(loop.records)):
            record = table.shifted(turn * len(first))
            yield Member(record[0].get(), loop.formulas, lambda key, at=record: at[1 + loop.operands[key]].get())  # type: ignore[misc]
