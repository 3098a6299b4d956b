"""The statements of a text as their author wrote them: in their loops, with their sums and subscripts."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from lotka._errors import collected_warnings
from lotka.model._formula import Formula, name
from lotka.model._strata import labels_of
from lotka.model.text._loops import Loop, nested
from lotka.model.text._syntax import Loops, Statement, parse_statements


class Written(NamedTuple):
    """A statement, with the variables and conditions of the loops around it."""

    kind: str
    parts: list[Any]
    loops: Loops
    conditions: tuple[Formula, ...]

    @property
    def context(self) -> str:
        """Such as "for a in age", or nothing."""
        return loop_text(self.loops, self.conditions)


def written_statements(text: str) -> list[Written]:
    """Of a cleaned text that is known to be a model. A declaration gives the statements that it holds."""
    with collected_warnings():  # they were given when the model was read
        return list(_flattened(nested(parse_statements(text, "model text")), (), ()))


def _flattened(items: Iterable[Statement | Loop], loops: Loops, conditions: tuple[Formula, ...]) -> Iterator[Written]:
    for item in items:
        if isinstance(item, Loop):
            yield from _flattened(item.body, loops + item.loops, (*conditions, *filter(None, [item.condition])))
            continue
        yield Written(item.kind, item.parts, loops, conditions)
        for declared in (part for part in item.parts if item.kind == "declaration" and isinstance(part, list)):
            kind, parts = ("assignment", declared) if len(declared) == 2 else declared[0]
            if parts[1] is not None:
                yield Written(kind, parts, loops, conditions)


def loop_text(loops: Loops, conditions: Iterable[Formula]) -> str:
    bindings, tests = ", ".join(f"{key} in {domain}" for key, domain in loops), list(map(formula_text, conditions))
    tests = [f"({test})" for test in tests] if len(tests) > 1 else tests
    return (f"for {bindings}" if bindings else "") + (f" if {' && '.join(tests)}" if tests else "")


def formula_text(formula: Formula) -> str:
    """As `str`, for a formula that may still hold sums and quoted texts."""

    def rule(node: Formula) -> Formula | None:
        if node.op == "sum":
            return name(f"sum({formula_text(node.args[0])} {loop_text(node.value, node.args[1:])})")
        return name(f'"{node.value}"') if node.op == "text" else None

    return str(formula.rewrite(rule))


def quoted(key: str) -> str:
    """A name for model text, in which no label can be taken for a variable or a formula."""
    array, labels = labels_of(key)
    subscripts = (label if label.isascii() and label.isdigit() else f'"{label}"' for label in labels)
    return f"{array}[{', '.join(subscripts)}]" if labels else key
