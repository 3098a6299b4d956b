"""Record straight-line code as a tape of instructions, which is ready in a small part of the time that LLVM takes.

Each instruction is an operation and three operands, and leaves its result in the register of its own number. Flags
are 0 and 1. An interpreter must round as the machine code does, so that it makes no difference which of them runs.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import partialmethod
from typing import Any

from llvmlite import ir

from lotka.compiler._ir import FLAG, POINTER, REAL, Code, Value
from lotka.numerics._arrays import Reals


class Op(IntEnum):
    CONSTANT, LOAD, STORE, FADD, FSUB, FMUL, FDIV, FNEG, SELECT, LESS, AT_MOST, EQUAL, UNEQUAL, AND, OR = range(15)
    POW, EXP, LOG, LOG10, SQRT, FABS, FLOOR, CEIL, MINIMUM, MAXIMUM, TGAMMA = range(15, 26)
    SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH = range(26, 35)
    LOOKUP = 35


_COMPARISONS = {"<": Op.LESS, ">": Op.LESS, "<=": Op.AT_MOST, ">=": Op.AT_MOST, "==": Op.EQUAL, "!=": Op.UNEQUAL}


@dataclass(frozen=True)
class _Register:
    place: int
    type: Any


class _Recorder:
    """Stands in for llvmlite's builder. An address is the number of an argument, and an offset."""

    def __init__(self) -> None:
        self.instructions: list[tuple[int, int, int, int]] = []
        self.constants: list[float] = []
        self.columns: dict[int, int] = {}  # where each begins among the constants
        self.known: dict[Any, int] = {}

    def _add(self, op: Op, *operands: int, kind: Any = REAL) -> _Register:
        first, second, third = (*operands, 0, 0, 0)[:3]
        instruction = (op.value, first, second, third)
        if self.known.setdefault(instruction, len(self.instructions)) == len(self.instructions):
            self.instructions.append(instruction)
        return _Register(self.known[instruction], kind)

    def _place(self, operand: Any) -> int:
        if isinstance(operand, _Register):
            return operand.place
        self.constants.append(float(operand.constant))
        return self._add(Op.CONSTANT, len(self.constants) - 1).place

    def _apply(self, op: Op, *operands: Any) -> _Register:
        return self._add(op, *map(self._place, operands), kind=operands[-1].type)

    fadd, fsub, fmul = partialmethod(_apply, Op.FADD), partialmethod(_apply, Op.FSUB), partialmethod(_apply, Op.FMUL)
    fdiv, fneg, select = (
        partialmethod(_apply, Op.FDIV),
        partialmethod(_apply, Op.FNEG),
        partialmethod(_apply, Op.SELECT),
    )
    and_, or_, xor = partialmethod(_apply, Op.AND), partialmethod(_apply, Op.OR), partialmethod(_apply, Op.UNEQUAL)

    def fcmp_ordered(self, sign: str, *sides: Any) -> _Register:
        return self._add(_COMPARISONS[sign], *map(self._place, sides[:: -1 if ">" in sign else 1]), kind=FLAG)

    fcmp_unordered = fcmp_ordered

    def call(self, function: Any, operands: list[Any]) -> _Register:
        return self._apply(Op[function.name.removeprefix("llvm.").partition(".")[0].upper()], *operands)

    def lookup(self, column: Reals, row: Any) -> _Register:
        if id(column) not in self.columns:
            self.columns[id(column)] = len(self.constants)
            self.constants += column.tolist()
        return self._add(Op.LOOKUP, self._place(row), self.columns[id(column)])

    def gep(self, argument: _Register, offsets: list[Any], **_: Any) -> tuple[int, int]:
        return argument.place, int(offsets[0].constant)

    def load(self, address: tuple[int, int], **_: Any) -> _Register:
        return self._add(Op.LOAD, *address)

    def store(self, value: Any, address: tuple[int, int], **_: Any) -> None:
        self._add(Op.STORE, self._place(value), address[1])


class Tape(Code):
    """Functions of four arrays, one after another. Each writes to its second array only, and reads the others."""

    def __init__(self) -> None:
        self.module, self.builder, self.ends = ir.Module(), _Recorder(), [0]
        self.arguments = [Value(self, _Register(k, POINTER)) for k in range(4)]

    def entry(self, column: Reals, row: Value) -> Value:
        return Value(self, self.builder.lookup(column, row.raw))

    def give(self, result: Value | int) -> None:
        self.ends.append(len(self.builder.instructions))
        self.builder.known.clear()
