"""The derivative of a formula, by SymPy."""

import threading
from functools import lru_cache
from typing import Any

import sympy

from lotka.model._formula import ONE, ZERO, Formula, apply, chain, difference, negative, number
from lotka.model._functions import digamma

# SymPy shares its cache between threads, and evaluates at a precision that it sets for the whole process.
SYMPY_LOCK = threading.RLock()
_TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
SMOOTH: dict[str, Any] = {
    "add": sympy.Add,
    "mul": sympy.Mul,
    "div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "pow": sympy.Pow,
    "exp": sympy.exp,
    "ln": sympy.log,
    "log10": lambda a: sympy.log(a, 10),
    "sqrt": sympy.sqrt,
    "factorial": lambda a: sympy.gamma(a + 1),
    **{op: getattr(sympy, op) for op in _TRIGONOMETRIC},
}
_FUNCTIONS = {sympy.Pow: "pow", sympy.exp: "exp", sympy.log: "ln", sympy.Not: "not"}
_FUNCTIONS |= {SMOOTH[op]: op for op in _TRIGONOMETRIC}


@lru_cache(maxsize=256)
def derivative(formula: Formula, variable: str) -> Formula:
    """At a kink, it is that of the branch which the formula itself takes there."""
    with SYMPY_LOCK:
        return _derivative(formula, variable)


def _derivative(formula: Formula, variable: str) -> Formula:
    x, symbols = sympy.Symbol("x"), dict[Formula, Any]()

    def opaque(part: Formula) -> Any:
        return symbols.setdefault(part, sympy.Symbol(f"c{len(symbols)}"))

    def there(part: Formula) -> Any:
        op, args = part.op, part.args
        if op == "number" and part.value.is_integer() and abs(part.value) < 100:
            return sympy.Integer(int(part.value))
        if variable not in part.names or part.is_condition or op in ("floor", "ceil", "lookup"):
            return opaque(part)
        if op == "name" or op in SMOOTH:
            return SMOOTH[op](*map(there, args)) if args else x
        if op == "abs":
            args = (negative(args[0]), apply("lt", args[0], ZERO), args[0])
        elif op in ("min", "max"):
            args = (*(piece for arg in args[:-1] for piece in (arg, apply("eq", arg, part))), args[-1])
        branches = [(there(value), opaque(condition)) for value, condition in zip(args[::2], args[1::2], strict=False)]
        return sympy.Piecewise(*branches, *([(there(args[-1]), True)] if len(args) % 2 else []))

    expression = there(formula).diff(x)
    meanings = {symbol: part for part, symbol in symbols.items()} | {x: Formula("name", value=variable)}

    def back(part: Any) -> Formula:
        if part in meanings:
            return meanings[part]
        if part is sympy.true or part.is_number:
            return ONE if part is sympy.true else number(float(part) if part.is_real else float("nan"))
        if part.func is sympy.Piecewise:
            return apply("piecewise", *(back(each) for branch in part.args for each in branch))
        args = [back(arg) for arg in part.args]
        if part.func is sympy.gamma:
            return apply("factorial", difference(args[0], ONE))
        if part.func is sympy.polygamma:
            return digamma(args[1])
        joined = {sympy.Add: "add", sympy.Mul: "mul", sympy.And: "and", sympy.Or: "or"}.get(part.func)
        return chain(joined, args) if joined else apply(_FUNCTIONS[part.func], *args)

    return back(expression)
