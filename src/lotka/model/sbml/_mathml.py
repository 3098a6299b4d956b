"""Translate between libSBML's formula trees and ours."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Any

import libsbml

from lotka._errors import ModelError
from lotka.model._formula import (
    COMPARISONS,
    LOGICAL,
    MAX_DEPTH,
    ONE,
    TIME,
    ZERO,
    Formula,
    apply,
    chain,
    difference,
    negative,
    number,
)

_TYPES: dict[str, int] = {
    "add": libsbml.AST_PLUS,
    "mul": libsbml.AST_TIMES,
    "div": libsbml.AST_DIVIDE,
    "pow": libsbml.AST_FUNCTION_POWER,
    "exp": libsbml.AST_FUNCTION_EXP,
    "ln": libsbml.AST_FUNCTION_LN,
    "abs": libsbml.AST_FUNCTION_ABS,
    "floor": libsbml.AST_FUNCTION_FLOOR,
    "ceil": libsbml.AST_FUNCTION_CEILING,
    "sin": libsbml.AST_FUNCTION_SIN,
    "cos": libsbml.AST_FUNCTION_COS,
    "min": libsbml.AST_FUNCTION_MIN,
    "max": libsbml.AST_FUNCTION_MAX,
    "piecewise": libsbml.AST_FUNCTION_PIECEWISE,
    "and": libsbml.AST_LOGICAL_AND,
    "or": libsbml.AST_LOGICAL_OR,
    "not": libsbml.AST_LOGICAL_NOT,
    "lt": libsbml.AST_RELATIONAL_LT,
    "le": libsbml.AST_RELATIONAL_LEQ,
    "gt": libsbml.AST_RELATIONAL_GT,
    "ge": libsbml.AST_RELATIONAL_GEQ,
    "eq": libsbml.AST_RELATIONAL_EQ,
    "ne": libsbml.AST_RELATIONAL_NEQ,
}
_OPS = {kind: op for op, kind in _TYPES.items()} | {libsbml.AST_POWER: "pow"}
_CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: number(6.02214179e23),  # the value that SBML Level 3 prescribes
    libsbml.AST_CONSTANT_PI: number(math.pi),
    libsbml.AST_CONSTANT_E: number(math.e),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
}
_TWO, _TEN = number(2), number(10)


def _root(degree: Formula, x: Formula) -> Formula:
    return apply("sqrt", x) if degree == _TWO else apply("pow", x, apply("div", ONE, degree))


def _log(base: Formula, x: Formula) -> Formula:
    return apply("log10", x) if base == _TEN else apply("div", apply("ln", x), apply("ln", base))


def _tanh(x: Formula) -> Formula:
    return difference(ONE, apply("div", _TWO, apply("add", apply("exp", apply("mul", _TWO, x)), ONE)))


def _truncated_quotient(a: Formula, b: Formula) -> Formula:
    ratio = apply("div", a, b)
    return apply("piecewise", apply("ceil", ratio), apply("lt", ratio, ZERO), apply("floor", ratio))


def _xor(*args: Formula) -> Formula:
    odd = ZERO
    for arg in args:
        odd = apply("ne", odd, apply("ne", arg, ZERO))
    return odd


def _tan(x: Formula) -> Formula:
    return apply("div", apply("sin", x), apply("cos", x))


def _remainder(a: Formula, b: Formula) -> Formula:
    return difference(a, apply("mul", b, _truncated_quotient(a, b)))


def _implies(a: Formula, b: Formula) -> Formula:
    return apply("or", apply("not", a), b)


# Functions that lotka lacks, written with those it has.
_REWRITTEN: dict[int, Callable[..., Formula]] = {
    libsbml.AST_MINUS: lambda *args: negative(*args) if len(args) == 1 else difference(*args),
    libsbml.AST_FUNCTION_ROOT: lambda *args: _root(*(_TWO, *args)[-2:]),
    libsbml.AST_FUNCTION_LOG: lambda *args: _log(*(_TEN, *args)[-2:]),
    libsbml.AST_FUNCTION_TAN: _tan,
    libsbml.AST_FUNCTION_TANH: _tanh,
    libsbml.AST_FUNCTION_QUOTIENT: _truncated_quotient,
    libsbml.AST_FUNCTION_REM: _remainder,
    libsbml.AST_LOGICAL_XOR: _xor,
    libsbml.AST_LOGICAL_IMPLIES: _implies,
}


def _operands(node: Any) -> list[Any]:
    """A node's children, with the left-leaning chain that libSBML makes of a long sum laid flat."""
    kind = node.getType()
    later: list[Any] = []
    while True:
        children = [node.getChild(i) for i in range(node.getNumChildren())]
        if kind not in (libsbml.AST_PLUS, libsbml.AST_TIMES) or not children or children[0].getType() != kind:
            return children + later[::-1]
        node = children[0]
        later += children[:0:-1]


