"""Turn what is written with subscripts, loop variables and sums into plain names and numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from lotka._errors import ModelError
from lotka._wording import listing, suggestion
from lotka.model._evaluate import evaluate
from lotka.model._formula import COMPARISONS, Formula, chain, name, negative, number, number_text, remainder_operands
from lotka.model._strata import Index, Strata, element, subscripts_of
from lotka.model.text._calls import Calls
from lotka.model.text._syntax import Loops, parse_unresolved
from lotka.model.text._syntax_errors import MisuseError

MAX_LABELS = 100_000
_remainder_operands = lru_cache(maxsize=1024)(remainder_operands)  # a loop asks for each label


@dataclass(frozen=True)
class Bound:
    """What a loop variable stands for."""

    index: Index
    label: str


Scope = Mapping[str, Bound]


def whole_range(title: str, first: float, last: float) -> Index:
    if not (float(first).is_integer() and float(last).is_integer()):
        raise ModelError(f"the range {title} runs from {first:g} to {last:g}. Give it whole numbers.")
    if last - first >= MAX_LABELS:
        raise ModelError(f"the range {title} has {last - first + 1:,.0f} labels, and the limit is {MAX_LABELS:,}.")
    return Index(title, tuple(map(str, range(int(first), int(last) + 1))))


@lru_cache(maxsize=1024)
def arithmetic_in(subscript: str) -> Formula | None:
    """The subscript as a formula, if it is one."""
    try:
        return Calls().written_out(parse_unresolved(subscript, "a subscript"))
    except (ModelError, MisuseError):  # it is then taken for a label
        return None


class Subscripts:
    """`constant` gives the value of a name that a subscript, a range or a condition reads."""

    def __init__(self, strata: Strata, constant: Callable[[str], float]) -> None:
        self.strata, self.constant = strata, constant
        self.read_as_numbers: set[str] = set()  # among the loop variables
        self._is_plain: dict[Formula, bool] = {}

    def value(self, formula: Formula, scope: Scope) -> float:
        """Of a formula that must be known as the model is read."""
        plain = Calls().written_out(self.formula(formula, scope))
        return float(evaluate(plain, {key: self.constant(key) for key in sorted(plain.names)}))

    # Loops

    def domain(self, written: str, scope: Scope) -> Index:
        if ".." in written:
            ends = (parse_unresolved(end, "a range") for end in written.split(".."))
            return whole_range(written, *(self.value(end, scope) for end in ends))
        if written not in self.strata.indices:
            hint = suggestion(written, self.strata.indices) or f" Declare it, as in 'index {written} = 1..10'."
            raise ModelError(f"there is no index '{written}'.{hint}")
        return self.strata.indices[written]

    def scopes(self, loops: Loops, condition: Formula | None, scope: Scope) -> Iterator[Scope]:
        """The scope for each combination of labels for which the condition holds."""
        if not loops:
            if condition is None or self.value(condition, scope):
                yield scope
            return
        (variable, written), *inner = loops
        if variable in scope:
            raise ModelError(f"the loop variable '{variable}' is in use already. Choose another letter.")
        index = self.domain(written, scope)
        for label in index.labels:
            yield from self.scopes(tuple(inner), condition, {**scope, variable: Bound(index, label)})

    # Names

    def element(self, written: str, scope: Scope) -> str:
        array, subscripts = subscripts_of(written)
        return element(array, self.labels(written, scope)) if subscripts else written

    def labels(self, written: str, scope: Scope) -> tuple[str, ...]:
        array, subscripts = subscripts_of(written)
        indices = self._indices(written, array, subscripts)
        try:
            return tuple([self._label(*each, scope) for each in zip(subscripts, indices, strict=True)])
        except ModelError as error:
            raise ModelError(f"in {written}, {error}") from None

    def each_element(self, written: str) -> list[str]:
        """Where an index stands as a subscript, one for each of its labels."""
        array, subscripts = subscripts_of(written)
        options = (
            [f'"{label}"' for label in self.strata.indices[part].labels] if part in self.strata.indices else [part]
            for part in subscripts
        )
        return [self.element(f"{array}[{','.join(parts)}]", {}) for parts in product(*options)]

    def _indices(self, written: str, array: str, subscripts: Sequence[str]) -> tuple[Index, ...]:
        if array not in self.strata.arrays:
            hint = suggestion(array, self.strata.arrays) or " Write it without them."
            raise ModelError(f"{written} has subscripts, but '{array}' is not indexed.{hint}")
        indices = self.strata.arrays[array]
        if len(indices) != len(subscripts):
            full = f"{array}[{', '.join(index.name for index in indices)}]"
            raise ModelError(f"{written} needs a subscript for each index of {full}. Add up with sum(... for ...).")
        return indices

    def _label(self, subscript: str, index: Index, scope: Scope) -> str:
        text = scope[subscript].label if subscript in scope else subscript.strip('"')
        if label := index.find(text):
            return label
        if subscript in self.strata.indices and subscript not in scope:
            raise ModelError(f"'{subscript}' is an index, not one label. Use a loop, or sum(... for a in {subscript}).")
        formula = None if subscript in scope or subscript.startswith('"') else arithmetic_in(subscript)
        if formula is None or not (formula.names & scope.keys() or (index.is_range and formula.names)):
            raise ModelError(index.lacks(text))
        if index.numbers and not index.is_range and (label := self._by_value(formula, index, scope)):
            return label
        values = {key: self._place(scope[key], index) if key in scope else self.constant(key) for key in formula.names}
        place = _with_ring_remainders(formula, values)
        if operands := _remainder_operands(formula):
            place = _on_ring(index, place, _with_ring_remainders(operands[1], values))
        if label := index.at(place):
            return label
        given = listing(f"{key} = {scope[key].label}" for key in sorted(formula.names & scope.keys()))
        raise ModelError(
            f"{subscript} lies outside '{index.name}'{f' for {given}' if given else ''}. Leave that out with 'if' "
            f"in the loop, or close a ring with '({subscript}) % {len(index.labels)}'."
        )

    def _by_value(self, formula: Formula, index: Index, scope: Scope) -> str | None:
        """Among 0, 5, 10, the label after a is `a + 5`. It is `a + 1` too, if that is no label."""
        if _remainder_operands(formula) or not all(scope[key].index.numbers for key in formula.names & scope.keys()):
            return None
        value = self.value(formula, scope)
        steps = [abs(value - scope[key].index.numbers[scope[key].label]) for key in formula.names & scope.keys()]
        if (label := index.find(number_text(value))) is None and steps != [1]:
            raise ModelError(f"{formula} is {value:g}. {index.lacks(number_text(value))} Leave that out with 'if'.")
        return label

    @staticmethod
    def _place(bound: Bound, index: Index) -> float:
        """A variable that runs through a part of `index` has its place there."""
        if bound.index.is_range and index.is_range:
            return float(bound.index.places[bound.label])
        return float(index.places.get(bound.label) or bound.index.places[bound.label])

    # Formulas

    def formula(self, formula: Formula, scope: Scope) -> Formula:
        op = formula.op
        if op == "name":
            if formula.value in scope:
                self.read_as_numbers.add(formula.value)
                return self._as_number(formula.value, scope[formula.value])
            return name(self.element(formula.value, scope)) if "[" in formula.value else formula
        if scope.keys().isdisjoint(formula.names) and self._has_nothing_to_resolve(formula):
            return formula
        if op == "sum":
            body, *condition = formula.args
            scopes = self.scopes(formula.value, condition[0] if condition else None, scope)
            return chain("add", [self.formula(body, each) for each in scopes])
        if op in COMPARISONS:
            formula = self._comparing_places(self._comparing_on_ring(formula, scope), scope)
        elif op == "call" and formula.value == "series":  # a label may name the column
            texts = (Formula("text", value=scope[a.value].label) if a.value in scope else a for a in formula.args)
            return Formula(op, tuple(texts), formula.value)
        args = tuple([self.formula(arg, scope) for arg in formula.args])
        return negative(args[0]) if op == "neg" else Formula(op, args, formula.value)

    def _has_nothing_to_resolve(self, formula: Formula) -> bool:
        if formula not in self._is_plain:
            is_indexed = any("[" in key for key in formula.names) or any(n.op == "sum" for n in formula.walk())
            self._is_plain[formula] = not is_indexed
        return self._is_plain[formula]

    @staticmethod
    def _as_number(variable: str, bound: Bound) -> Formula:
        if not bound.index.numbers:
            raise ModelError(
                f"'{variable}' stands for the label '{bound.label}', which is no number. Compare it, as in "
                f'{variable} == "{bound.label}", or give each label a value, as in x[{variable}].'
            )
        return number(bound.index.numbers[bound.label])

    def _comparing_on_ring(self, comparison: Formula, scope: Scope) -> Formula:
        """In `j == (i + 1) % n`, the remainder is a label, as it is in a subscript."""
        sides = list(comparison.args)
        for k, (side, other) in enumerate(zip(comparison.args, comparison.args[::-1], strict=True)):
            operands = _remainder_operands(side)
            if operands and other.op == "name" and other.value in scope and side.names & scope.keys():
                index = scope[other.value].index
                if not any("[" in key for key in side.names) and (index.is_range or not index.numbers):
                    values = {
                        key: self._place(scope[key], index) if key in scope else self.constant(key)
                        for key in side.names
                    }
                    size = _with_ring_remainders(operands[1], values)
                    if size == len(index.labels) and (
                        label := index.at(_on_ring(index, _with_ring_remainders(side, values), size))
                    ):
                        sides[k] = Formula("text", value=label)
        return Formula(comparison.op, tuple(sides))

    @staticmethod
    def _comparing_places(comparison: Formula, scope: Scope) -> Formula:
        """In a comparison, labels that are not numbers count in their order."""
        variables = [node.value for node in comparison.walk() if node.op == "name" and node.value in scope]
        is_quoted = any(arg.op == "text" for arg in comparison.args)
        named = [scope[key].index for key in variables if is_quoted or not scope[key].index.numbers]
        if not named:
            return comparison
        index, sides = max(named, key=lambda each: len(each.labels)), []
        for side, other in zip(comparison.args, comparison.args[::-1], strict=True):
            is_label = (side.op == "name" or not side.names) and side.value not in scope and other.value in scope
            if is_label or (side.op == other.op == "name" and side.value in scope and other.value in scope):
                text = (
                    scope[side.value].label
                    if side.value in scope
                    else str(side if side.args else side.value).removesuffix(".0")
                )
                if (label := index.find(text)) is None and (is_label or comparison.op not in ("eq", "ne")):
                    raise ModelError(index.lacks(text) + ' In a comparison, a label may need quotation marks: "0-4".')
                sides.append(number(index.places[label] if label else -1))
            else:
                places = {key: number(Subscripts._place(scope[key], index)) for key in side.names & scope.keys()}
                sides.append(side.substitute(places))
        return Formula(comparison.op, tuple(sides))


def _on_ring(index: Index, remainder: float, size: float) -> float:
    """On a ring from 1 to n, 0 is n."""
    first = index.places[index.labels[0]]
    return first + (remainder - first) % size if size and index.at(remainder) is None else remainder


def _with_ring_remainders(formula: Formula, values: Mapping[str, float]) -> float:
    """The value of a subscript, in which -1 % n is n - 1."""

    def on_ring(node: Formula) -> Formula | None:
        if not (operands := _remainder_operands(node)):
            return None
        above, below = (_with_ring_remainders(each, values) for each in operands)
        return number(above % below if below else math.nan)

    return float(evaluate(formula.rewrite(on_ring), values))
