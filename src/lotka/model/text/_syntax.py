"""Parse model text into formulas and statements."""

import math
import re
import threading
import unicodedata
from collections.abc import Callable, Container
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedInput

from lotka._errors import ModelError, warn
from lotka.model._formula import COMPARISONS, ONE, TIME, ZERO, Formula, apply, chain, name, negative, number, remainder
from lotka.model._functions import AVOGADRO, INFINITY, NOT_A_NUMBER
from lotka.model.text._calls import Calls
from lotka.model.text._grammar import GRAMMAR, LONE
from lotka.model.text._syntax_errors import MisuseError, explain, located

NOT_FINITE = dict.fromkeys(("inf", "INF", "infinity"), INFINITY)
NOT_FINITE |= dict.fromkeys(("nan", "NaN", "NAN", "notanumber"), NOT_A_NUMBER)
_BUILTINS = {"time": TIME, "pi": number(math.pi), "true": ONE, "false": ZERO}
_BUILTINS |= {"exponentiale": number(math.e), "avogadro": AVOGADRO, **NOT_FINITE}
_BY_SIGN = {sign: op for op, sign in COMPARISONS.items()}
_PLAIN_LISTS = ("start", "side", "term", "effects", "effect", "declared", "names")


Loops = tuple[tuple[str, str], ...]  # each variable, with the index or the range that it runs through


class Statement(NamedTuple):
    """One statement as written: the name of its grammar rule, and that rule's parts."""

    kind: str
    parts: list[Any]


class Subject(NamedTuple):
    """What a statement is about, as in `$key in home has unit`."""

    dollar: Token | None
    key: Token
    home: Token | None
    unit: Token | None


class _Piece(NamedTuple):
    """A formula in the making, and whether the user wrote brackets around it."""

    formula: Formula
    bracketed: bool = False


class _Builder(Transformer[Token, Any]):
    """Called as each rule is reduced, so that no depth of nesting can exhaust Python's stack."""

    def __default__(self, data: str, children: list[Any], meta: Any) -> Any:
        if data.startswith("_"):
            return super().__default__(data, children, meta)  # type: ignore[no-untyped-call]
        parts = [child.formula if isinstance(child, _Piece) else child for child in children]
        return parts if data in _PLAIN_LISTS else Statement(data, parts)

    def NAME(self, token: Token) -> Token:
        # Python treats keyword arguments likewise, so `with_values(µ=1)` finds its name.
        return token.update(value=unicodedata.normalize("NFKC", token))

    def NUMBER(self, token: Token) -> Token:
        if math.isinf(float(token)):
            raise MisuseError(token, f"the number {token[:20]} is too large. Keep numbers below 1e308.")
        return token

    def literal(self, children: list[Token]) -> _Piece:
        value, unit = number(float(children[0])), children[1]
        return _Piece(Formula("unit", (value,), unit) if unit else value)

    def subject(self, children: list[Any]) -> Subject:
        return Subject(*children)

    def count(self, children: list[Token]) -> Formula:
        return number(-float(children[1]) if children[0] else float(children[1]))

    def named_count(self, children: list[Token]) -> Formula:
        return name(str(children[0]))

    def reference(self, children: list[Token]) -> _Piece:
        return _Piece(name(str(children[0])))

    def bracketed(self, children: list[_Piece]) -> _Piece:
        return _Piece(children[0].formula, bracketed=True)

    def call(self, children: list[Any]) -> _Piece:
        return _Piece(Formula("call", tuple(piece.formula for piece in children[1:]), children[0]))

    def summation(self, children: list[Any]) -> _Piece:
        function, term, _, loops, condition = children
        if function != "sum":
            raise MisuseError(function, f"only sum(...) takes a 'for', not {function}(...).")
        return _Piece(Formula("sum", (term.formula, *([condition.formula] if condition else [])), loops))

    def text(self, children: list[Token]) -> _Piece:
        return _Piece(Formula("text", value=children[0].update(value=children[0].strip('"'))))

    def binding(self, children: list[Token]) -> tuple[str, str]:
        return str(children[0]), str(children[1])

    def bindings(self, children: list[tuple[str, str]]) -> Loops:
        return tuple(children)

    def loop(self, children: list[Any]) -> Statement:
        token, loops, condition, inline = (*children, None)[:4]
        return Statement("loop", [token, loops, condition and condition.formula, inline])

    def drawn_effect(self, children: list[Any]) -> list[Any]:
        return [*children[:2], apply("drawn", children[2].formula)]

    def power(self, children: list[_Piece]) -> _Piece:
        return _Piece(apply("pow", children[0].formula, children[1].formula))

    def unary(self, children: list[Any]) -> _Piece:
        sign, operand = children[0], children[1].formula
        return _Piece(operand if sign == "+" else negative(operand) if sign == "-" else apply("not", operand))

    def product(self, children: list[Any]) -> _Piece:
        operands = [children[0].formula]
        for sign, piece in zip(children[1::2], children[2::2], strict=True):
            if sign == "*":
                operands.append(piece.formula)
            elif sign == "%":
                operands = [remainder(chain("mul", operands), piece.formula)]
            else:
                operands = [apply("div", chain("mul", operands), piece.formula)]
        return _Piece(chain("mul", operands))

    def sum(self, children: list[Any]) -> _Piece:
        terms = [
            piece.formula if sign == "+" else negative(piece.formula)
            for sign, piece in zip(["+", *children[1::2]], children[::2], strict=True)
        ]
        return _Piece(chain("add", terms))

    def comparison(self, children: list[Any]) -> _Piece:
        if children[0].formula.op == "not" and not children[0].bracketed:
            raise MisuseError(children[1], "to negate a comparison, put it in brackets: !(a > b).")
        links = [
            apply(_BY_SIGN[sign], left.formula, right.formula)
            for sign, (left, right) in zip(children[1::2], pairwise(children[::2]), strict=True)
        ]
        return _Piece(chain("and", links), bracketed=len(links) > 1)  # no '&&' was written

    def conjunction(self, children: list[_Piece]) -> _Piece:
        return _Piece(chain("and", [piece.formula for piece in children]))

    def formula(self, children: list[Any]) -> _Piece:
        if any(piece.formula.op == "and" and not piece.bracketed for piece in children[2::2]):
            warn(
                f"Line {children[1].line}: 'a || b && c' is read as 'a || (b && c)', but Tellurium reads it "
                "from left to right. Add brackets."
            )
        return _Piece(chain("or", [piece.formula for piece in children[::2]]))