def from_mathml(
    node: Any,
    meaning: Callable[[str], Formula],
    call: Callable[[str, list[Formula]], Formula],
    depth: int = 0,
) -> Formula:
    """Translate a tree. `meaning` resolves an identifier, and `call` applies a function definition."""
    if depth > MAX_DEPTH:
        raise ModelError(f"a formula is nested more than {MAX_DEPTH} deep. Write it more flatly.")
    kind = node.getType()
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if kind == libsbml.AST_NAME:
        return meaning(node.getName())
    if node.isNumber():
        in_parts = kind == libsbml.AST_REAL_E
        value = float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}") if in_parts else node.getValue()
        if not math.isfinite(value):
            raise ModelError(f"the constant {value} is not supported. Use a finite number.")
        return number(value)
    label = {libsbml.AST_FUNCTION_DELAY: "delay"}.get(kind) or node.getName() or node.getOperatorName()
    if kind not in _OPS and kind not in _REWRITTEN and kind != libsbml.AST_FUNCTION:
        raise ModelError(f"the MathML function '{label}' is not supported. Rewrite the formula without it.")
    args = [from_mathml(child, meaning, call, depth + 1) for child in _operands(node)]
    if kind == libsbml.AST_FUNCTION:
        return call(label, args)
    op = _OPS.get(kind)
    if not node.hasCorrectNumberArguments() or (not args and op in ("min", "max", "piecewise")):
        raise ModelError(f"'{label}' cannot take {len(args)} arguments. Correct the formula.")
    if op is None:
        return _REWRITTEN[kind](*args)
    if op in COMPARISONS:
        return chain("and", [apply(op, left, right) for left, right in pairwise(args)])
    if op == "piecewise" and len(args) == 1:
        return args[0]
    return chain(op, args) if op in ("add", "mul", "and", "or") else apply(op, *args)


def to_mathml(formula: Formula, ids: Mapping[str, str], as_condition: bool = False) -> Any:
    """Translate a formula for Level 3 Version 1, which keeps numbers and truth values apart."""
    op, args = formula.op, formula.args
    if as_condition and not formula.is_condition:
        return to_mathml(apply("ne", formula, ZERO), ids, as_condition=True)
    if formula.is_condition and not as_condition:
        return to_mathml(apply("piecewise", ONE, formula, ZERO), ids)
    if op == "number":
        return _number_node(formula.value)
    if op == "name":
        node = libsbml.ASTNode(libsbml.AST_NAME_TIME if formula == TIME else libsbml.AST_NAME)
        node.setName("time" if formula == TIME else ids[formula.value])
        return node
    if op in ("min", "max"):
        return to_mathml(_as_piecewise("le" if op == "min" else "ge", args), ids)
    if op in ("sqrt", "log10"):
        kind, base = (libsbml.AST_FUNCTION_ROOT, _TWO) if op == "sqrt" else (libsbml.AST_FUNCTION_LOG, _TEN)
        args = (base, *args)
    else:
        kind = libsbml.AST_MINUS if op == "neg" else _TYPES[op]
    node = libsbml.ASTNode(kind)
    for place, arg in enumerate(args):
        node.addChild(to_mathml(arg, ids, op in LOGICAL or (op == "piecewise" and place % 2 == 1)))
    return node


def survives_writing(value: float) -> bool:
    """Whether `value` reads back unchanged from the 15 digits that libSBML writes."""
    return float(f"{value:.15g}") == value


def _number_node(value: float) -> Any:
    if not survives_writing(value):
        # The 15 digits that are written, and what they leave out, add up to the number exactly.
        head = float(f"{value:.15g}")
        node = libsbml.ASTNode(libsbml.AST_PLUS)
        node.addChild(_number_node(head))
        node.addChild(_number_node(float(f"{value - head:.15g}")))
        return node
    node = libsbml.ASTNode(libsbml.AST_REAL)
    node.setValue(value)
    return node


def _as_piecewise(comparison: str, args: tuple[Formula, ...]) -> Formula:
    """`min` or `max`, which Level 3 Version 1 lacks: the first operand that beats all later ones."""
    pieces = []
    for place, arg in enumerate(args[:-1]):
        pieces += [arg, chain("and", [apply(comparison, arg, later) for later in args[place + 1 :]])]
    return apply("piecewise", *pieces, args[-1]) if pieces else args[0]
