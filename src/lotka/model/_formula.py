"""Formulas as immutable trees.

A comparison or logical operation is 1 or 0 where a number is wanted, and a number is true unless
it is 0. `add`, `mul`, `and`, `or`, `min` and `max` take any number of operands, so that a long sum
is wide rather than deep; a subtraction is the addition of a `neg`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from lotka._errors import ModelError

MAX_DEPTH = 100
MAX_SIZE = 200_000

COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
LOGICAL = frozenset({"and", "or", "not"})
UNARY_FUNCTIONS = frozenset(
    {"exp", "ln", "log10", "sqrt", "abs", "floor", "ceil", "factorial"}
    | {"sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"}
)


@dataclass(frozen=True, slots=True)
class Formula:
    """A node: `number` and `name` are leaves that hold a `value`; any other `op` applies to `args`.

    The operations of `_series` have both.
    """

    op: str
    args: tuple[Formula, ...] = ()
    value: Any = None
    names: frozenset[str] = field(init=False, compare=False)
    _depth: int = field(init=False, compare=False)
    _size: int = field(init=False, compare=False)
    _hash: int = field(init=False, compare=False)

    def __post_init__(self) -> None:
        depth = 1 + max((arg._depth for arg in self.args), default=0)
        size = 1 + sum(arg._size for arg in self.args)
        if depth > MAX_DEPTH:
            raise ModelError(f"a formula is nested more than {MAX_DEPTH} deep. Write it more flatly.")
        if size > MAX_SIZE:
            raise ModelError(f"a formula has more than {MAX_SIZE:,} terms when written out. Simplify it.")
        own = frozenset([self.value] if self.op == "name" else [])
        object.__setattr__(self, "names", own.union(*(arg.names for arg in self.args)))
        object.__setattr__(self, "_depth", depth)
        object.__setattr__(self, "_size", size)
        object.__setattr__(self, "_hash", hash((self.op, self.args, self.value)))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        # Hashes of strings differ between processes, so the cached one must not travel.
        return Formula, (self.op, self.args, self.value)

    def __str__(self) -> str:
        return _text(self)[0]

    def __repr__(self) -> str:
        return f"<Formula {self}>"

    @property
    def is_condition(self) -> bool:
        return self.op in COMPARISONS or self.op in LOGICAL

    def rewrite(self, rule: Callable[[Formula], Formula | None]) -> Formula:
        """Replace, from the top down, each node for which `rule` returns a formula."""
        replacement = rule(self)
        if replacement is not None:
            return replacement
        if self.op == "neg":
            return negative(self.args[0].rewrite(rule))
        return Formula(self.op, tuple([arg.rewrite(rule) for arg in self.args]), self.value) if self.args else self

    def substitute(self, formulas: Mapping[str, Formula]) -> Formula:
        def rule(node: Formula) -> Formula | None:
            if node.op == "name":
                return formulas.get(node.value)
            return None if any(used in formulas for used in node.names) else node

        return self.rewrite(rule)

    def walk(self) -> Iterator[Formula]:
        """Every distinct node, parents first and from left to right."""
        seen, stack = set(), [self]
        while stack:
            node = stack.pop()
            if node not in seen:
                seen.add(node)
                yield node
                stack.extend(reversed(node.args))


def number(value: float) -> Formula:
    return Formula("number", value=float(value))


def name(identifier: str) -> Formula:
    return Formula("name", value=identifier)


def apply(op: str, *args: Formula) -> Formula:
    return Formula(op, args)


def chain(op: str, operands: list[Formula]) -> Formula:
    """Join operands by `add`, `mul`, `and` or `or`, allowing for one operand or none."""
    if not operands:
        return number(op in ("mul", "and"))
    if len(operands) == 1 and (op not in LOGICAL or operands[0].is_condition):
        return operands[0]
    return apply("ne", operands[0], ZERO) if len(operands) == 1 else apply(op, *operands)


def negative(formula: Formula) -> Formula:
    return number(-formula.value) if formula.op == "number" else apply("neg", formula)


def difference(left: Formula, right: Formula) -> Formula:
    return apply("add", left, negative(right))


def truncated_quotient(a: Formula, b: Formula) -> Formula:
    ratio = apply("div", a, b)
    return apply("piecewise", apply("ceil", ratio), apply("lt", ratio, ZERO), apply("floor", ratio))


def remainder(a: Formula, b: Formula) -> Formula:
    """`a % b`, which has the sign of `a`, as in C."""
    return difference(a, apply("mul", b, truncated_quotient(a, b)))


def remainder_operands(formula: Formula) -> tuple[Formula, Formula] | None:
    """The inverse of `remainder`; None for any other formula."""
    if formula.op != "add" or formula.args[-1].op != "neg":
        return None
    a, product = formula.args[0], formula.args[-1].args[0]
    if product.op != "mul" or product.args[-1].op != "piecewise" or product.args[-1].args[0].op != "ceil":
        return None
    return (a, product.args[0]) if formula == remainder(a, product.args[0]) else None


def factors(formula: Formula) -> tuple[list[Formula], list[Formula]]:
    """The factors above and below the line of a product. Anything else is its own single factor."""
    if formula.op == "mul":
        parts = [factors(arg) for arg in formula.args]
        return [f for above, _ in parts for f in above], [f for _, below in parts for f in below]
    if formula.op == "div":
        above, below = factors(formula.args[0])
        return above, [*below, formula.args[1]]
    return [formula], []


def quotient(above: list[Formula], below: list[Formula]) -> Formula:
    """The inverse of `factors`."""
    top = chain("mul", above)
    return apply("div", top, chain("mul", below)) if below else top


ZERO, ONE = number(0), number(1)
# No identifier can be spelled like this, so a model may declare a `time` of its own.
CLOCK = "<time>"
TIME = name(CLOCK)

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _UNARY, _POWER, _ATOM = range(8)


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly `value`."""
    return repr(float(value)).removesuffix(".0")


