"""Translate between libSBML's formula trees and ours."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import libsbml

from lotka._errors import ModelError
from lotka.model import _functions
from lotka.model._formula import LOGICAL, MAX_DEPTH, ONE, TIME, ZERO, Formula, apply, chain, negative, number
from lotka.model._functions import AVOGADRO, FUNCTIONS, INFINITY, NOT_A_NUMBER

_TYPES: dict[str, int] = {
    "add": libsbml.AST_PLUS,
    "neg": libsbml.AST_MINUS,
    "mul": libsbml.AST_TIMES,
    "div": libsbml.AST_DIVIDE,
    "pow": libsbml.AST_FUNCTION_POWER,
    "ceil": libsbml.AST_FUNCTION_CEILING,
    "asin": libsbml.AST_FUNCTION_ARCSIN,
    "acos": libsbml.AST_FUNCTION_ARCCOS,
    "atan": libsbml.AST_FUNCTION_ARCTAN,
    "le": libsbml.AST_RELATIONAL_LEQ,
    "ge": libsbml.AST_RELATIONAL_GEQ,
    "ne": libsbml.AST_RELATIONAL_NEQ,
}
# libSBML names the other types as `FUNCTIONS` does.
_BY_NAME: dict[str, int] = {
    function: getattr(libsbml, constant)
    for function in FUNCTIONS
    for family in ("", "FUNCTION_", "LOGICAL_", "RELATIONAL_")
    if hasattr(libsbml, constant := f"AST_{family}{function.upper()}")
}
_TYPES |= _BY_NAME
_NAMES = {kind: function for function, kind in _BY_NAME.items()} | {libsbml.AST_POWER: "power"}
_CONSTANTS = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: AVOGADRO,
    libsbml.AST_CONSTANT_PI: number(math.pi),
    libsbml.AST_CONSTANT_E: number(math.e),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
}
_TWO, _TEN = number(2), number(10)


def literal(value: float) -> Formula:
    """A formula for any float."""
    if math.isfinite(value):
        return number(value)
    return NOT_A_NUMBER if math.isnan(value) else INFINITY if value > 0 else negative(INFINITY)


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
        return literal(value)
    if kind not in _NAMES and kind != libsbml.AST_FUNCTION:
        label = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}.get(kind)
        raise ModelError(
            f"the MathML function '{label or node.getName()}' is not supported. Rewrite the formula without it."
        )
    args = [from_mathml(child, meaning, call, depth + 1) for child in _operands(node)]
    if kind == libsbml.AST_FUNCTION:
        return call(node.getName(), args)
    return _functions.call("log10" if kind == libsbml.AST_FUNCTION_LOG and len(args) == 1 else _NAMES[kind], args)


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
        kind = _TYPES[op]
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
