"""A thin layer over llvmlite, so that emitters read like the code they emit.

Operators on a `Value` emit instructions. A Python number, or a scalar beside a vector, is converted
or broadcast to fit, so that one emitter serves any number of lanes. Integers are 64 bits wide.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from llvmlite import ir

REAL, INT, FLAG = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
POINTER = ir.PointerType()
_INT32 = ir.IntType(32)
_MOST_UNROLLED = 12

Operand: TypeAlias = "Value | float"


def lanes_of(element: Any, width: int) -> Any:
    """The type that holds one `element` for each lane."""
    return element if width == 1 else ir.VectorType(element, width)


class _Splat(ir.Value):  # type: ignore[misc]
    """A vector constant in LLVM's short spelling, which is quicker to write and to parse."""

    def __init__(self, kind: Any, element: Any) -> None:
        self.type, self.element = kind, element

    def get_reference(self) -> str:
        return f"splat ({self.element})"


def _arithmetic(for_reals: str, for_ints: str, swapped: bool = False) -> Callable[[Value, Operand], Value]:
    def operator(self: Value, other: Operand) -> Value:
        left, right = self.code.matched(self, other)[:: -1 if swapped else 1]
        instruction = getattr(self.code.builder, for_reals if self.element == REAL else for_ints)
        return Value(self.code, instruction(left.raw, right.raw))

    return operator


def _comparison(sign: str) -> Callable[[Value, Operand], Value]:
    def operator(self: Value, other: Operand) -> Value:
        left, right = self.code.matched(self, other)
        builder = self.code.builder
        # As in Python, every comparison with NaN is false except `!=`.
        for_reals = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
        compare = for_reals if self.element == REAL else builder.icmp_signed
        return Value(self.code, compare(sign, left.raw, right.raw))

    return operator


class Value:
    """A real, an integer or a flag, or a vector of them."""

    def __init__(self, code: Code, raw: Any) -> None:
        self.code, self.raw = code, raw
        vector = isinstance(raw.type, ir.VectorType)
        self.width: int = raw.type.count if vector else 1
        self.element = raw.type.element if vector else raw.type

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", swapped=True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", swapped=True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", "sdiv"), _arithmetic("fdiv", "sdiv", swapped=True)
    __and__, __or__, __xor__ = _arithmetic("", "and_"), _arithmetic("", "or_"), _arithmetic("", "xor")
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "lshr")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    equals, differs = _comparison("=="), _comparison("!=")

    def __neg__(self) -> Value:
        return Value(self.code, self.code.builder.fneg(self.raw))

    def __invert__(self) -> Value:
        return self ^ (1 if self.element == FLAG else -1)

    def __bool__(self) -> bool:
        raise TypeError("a Value is known only when the code runs: use Code.when or Code.select")

    def _cast(self, instruction: str, element: Any) -> Value:
        cast = getattr(self.code.builder, instruction)
        return Value(self.code, cast(self.raw, lanes_of(element, self.width)))

    def reinterpreted(self, element: Any) -> Value:
        return self._cast("bitcast", element)

    def to_real(self) -> Value:
        return self._cast("uitofp" if self.element == FLAG else "sitofp", REAL)

    def to_int(self) -> Value:
        return self._cast("fptosi" if self.element == REAL else "zext", INT)

    def as_mask(self) -> Value:
        """A flag as an integer with all bits set or none, which is how processors hold it."""
        return self._cast("sext", INT)

    def as_bitmask(self) -> Value:
        """One integer with a bit for each lane's flag."""
        return Value(self.code, self.code.builder.bitcast(self.raw, ir.IntType(self.width))).to_int()

    def as_flags(self, width: int) -> Value:
        """The inverse of `as_bitmask`."""
        bits = self.code.builder.trunc(self.raw, ir.IntType(width))
        return Value(self.code, self.code.builder.bitcast(bits, lanes_of(FLAG, width)))

    def any(self) -> Value:
        """Whether the flag is set in some lane."""
        return self if self.width == 1 else self.as_bitmask().differs(0)

    def in_lane(self, lane: Value) -> Value:
        """A scalar is the same in every lane."""
        return self if self.width == 1 else Value(self.code, self.code.builder.extract_element(self.raw, lane.raw))

    def with_lane(self, lane: Value, value: Value) -> Value:
        if self.width == 1:
            return value
        return Value(self.code, self.code.builder.insert_element(self.raw, value.raw, lane.raw))