def _operand(formula: Formula, least: int) -> str:
    text, binding = _text(formula)
    return text if binding >= least else f"({text})"


def _text(formula: Formula) -> tuple[str, int]:
    """The formula in model syntax, and how tightly its outermost operation binds."""
    op, args = formula.op, formula.args
    if op == "number":
        text = number_text(formula.value)
        return text, _UNARY if text.startswith("-") else _ATOM
    if op == "name":
        return "time" if formula == TIME else formula.value, _ATOM
    if op == "unit":  # this and `call` are seen only in messages about text that is still being read
        return f"{args[0]} {formula.value}", _PRODUCT
    if op == "lookup":
        return f"series({formula.value})", _ATOM
    if operands := remainder_operands(formula):
        return f"{_operand(operands[0], _PRODUCT)} % {_operand(operands[1], _POWER)}", _SUM
    if op == "add":
        text = _operand(args[0], _PRODUCT)
        for term in args[1:]:
            minus = term.op == "neg" or (term.op == "number" and term.value < 0)
            unsigned = term if not minus else term.args[0] if term.args else negative(term)
            text += f" {'-' if minus else '+'} {_operand(unsigned, _PRODUCT)}"
        return text, _SUM
    if op in ("mul", "div"):
        parts = [
            _operand(args[0], _POWER if args[0].op == op == "mul" else _PRODUCT),
            *[_operand(arg, _POWER) for arg in args[1:]],
        ]
        return ("*" if op == "mul" else "/").join(parts), _PRODUCT
    if op == "neg":
        return "-" + _operand(args[0], _POWER), _UNARY
    if op == "not":
        return "!" + _operand(args[0], _ATOM), _COMPARISON
    if op == "pow":
        return f"{_operand(args[0], _ATOM)}^{_operand(args[1], _POWER)}", _POWER
    if op in COMPARISONS:
        return f"{_operand(args[0], _SUM)} {COMPARISONS[op]} {_operand(args[1], _SUM)}", _COMPARISON
    if op in LOGICAL:
        parts = [_operand(arg, _COMPARISON) for arg in args]
        return (" && ".join(parts), _AND) if op == "and" else (" || ".join(parts), _OR)
    return f"{formula.value or op}({', '.join([_text(arg)[0] for arg in args])})", _ATOM
