"""The grammar of model text, and its translation into formulas and statements."""

import math
import re
import threading
import unicodedata
from collections.abc import Container
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedInput

from lotka._errors import ModelError, warn
from lotka._wording import listing, suggestion
from lotka.model._formula import (
    COMPARISONS,
    ONE,
    TIME,
    UNARY_FUNCTIONS,
    ZERO,
    Formula,
    apply,
    chain,
    name,
    negative,
    number,
)
from lotka.model.text._syntax_errors import explain

# No word is reserved: a keyword is recognised by what follows it, so `at` or `end` may be a name.
# The marker of a lone formula lets one parse table, which takes time to build, serve both uses.
_GRAMMAR = r"""
start: _statement? ((_NEWLINE | ";") _statement?)*
     | _LONE formula
_statement: reaction | assignment | definition | event | declaration | opening | closing

reaction: [NAME ":"] [side] ARROW [side] ";" formula
side: term ("+" term)*
term: [NUMBER] [DOLLAR] NAME
assignment: [DOLLAR] NAME "=" formula
definition: [DOLLAR] NAME ":=" formula
event: [NAME ":"] AT formula ("," assignment)* ":" effects
effects: assignment ("," assignment)*
declaration: KIND+ declared ("," declared)*
declared: [DOLLAR] NAME ["=" formula]
opening: _MODEL NAME ("(" ")")?
closing: NAME

?formula: conjunction (OR conjunction)*
?conjunction: comparison ("&&" comparison)*
?comparison: sum (COMPARE sum)*
?sum: product ((PLUS | MINUS) product)*
?product: unary (TIMES unary)*
?unary: power | (PLUS | MINUS | NOT) unary
?power: atom (_POWER unary)?
?atom: NUMBER -> literal
     | NAME -> reference
     | NAME "(" formula ("," formula)* ")" -> call
     | "(" formula ")" -> bracketed

_LONE: "\x02"
AT.2: /at(?=[ \t]*[(!]|[ \t]+\w)/
KIND.2: /(species|substanceOnly|const|var)(?=[ \t]+[\w$])/
_MODEL.2: /model([ \t]+|[ \t]*\*[ \t]*)(?=\w)/
NAME: /[^\W\d\u00b2\u00b3\u00b9\u2070-\u207f][^\W\u00b2\u00b3\u00b9\u2070-\u207f]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
ARROW.2: /->|=>/
COMPARE: /<=|>=|==|!=|<|>/
_POWER.2: /\^|\*\*/
TIMES: /[*\/]/
OR: "||"
PLUS: "+"
MINUS: "-"
NOT: "!"
DOLLAR: "$"
_NEWLINE: "\n"
SKIPPED.3: /[^\S\n]+|[\u200b\ufeff\x1a]|(#|\/\/)[^\n]*|\/\*(.|\n)*?\*\/|\\[ \t]*\n/
%ignore SKIPPED
"""
_LONE = "\x02"
_BUILTINS = {"time": TIME, "pi": number(math.pi), "true": ONE, "false": ZERO}
_SYNONYMS = {"log": "ln", "ceiling": "ceil"}
_FUNCTIONS = sorted({*UNARY_FUNCTIONS, "log", "min", "max", "piecewise"})
_BY_SIGN = {sign: op for op, sign in COMPARISONS.items()}


class Statement(NamedTuple):
    """One statement as written: the name of its grammar rule, and that rule's parts."""

    kind: str
    parts: list[Any]


class _Piece(NamedTuple):
    """A formula in the making, and whether the user wrote brackets around it."""

    formula: Formula
    bracketed: bool = False


class _MisuseError(Exception):
    """Text that fits the grammar but has no meaning: a token and what is wrong with it."""