_PARSING = threading.RLock()  # Lark finishes building its lexers while it first uses them


@cache
def _parser() -> Lark:
    return Lark(GRAMMAR, parser="lalr", transformer=_Builder())


def builtins_outside(declared: Container[str]) -> dict[str, Formula]:
    """The built-in names that no declaration hides."""
    return {key: formula for key, formula in _BUILTINS.items() if key not in declared}


def clean(text: str) -> str:
    text = re.sub(r"[\xa0\u2000-\u200a\u202f\u3000]", " ", text.lstrip("\ufeff"))
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|[\r\x85\u2028]", "\n", text))


def parse_statements(text: str, source: str) -> list[Statement]:
    """Parse cleaned model text, and leave its calls for `Calls`. `source` names it in errors."""
    return _parse(text.replace(LONE, "\ufffd"), source)


def parse_formula(text: str, purpose: str, resolve: Callable[[Formula], Formula] = lambda formula: formula) -> Formula:
    """Parse a lone formula, and `resolve` its subscripts. Built-in names are left for the caller."""
    try:
        return Calls().written_out(resolve(parse_unresolved(text, purpose)))
    except MisuseError as error:
        raise located(_as_lone(text), f"In {purpose}", error.position, error.problem) from None


@lru_cache(maxsize=1024)
def _parsed_quietly(text: str, purpose: str) -> Formula:
    parsed: Formula = _parse(_as_lone(text), f"In {purpose}")[0]
    return parsed


def parse_unresolved(text: str, purpose: str) -> Formula:
    """With its calls, sums and subscripts as they are written."""
    return (_parsed_quietly.__wrapped__ if "||" in text else _parsed_quietly)(text, purpose)  # that may warn


def _as_lone(text: str) -> str:
    return LONE + clean(text).replace("\n", " ")


def _parse(text: str, source: str) -> list[Any]:
    lone = text.startswith(LONE)
    position = 0
    try:
        with _PARSING:
            # The closing newline makes a statement that ends too early fail at its end, not at its last token.
            reading = _parser().parse_interactive(text if lone else text + "\n")
            for token in reading.iter_parse():
                position = token.start_pos or 0
            position = len(text)
            return reading.feed_eof()  # type: ignore[no-untyped-call, no-any-return]
    except UnexpectedInput as error:
        position = max(position, error.pos_in_stream or 0)
        problem = explain(text, position, lone)
    except MisuseError as error:
        position, problem = error.position, error.problem
    except ModelError as error:
        problem = str(error)
    raise located(text, source, position, problem)
