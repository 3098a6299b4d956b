"""The functions of MathML and of Antimony, each written in the few operations that a `Formula` has."""

import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

from lotka._errors import ModelError
from lotka.model._formula import (
    COMPARISONS,
    ONE,
    UNARY_FUNCTIONS,
    ZERO,
    Formula,
    apply,
    chain,
    difference,
    negative,
    number,
    remainder,
    truncated_quotient,
)

_HALF, _TWO, _TEN, _PI = number(0.5), number(2), number(10), number(math.pi)
# A number in a formula is finite, so that it can be written in any format.
INFINITY, NOT_A_NUMBER = apply("div", ONE, ZERO), apply("div", ZERO, ZERO)
AVOGADRO = number(6.02214179e23)  # the value that SBML Level 3 prescribes


class _Function(NamedTuple):
    build: Callable[..., Formula]
    fewest: int = 1
    most: float = 1


def call(function: str, args: list[Formula]) -> Formula:
    """Apply one of `FUNCTIONS`."""
    build, fewest, most = FUNCTIONS[function]
    if not fewest <= len(args) <= most:
        wanted: dict[tuple[int, float], str] = {
            (1, 1): "one argument",
            (2, 2): "two arguments",
            (1, 2): "one or two arguments",
        }
        raise ModelError(f"{function} takes {wanted.get((fewest, most), 'one argument or more')}, not {len(args)}.")
    return build(*args)


def digamma(x: Formula) -> Formula:
    """The derivative of ln Γ, to about 1e-13: ten steps up by its recurrence, and then its asymptotic series."""

    def of_positive(x: Formula) -> Formula:
        far = apply("add", x, _TEN)
        series = ((1, -1 / 2), (2, -1 / 12), (4, 1 / 120), (6, -1 / 252), (8, 1 / 240), (10, -1 / 132))
        terms = [apply("mul", number(factor), apply("pow", far, number(-power))) for power, factor in series]
        steps = [negative(_inverse(apply("add", x, number(k)))) for k in range(10)]
        return apply("add", apply("ln", far), *terms, *steps)

    reflected = difference(of_positive(difference(ONE, x)), apply("div", _PI, apply("tan", apply("mul", _PI, x))))
    return apply("piecewise", of_positive(x), apply("gt", x, ZERO), reflected)


def _inverse(x: Formula) -> Formula:
    return apply("div", ONE, x)


def _root(*args: Formula) -> Formula:
    degree, x = (_TWO, *args)[-2:]
    return apply("sqrt", x) if degree == _TWO else apply("pow", x, _inverse(degree))


def _log(*args: Formula) -> Formula:
    if len(args) == 1:
        return apply("ln", *args)
    base, x = args
    return apply("log10", x) if base == _TEN else apply("div", apply("ln", x), apply("ln", base))


def _odd(of_positive: Callable[[Formula], Formula], x: Formula) -> Formula:
    return apply("piecewise", negative(of_positive(negative(x))), apply("lt", x, ZERO), of_positive(x))


def _log_of_sum_with_root(shift: float, x: Formula) -> Formula:
    return apply("ln", apply("add", x, apply("sqrt", apply("add", apply("pow", x, _TWO), number(shift)))))


def _arctanh(x: Formula) -> Formula:
    return apply("mul", _HALF, apply("ln", apply("div", apply("add", ONE, x), difference(ONE, x))))


def _xor(*args: Formula) -> Formula:
    return reduce(lambda odd, arg: apply("ne", odd, apply("ne", arg, ZERO)), args, ZERO)


def _compared(op: str, *args: Formula) -> Formula:
    return chain("and", [apply(op, left, right) for left, right in pairwise(args)])


def _joined(op: str, *args: Formula) -> Formula:
    return chain(op, list(args))


def _one_over(function: str) -> _Function:
    return _Function(lambda x: _inverse(call(function, [x])))


def _of_inverse(function: str) -> _Function:
    return _Function(lambda x: call(function, [_inverse(x)]))


FUNCTIONS: dict[str, _Function] = {
    **{op: _Function(partial(apply, op)) for op in sorted(UNARY_FUNCTIONS | {"not"})},
    **{op: _Function(partial(apply, op), 1, math.inf) for op in ("min", "max")},
    "piecewise": _Function(lambda *args: apply("piecewise", *args) if args[1:] else args[0], 1, math.inf),
    "log": _Function(_log, 1, 2),
    "root": _Function(_root, 1, 2),
    "round": _Function(lambda x: apply("floor", apply("add", x, _HALF))),
    "sqr": _Function(lambda x: apply("pow", x, _TWO)),
    "pow": _Function(partial(apply, "pow"), 2, 2),
    "divide": _Function(partial(apply, "div"), 2, 2),
    "minus": _Function(lambda *args: difference(*args) if args[1:] else negative(*args), 1, 2),
    "quotient": _Function(truncated_quotient, 2, 2),
    "rem": _Function(remainder, 2, 2),
    "xor": _Function(_xor, 0, math.inf),
    "implies": _Function(lambda a, b: apply("or", apply("not", a), b), 2, 2),
    **{
        function: _Function(partial(_joined, op), 0, math.inf)
        for function, op in {"plus": "add", "times": "mul", "and": "and", "or": "or"}.items()
    },
    **{
        {"le": "leq", "ge": "geq", "ne": "neq"}.get(op, op): _Function(partial(_compared, op), 1, math.inf)
        for op in COMPARISONS
    },
    **{f"sec{h}": _one_over(f"cos{h}") for h in ("", "h")},
    **{f"csc{h}": _one_over(f"sin{h}") for h in ("", "h")},
    **{f"cot{h}": _one_over(f"tan{h}") for h in ("", "h")},
    **{f"asec{h}": _of_inverse(f"acos{h}") for h in ("", "h")},
    **{f"acsc{h}": _of_inverse(f"asin{h}") for h in ("", "h")},
    # atan(1/x) would hide the jump at 0 from the solvers.
    "acot": _Function(partial(_odd, lambda x: difference(number(math.pi / 2), apply("atan", x)))),
    "acoth": _of_inverse("atanh"),
    "asinh": _Function(partial(_odd, partial(_log_of_sum_with_root, 1))),
    "acosh": _Function(partial(_log_of_sum_with_root, -1)),
    "atanh": _Function(_arctanh),
}
FUNCTIONS |= {"ceiling": FUNCTIONS["ceil"], "power": FUNCTIONS["pow"]}
FUNCTIONS |= {
    f"arc{stem}{h}": FUNCTIONS[f"a{stem}{h}"] for stem in ("sin", "cos", "tan", "sec", "csc", "cot") for h in ("", "h")
}