class _Builder(Transformer[Token, Any]):
    """Called as each rule is reduced, so that no depth of nesting can exhaust Python's stack."""

    def __default__(self, data: str, children: list[Any], meta: Any) -> Any:
        if data.startswith("_"):
            return super().__default__(data, children, meta)  # type: ignore[no-untyped-call]
        parts = [child.formula if isinstance(child, _Piece) else child for child in children]
        return parts if data in ("start", "side", "term", "effects", "declared") else Statement(data, parts)

    def NAME(self, token: Token) -> Token:
        # Python treats keyword arguments likewise, so `with_values(µ=1)` finds its name.
        return token.update(value=unicodedata.normalize("NFKC", token))

    def NUMBER(self, token: Token) -> Token:
        if math.isinf(float(token)):
            raise _MisuseError(token, f"the number {token[:20]} is too large. Keep numbers below 1e308.")
        return token

    def literal(self, children: list[Token]) -> _Piece:
        return _Piece(number(float(children[0])))

    def reference(self, children: list[Token]) -> _Piece:
        return _Piece(name(str(children[0])))

    def bracketed(self, children: list[_Piece]) -> _Piece:
        return _Piece(children[0].formula, bracketed=True)

    def call(self, children: list[Any]) -> _Piece:
        token, args = children[0], [piece.formula for piece in children[1:]]
        op = _SYNONYMS.get(token, str(token))
        if op not in _FUNCTIONS:
            hint = suggestion(token, _FUNCTIONS)
            hint = hint or f" A product needs '*'. The functions are {listing(_FUNCTIONS, most=20)}."
            raise _MisuseError(token, f"unknown function '{token}'.{hint}")
        if op in UNARY_FUNCTIONS and len(args) != 1:
            raise _MisuseError(token, f"{token} takes one argument, not {len(args)}.")
        if op == "piecewise" and len(args) < 2:
            raise _MisuseError(token, "write piecewise(value, condition, ..., otherwise).")
        return _Piece(apply(op, *args))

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
            raise _MisuseError(children[1], "to negate a comparison, put it in brackets: !(a > b).")
        links = [
            apply(_BY_SIGN[sign], left.formula, right.formula)
            for sign, (left, right) in zip(children[1::2], pairwise(children[::2]), strict=True)
        ]
        return _Piece(chain("and", links))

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
    return Lark(_GRAMMAR, parser="lalr", transformer=_Builder())


def builtins_outside(declared: Container[str]) -> dict[str, Formula]:
    """The built-in names that no declaration hides."""
    return {key: formula for key, formula in _BUILTINS.items() if key not in declared}


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|[\r\x85\u2028]", "\n", text.lstrip("\ufeff")))


def parse_statements(text: str, source: str) -> list[Statement]:
    """Parse cleaned model text. `source` names it in errors."""
    return _parse(text.replace(_LONE, "\ufffd"), source)


def parse_formula(text: str, purpose: str) -> Formula:
    """Parse a lone formula. Built-in names are left for the caller to resolve."""
    formula: Formula = _parse(_LONE + clean(text).replace("\n", " "), f"In {purpose}")[0]
    return formula


def _parse(text: str, source: str) -> list[Any]:
    lone = text.startswith(_LONE)
    position = 0
    try:
        with _PARSING:
            # The closing newline makes a statement that ends too early fail at its end, not at its last token.
            session = _parser().parse_interactive(text if lone else text + "\n")
            for token in session.iter_parse():
                position = token.start_pos or 0
            position = len(text)
            return session.feed_eof()  # type: ignore[no-untyped-call, no-any-return]
    except UnexpectedInput as error:
        position = max(position, error.pos_in_stream or 0)
        problem = explain(text, position, lone)
    except _MisuseError as error:
        position, problem = error.args[0].start_pos, error.args[1]
    except ModelError as error:
        problem = str(error)
    start = text.rfind("\n", 0, position) + 1 + lone
    line, column = text.count("\n", 0, position) + 1, position - start
    skipped = max(0, column - 70)
    excerpt = "".join(c if c.isprintable() else " " for c in text[start + skipped :][:100].split("\n")[0])
    place = f"column {column + 1}" if lone else f"line {line}, column {column + 1}"
    raise ModelError(f"{source}, {place}: {problem}\n    {excerpt}\n    {' ' * (column - skipped)}^")