class Cell:
    """A place in memory. LLVM keeps those made by `Code.variable` in registers."""

    def __init__(self, code: Code, address: Any, kind: Any) -> None:
        self.code, self.address, self.kind = code, address, kind

    def get(self) -> Value:
        return Value(self.code, self.code.builder.load(self.address, typ=self.kind, align=8))

    def set(self, value: Operand) -> None:
        self.code.builder.store(self.code.converted(value, self.kind).raw, self.address, align=8)

    def add(self, amount: Operand) -> None:
        self.set(self.get() + amount)


class Array:
    """Consecutive 8-byte elements."""

    def __init__(self, code: Code, address: Any, element: Any) -> None:
        self.code, self.address, self.element = code, address, element

    def __getitem__(self, index: Value | int) -> Cell:
        return self.cell(index, self.element)

    def cell(self, index: Value | int, kind: Any) -> Cell:
        return Cell(self.code, self.shifted(index).address, kind)

    def shifted(self, index: Value | int) -> Array:
        offset = self.code.converted(index, INT).raw
        address = self.code.builder.gep(self.address, [offset], inbounds=True, source_etype=REAL)
        return Array(self.code, address, self.element)


class Code:
    """The body of one function, under construction."""

    def __init__(self, module: Any, name: str, returns: Any, *takes: Any) -> None:
        self.module = module
        self.function = ir.Function(module, ir.FunctionType(returns, takes), name)
        self.function.attributes.add("nounwind")
        self.function.attributes.alignstack = 64
        self._entry = ir.IRBuilder(self.function.append_basic_block())
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self._entry.position_before(self._entry.branch(self.builder.block))
        self.arguments = [Value(self, argument) for argument in self.function.args]

    def converted(self, operand: Operand, kind: Any) -> Value:
        vector = isinstance(kind, ir.VectorType)
        if not isinstance(operand, Value):
            element = kind.element if vector else kind
            constant = ir.Constant(element, float(operand) if element == REAL else int(operand))
            return Value(self, _Splat(kind, constant) if vector else constant)
        if vector and operand.width == 1:
            first = self.builder.insert_element(ir.Constant(kind, ir.Undefined), operand.raw, _INT32(0))
            everywhere = ir.Constant(ir.VectorType(_INT32, kind.count), None)
            return Value(self, self.builder.shuffle_vector(first, first, everywhere))
        return operand

    def matched(self, *operands: Operand) -> list[Value]:
        """The operands in one type, that of the widest `Value` among them; plain numbers are reals."""
        values = [operand for operand in operands if isinstance(operand, Value)]
        kind = max(values, key=lambda value: value.width).raw.type if values else REAL
        return [self.converted(operand, kind) for operand in operands]

    def select(self, condition: Value, if_true: Operand, if_false: Operand) -> Value:
        options = self.matched(if_true, if_false)
        kind = lanes_of(options[0].element, max(condition.width, options[0].width))
        return Value(self, self.builder.select(condition.raw, *(self.converted(o, kind).raw for o in options)))

    def lesser(self, left: Value, right: Operand) -> Value:
        """The minimum, or `right` if either is NaN: one instruction on most processors."""
        return self.select(left < right, left, right)

    def greater(self, left: Value, right: Operand) -> Value:
        """The maximum, or `right` if either is NaN."""
        return self.select(left > right, left, right)

    def intrinsic(self, name: str, *operands: Operand) -> Value:
        """Call `llvm.<name>` on reals."""
        values = self.matched(*operands)
        suffix = "f64" if values[0].width == 1 else f"v{values[0].width}f64"
        return self._call_declared(f"llvm.{name}.{suffix}", values)

    def lowest_set_bit(self, bits: Value) -> Value:
        return self._call_declared("llvm.cttz.i64", [bits, self.converted(1, FLAG)])

    def _call_declared(self, name: str, values: list[Value]) -> Value:
        kinds = [value.raw.type for value in values]
        function = self.module.globals.get(name) or ir.Function(self.module, ir.FunctionType(kinds[0], kinds), name)
        return Value(self, self.builder.call(function, [value.raw for value in values]))

    def call(self, name: str, body: Callable[..., Value], *arguments: Value) -> Value:
        """Call a function that returns a real. At the first use of `name`, `body` emits it from its parameters."""
        if name not in self.module.globals:
            inner = Code(self.module, name, REAL, *(argument.raw.type for argument in arguments))
            inner.function.linkage = "internal"
            inner.give(body(*inner.arguments))
        return Value(self, self.builder.call(self.module.globals[name], [argument.raw for argument in arguments]))

    def variable(self, initial: Operand, kind: Any = REAL) -> Cell:
        kind = initial.raw.type if isinstance(initial, Value) else kind
        address = self._entry.alloca(kind)
        address.type = POINTER
        cell = Cell(self, address, kind)
        cell.set(initial)
        return cell

    def give(self, result: Value | int) -> None:
        """Return from the function."""
        self.builder.ret(self.converted(result, self.function.return_value.type).raw)

    @contextmanager
    def when(self, condition: Value, likely: bool | None = None) -> Iterator[None]:
        with self.builder.if_then(condition.raw, likely):
            yield

    @contextmanager
    def either(self, condition: Value) -> Iterator[tuple[Any, Any]]:
        """Yields two context managers: the branch for true, and the one for false."""
        with self.builder.if_else(condition.raw) as branches:
            yield branches

    @contextmanager
    def loop(self) -> Iterator[Callable[[Value], None]]:
        """Repeat the body. Yields `leave_if(condition)`."""
        top, after = self.function.append_basic_block(), self.function.append_basic_block()

        def leave_if(condition: Value) -> None:
            onward = self.function.append_basic_block()
            self.builder.cbranch(condition.raw, after, onward)
            self.builder.position_at_end(onward)

        self.builder.branch(top)
        self.builder.position_at_end(top)
        yield leave_if
        self.builder.branch(top)
        self.builder.position_at_end(after)

    def switch(self, selector: Value, cases: int) -> Iterator[int]:
        """`for k in code.switch(selector, n)` emits the body once for each value of `selector`."""
        blocks = [self.function.append_basic_block() for _ in range(cases)]
        after = self.function.append_basic_block()
        jump = self.builder.switch(selector.raw, blocks[-1] if blocks else after)
        for k, block in enumerate(blocks):
            if k < cases - 1:
                jump.add_case(k, block)
            self.builder.position_at_end(block)
            yield k
            self.builder.branch(after)
        self.builder.position_at_end(after)

    def set_bits(self, bits: Value) -> Iterator[Value]:
        """`for lane in code.set_bits(bits)` emits a loop over the places of the bits that are set."""
        left = self.variable(bits)
        with self.loop() as leave_if:
            leave_if(left.get().equals(0))
            yield self.lowest_set_bit(left.get())
            left.set(left.get() & (left.get() - 1))

    def each(self, count: int) -> Iterator[Value]:
        """Like `span` from 0, but always a loop."""
        return self.span(0, self.converted(count, INT))

    def span(self, first: Value | int, end: Value | int) -> Iterator[Value]:
        """`for i in code.span(a, b)` emits a counting loop, or, between plain numbers, a few copies."""
        if isinstance(first, int) and isinstance(end, int) and end - first <= _MOST_UNROLLED:
            yield from (self.converted(i, INT) for i in range(first, end))
            return
        counter = self.variable(first, INT)
        with self.loop() as leave_if:
            index = counter.get()
            leave_if(index >= end)
            yield index
            counter.set(index + 1)
