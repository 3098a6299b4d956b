"""Nest the statements of a text in their `for` loops, and count what they will expand to."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from lark import Token

from lotka.model._formula import Formula
from lotka.model.text._syntax import Loops, Statement
from lotka.model.text._syntax_errors import MisuseError


@dataclass
class Loop:
    line: int
    loops: Loops
    condition: Formula | None
    body: list[Statement | Loop] = field(default_factory=list)


def leaves(parts: Any) -> Iterator[Token | Formula]:
    """The tokens and formulas of a statement, in order."""
    if isinstance(parts, Token | Formula):
        yield parts
    elif isinstance(parts, list | tuple):
        for part in parts:
            yield from leaves(part)


def line_of(statement: Statement) -> int:
    return next((leaf.line or 0 for leaf in leaves(statement.parts) if isinstance(leaf, Token)), 0)


def nested(statements: Iterable[Statement]) -> list[Statement | Loop]:
    """A loop runs to its `end`; or, if a statement follows its colon, to the end of that line."""
    top: list[Statement | Loop] = []
    open_loops: list[tuple[Loop, Token, bool]] = []  # each with its `for`, and whether it ends with its line
    for statement in _without_nesting(statements):
        while open_loops and open_loops[-1][2] and line_of(statement) > open_loops[-1][0].line:
            open_loops.pop()
        body = open_loops[-1][0].body if open_loops else top
        if statement.kind == "loop":
            token, loops, condition, inline = statement.parts
            body.append(loop := Loop(token.line, loops, condition))
            open_loops.append((loop, token, inline is not None))
        elif statement.kind == "mention" and statement.parts[0].key == "end" and open_loops:
            open_loops.pop()
        elif open_loops and statement.kind in ("index", "origin", "function", "opening"):
            first = next(leaf for leaf in leaves(statement.parts) if isinstance(leaf, Token))
            raise MisuseError(
                first, f"this cannot stand in a loop. Is the 'end' of line {open_loops[-1][0].line} missing?"
            )
        else:
            body.append(statement)
    if unclosed := [token for _, token, is_inline in open_loops if not is_inline]:
        raise MisuseError(unclosed[-1], "this loop has no 'end'. Put one after its last statement.")
    return top


def _without_nesting(statements: Iterable[Statement]) -> Iterator[Statement]:
    for statement in statements:
        yield statement
        if statement.kind == "loop" and statement.parts[-1] is not None:
            yield from _without_nesting(statement.parts[-1:])


def in_context(
    items: Iterable[Statement | Loop], variables: Mapping[str, str]
) -> Iterator[tuple[Any, int, Mapping[str, str]]]:
    """Each statement's parts and each loop's condition, with its line and what its loop variables run through."""
    for item in items:
        if isinstance(item, Loop):
            inner = {**variables, **dict(item.loops)}
            yield item.condition, item.line, inner
            yield from in_context(item.body, inner)
        else:
            yield item.parts, line_of(item), variables


def nodes_in(formula: Formula, variables: Mapping[str, str]) -> Iterator[tuple[Formula, Mapping[str, str]]]:
    """Every node, with the loop variables that hold there."""
    yield formula, variables
    inner = {**variables, **dict(formula.value)} if formula.op == "sum" else variables
    for arg in formula.args:
        yield from nodes_in(arg, inner)
