"""Expand indices, loops, sums and tables, so that the reader sees only plain statements."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any

from lark import Token

from lotka._errors import ModelError, warn
from lotka._wording import listing, suggestion
from lotka.model._data_files import DataFiles, as_model_error
from lotka.model._draft import Draft
from lotka.model._formula import Formula, factors, number
from lotka.model._strata import Index, Strata, subscripts_of
from lotka.model.text._indices import Uses, read_index
from lotka.model.text._loops import Loop, in_context, leaves, line_of, nested, nodes_in
from lotka.model.text._subscripts import Bound, Scope, Subscripts
from lotka.model.text._syntax import Statement, Subject, parse_unresolved

MAX_TERMS = 1_000_000
_SETTING = ("assignment", "definition", "rate_rule", "draw")


class _PlacedError(ModelError):
    """It names its line already."""


def needs_expanding(statements: Iterable[Statement]) -> bool:
    def is_indexed(leaf: Token | Formula) -> bool:
        if isinstance(leaf, Token):
            return leaf.type == "NAME" and "[" in leaf
        return any("[" in key for key in leaf.names) or any(node.op == "sum" for node in leaf.walk())

    kinds = ("loop", "index", "waiting")
    return any(each.kind in kinds or any(map(is_indexed, leaves(each.parts))) for each in statements)


class Expansion:
    """
    Attributes:
        strata: The indices and the indexed names.
        shaping: The values that subscripts, ranges and conditions have read, with the line of the first such use.
        set_on: The line that gave each of those its value.
        bare_factors: For the line of each reaction in a loop, the totals that are factors of its rate.
        broad: The places in the text of the tokens whose statements are made for many labels.
    """

    def __init__(self, statements: list[Statement], draft: Draft, files: DataFiles) -> None:
        self.draft, self.files, self.items = draft, files, nested(statements)
        self.indices: dict[str, Index] = {}
        self.arrays: dict[str, tuple[Index, ...]] = {}
        self.strata = Strata(self.indices, self.arrays)
        self.subscripts = Subscripts(self.strata, self._constant)
        self.shaping: dict[str, tuple[float, int]] = {}
        self.set_on: dict[str, int] = {}
        self.broad: set[int | None] = set()
        self.bare_factors: dict[int, list[str]] = {}
        self._line = 0
        self._tables: dict[tuple[Any, ...], Mapping[tuple[str, ...], float]] = {}
        self._top = [item for item in self.items if isinstance(item, Statement)]
        self._known: dict[str, Formula] = {}
        self._note_values(each for each in self._top if each.kind in _SETTING and "[" not in each.parts[0].key)

    def statements(self) -> list[Statement]:
        self._read_indices()
        self._find_arrays()
        self._check_size()
        return list(self._expanded(self.items, {}))

    @contextmanager
    def _on_line(self, line: int) -> Iterator[None]:
        outer, self._line = self._line, line
        try:
            yield
        except _PlacedError:
            raise
        except ModelError as error:
            raise _PlacedError(f"{self.draft.source}, line {line}: {error}") from None
        finally:
            self._line = outer

    def _read_indices(self) -> None:
        for (token,) in (each.parts for each in self._top if each.kind == "index"):
            with self._on_line(token.line):
                index = read_index(
                    token, self.files, lambda end: self.subscripts.value(parse_unresolved(end, "a range"), {})
                )
                if len(index.labels) == 1 and index.labels[0] in self.indices:
                    raise ModelError(f"'{index.labels[0]}' is an index. A loop can take it twice: for a in x, b in x.")
                if self.indices.setdefault(index.name, index) is not index:
                    raise ModelError(f"two indices are named '{index.name}'. Rename one.")

    def _find_arrays(self) -> None:
        uses = Uses(self.indices)
        for parts, line, variables in in_context(self.items, {}):
            with self._on_line(line):
                for leaf in leaves(parts):
                    if isinstance(leaf, Token):
                        uses.note(str(leaf) if leaf.type == "NAME" else "", variables, line)
                        continue
                    for node, inner in nodes_in(leaf, variables):
                        uses.note(node.value if node.op == "name" else "", inner, line)
        for array, (_, line) in uses.first.items():
            with self._on_line(line):
                self.arrays[array] = uses.indices_of(array)

    # The limit

    def _check_size(self) -> None:
        """Counts every combination of a loop, whatever its `if` leaves out, since each must be looked at."""
        total = 0.0
        for parts, line, variables in in_context(self.items, {}):
            with self._on_line(line):
                terms = sum(
                    self._combinations(inner) / self._combinations(variables)
                    for leaf in leaves(parts)
                    for _, inner in (nodes_in(leaf, variables) if isinstance(leaf, Formula) else [(leaf, variables)])
                )
                implied = (len(index.labels) for _, index in self._implied(parts, variables))
                total += max(terms, 1) * self._combinations(variables) * math.prod(implied)
                if total > MAX_TERMS:
                    raise ModelError(
                        f"with this line the model expands to {total:,.0f} terms, and the limit is {MAX_TERMS:,}. Use "
                        "fewer labels, or reach neighbours by 'p + 1' rather than by a loop over all pairs."
                    )

    def _combinations(self, variables: Mapping[str, str]) -> float:
        """At least 1. A range that depends on outer variables is taken at the first and last of their labels."""
        scopes: list[Scope] = [{}, {}]
        count = 1.0
        for variable, written in variables.items():
            domains = [self.subscripts.domain(written, scope) for scope in scopes]
            count *= max(1, *(len(index.labels) for index in domains))
            longest = max(domains, key=lambda index: len(index.labels))
            ends = (longest.labels or ("0",))[:: max(len(longest.labels) - 1, 1)] * 2
            scopes = [{**scope, variable: Bound(longest, end)} for scope, end in zip(scopes, ends, strict=False)]
        return count

    # Statements

    def _expanded(self, items: Iterable[Statement | Loop], scope: Scope) -> Iterator[Statement]:
        for item in items:
            if isinstance(item, Loop):
                with self._on_line(item.line):
                    scopes = list(self.subscripts.scopes(item.loops, item.condition, scope))
                if item.condition is not None and not scopes and not scope:
                    warn(f"{self.draft.source}, line {item.line}: the loop's condition holds for no label.")
                for inner in scopes:
                    yield from self._expanded(item.body, inner)
            elif item.kind != "index":
                with self._on_line(line_of(item)):
                    made = self._for_each_label(item, scope)
                yield from made

    def _implied(self, parts: Any, bound: Mapping[str, Any]) -> list[tuple[str, Index]]:
        """The indices that stand as subscripts outside formulas, as in `N[age] = 0`. One name may have one twice."""
        found: dict[tuple[str, int], Index] = {}
        for leaf in leaves(parts):
            subscripts = subscripts_of(leaf)[1] if isinstance(leaf, Token) and leaf.type == "NAME" else ()
            for place, key in enumerate(subscripts):
                if key in self.indices and key not in bound:
                    found[key, subscripts[:place].count(key)] = self.indices[key]
        return [(key + "′" * repeat, index) for (key, repeat), index in found.items()]

    def _for_each_label(self, statement: Statement, scope: Scope) -> list[Statement]:
        implied = self._implied(statement.parts, scope)
        if implied or scope:
            self.broad.update(leaf.start_pos for leaf in leaves(statement.parts) if isinstance(leaf, Token))
        if statement.kind in ("reaction", "waiting") and (implied or scope):
            self._note_bare_factors(statement)
        twice = {key.rstrip("′") for key, _ in implied if key.endswith("′")}
        made = []
        for labels in product(*(index.labels for _, index in implied)):
            inner = {**scope, **{key: Bound(index, x) for (key, index), x in zip(implied, labels, strict=True)}}
            within = {key: bound for key, bound in inner.items() if key not in twice} if twice else inner
            if statement.kind == "function":
                within = {}
            made.append(self._plain(statement, inner, within))
        return made

    def _note_bare_factors(self, statement: Statement) -> None:
        if self._line not in self.bare_factors:
            rates = [leaf for leaf in statement.parts if isinstance(leaf, Formula)]
            above = [factor.value for rate in rates for factor in factors(rate)[0] if factor.op == "name"]
            self.bare_factors[self._line] = [key for key in above if key in self.arrays]

    def _plain(self, part: Any, scope: Scope, within: Scope, subject: str | None = None) -> Any:
        """`within` is the scope of formulas, and `subject` what a table in them gives the value of."""
        if isinstance(part, Token):
            is_indexed = part.type == "NAME" and "[" in part
            return (
                part.update(value=self.subscripts.element(_numbering_repeats(part, scope), scope))
                if is_indexed
                else part
            )
        if isinstance(part, Formula):
            return self.subscripts.formula(self._with_tables(part, subject, scope), within)
        if isinstance(part, Statement):
            if part.kind in _SETTING:
                subject = _numbering_repeats(part.parts[0].key, scope)
            parts = self._plain(part.parts, scope, within, subject)
            if part.kind == "waiting":
                parts[-1] = self.subscripts.value(
                    parse_unresolved(parts[-1].rsplit(None, 1)[0][2:], "the stages"), within
                )
            return Statement(part.kind, parts)
        if isinstance(part, Subject):
            return Subject(*(self._plain(each, scope, within) for each in part))
        return [self._plain(each, scope, within, subject) for each in part] if isinstance(part, list) else part

    # Tables

    def _with_tables(self, formula: Formula, subject: str | None, scope: Scope) -> Formula:
        def rule(node: Formula) -> Formula | None:
            if not (node.op == "call" and node.value == "table" and node.args and node.args[0].op == "text"):
                return None
            absent, args = (node.args[-1].value, node.args[:-1]) if node.args[-1].op == "number" else (None, node.args)
            if subject is None or "[" not in subject or len(args) > 2 or any(arg.args for arg in args):
                raise ModelError('a table gives the values of an indexed name, as in N[age] = table("file.csv").')
            path, *column = (
                scope[a.value].label if a.op == "name" and a.value in scope else str(a.value) for a in args
            )
            array, labels = subscripts_of(subject)[0], self.subscripts.labels(subject, scope)
            loose = [k for k, part in enumerate(subscripts_of(subject)[1]) if _is_table_axis(part, node, scope)]
            values = self._table(path, column[0] if column else None, array, tuple(loose), absent is not None)
            if (value := values.get(tuple(labels[k] for k in loose), absent)) is None:
                raise ModelError(
                    f"{path} has no value for {listing(labels)}. Fill it in, or give a value for all that is absent, "
                    f'as in table("{path}", 0).'
                )
            return number(value)

        return formula.rewrite(rule) if subject is not None or "table" in str(formula.value) else formula

    def _table(
        self, path: str, column: str | None, array: str, places: tuple[int, ...], may_lack: bool
    ) -> Mapping[tuple[str, ...], float]:
        from lotka.tables._labelled import Axis, values_in  # pandas is slow to load

        if (key := (path, column, array, places, may_lack)) not in self._tables:
            if not places:
                raise ModelError(
                    "a table gives many values: write an index as the subscript, as in "
                    f"{array}[{self.arrays[array][0].name}]."
                )
            axes = [
                Axis(index.name, index.labels, index.find, index.heading)
                for index in (self.arrays[array][k] for k in places)
            ]
            with as_model_error():
                self._tables[key] = values_in(self.files[path], path, axes, column, array, may_lack)
        return self._tables[key]

    # Values that shape the model

    def _note_values(self, statements: Iterable[Statement]) -> None:
        for kind, (subject, formula) in statements:
            if kind in ("assignment", "definition") and formula is not None:
                self._known[str(subject.key)], self.set_on[str(subject.key)] = formula, subject.key.line

    def _constant(self, key: str) -> float:
        if key not in self.shaping:
            array = subscripts_of(key)[0]
            if key not in self._known and array != key:
                own = [s for s in self._top if s.kind in _SETTING and subscripts_of(s.parts[0].key)[0] == array]
                self._top = [each for each in self._top if each not in own]
                for statement in own:
                    with self._on_line(line_of(statement)):
                        self._note_values(self._for_each_label(statement, {}))
            if key not in self._known:
                raise ModelError(
                    f"'{key}' is no loop variable, and has no value outside a loop that could stand here."
                    + suggestion(key, self._known)
                )
            self.shaping[key] = self.subscripts.value(self._known.pop(key), {}), self._line
        return self.shaping[key][0]


def _numbering_repeats(written: str, scope: Scope) -> str:
    """`C[age, age]` as `C[age, age′]`, if the two run apart."""
    array, subscripts = subscripts_of(written)
    marked = [key + "′" * subscripts[:place].count(key) for place, key in enumerate(subscripts)]
    if not subscripts or not any(key in scope and key.endswith("′") for key in marked):
        return str(written)
    return f"{array}[{', '.join(mark if mark in scope else key for key, mark in zip(subscripts, marked, strict=True))}]"


def _is_table_axis(subscript: str, call: Formula, scope: Scope) -> bool:
    """A fixed label is none, as in `N[age, north]`, and nor is a variable that names the column."""
    return subscript in scope and subscript not in call.names
