"""The immutable `Model`."""

from __future__ import annotations

import math
import os
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from types import MappingProxyType
from typing import Any

from lotka._checks import real
from lotka._errors import InputError, ModelError
from lotka._files import check_destination, replacing
from lotka._summary import as_html
from lotka._wording import listing, suggestion, table
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK, Formula, name, number
from lotka.model._parts import Event, Reaction
from lotka.model._syntax import builtins_outside, parse_formula

MODEL_SUFFIXES = (".ant", ".xml", ".sbml")
# A count this close to a whole number is that number: an absolute and a relative allowance.
ROUNDING = (1e-9, 1e-14)


@dataclass(frozen=True, repr=False)
class Model:
    """Species, the reactions between them, and their values. Get one from `load` or `parse`.

    Attributes:
        name: The file's stem, or the name given in the text.
        species: Every species, in order of first appearance.
        reactions: The reactions, each with `name`, `reactants`, `products` and `rate`.
        events: The `at (...)` events.
        description: The comment that opens the text.
    """

    name: str = field(compare=False)
    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    events: tuple[Event, ...]
    description: str = field(compare=False)
    _fixed: frozenset[str]  # species that reactions leave alone
    _values: tuple[tuple[str, Formula], ...]  # the `=` statements
    _definitions: tuple[tuple[str, Formula], ...]  # the `:=` statements

    @property
    def start(self) -> Mapping[str, float]:
        """The value of each species at time 0."""
        return MappingProxyType({species: self._initial[species] for species in self.species})

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter at time 0."""
        species = set(self.species)
        return MappingProxyType({key: self._initial[key] for key, _ in self._values if key not in species})

    def with_values(self, values: Mapping[str, float | str] | None = None, /, **more: float | str) -> Model:
        """A copy with other parameters or start values. Values computed from them follow.

        A value is a number, or a formula such as `"1/7"`. Names that Python reserves go in a
        mapping: `model.with_values({"lambda": 2})`.
        """
        formulas = dict(self._values)
        for given, value in {**(values or {}), **more}.items():
            key = unicodedata.normalize("NFKC", str(given))
            if key in self._expanded:
                raise InputError(f"'{key}' is defined by a formula (:=), so set the names in that formula.")
            if key not in formulas:
                hint = suggestion(key, formulas) or f" It has {listing(formulas)}."
                raise InputError(f"{self.name} has no parameter or species '{key}'.{hint}")
            if isinstance(value, str):
                formulas[key] = self._read(value, f"the value of '{key}'")
            elif math.isfinite(real(value)):
                formulas[key] = number(value)
            else:
                raise InputError(f"The value of '{key}' must be a finite number, not {value!r}.")
        changed = replace(self, _values=tuple(formulas.items()))
        vars(changed)["_structure"] = self._structure
        changed._check_values()
        return changed

    def to_antimony(self) -> str:
        """The model as text that `parse` reads back."""
        from lotka.model._antimony_writer import write_antimony

        return write_antimony(self)

    def to_sbml(self) -> str:
        """The model as SBML Level 3 Version 1, with species as amounts."""
        from lotka.model._sbml_writer import write_sbml

        return write_sbml(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as text (`.ant`) or as SBML (`.xml`, `.sbml`)."""
        suffix = check_destination(Path(path), MODEL_SUFFIXES)
        text = self.to_antimony() if suffix == ".ant" else self.to_sbml()
        with replacing(Path(path)) as scratch:
            scratch.write_text(text, encoding="utf-8")

    def __str__(self) -> str:
        return self.to_antimony()

    def __repr__(self) -> str:
        return f"<Model {self.name}: {listing(self.species)}; reactions: {len(self.reactions)}>"

    def _repr_html_(self) -> str:
        reactions = [[reaction.name or "", reaction.equation, str(reaction.rate)] for reaction in self.reactions]
        values = [[key, f"{value:.10g}"] for key, value in {**self.start, **self.parameters}.items()]
        rules = [*(f"{key} := {formula}" for key, formula in self._definitions), *map(str, self.events)]
        return as_html([self.name, table(["", "reaction", "rate"], reactions), table(["", "value"], values), *rules])

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    # What follows serves the solvers, and is not public.

    @cached_property
    def _structure(self) -> Model:
        """The model without its values: a key for whatever is compiled from it."""
        return replace(self, _values=())

    @cached_property
    def _memo(self) -> dict[Any, Any]:
        """Where solvers keep what they have derived from this model."""
        return {}

    @cached_property
    def _counted(self) -> tuple[str, ...]:
        """The species that reactions may change."""
        return tuple(s for s in self.species if s not in self._fixed and s not in self._expanded)

    @cached_property
    def _settings(self) -> tuple[str, ...]:
        """The parameters and fixed species that events assign to."""
        targets = dict.fromkeys(target for event in self.events for target, _ in event.assignments)
        return tuple(target for target in targets if target not in self._index)

    @cached_property
    def _variables(self) -> tuple[str, ...]:
        """The state of a run: everything that can change."""
        return self._counted + self._settings

    @cached_property
    def _index(self) -> dict[str, int]:
        return {species: i for i, species in enumerate(self._counted)}

    @cached_property
    def _needs(self) -> tuple[dict[int, float], ...]:
        """For each reaction, how many of each counted species must be there."""
        return tuple({self._index[s]: n for s, n in r.reactants if s in self._index} for r in self.reactions)

    @cached_property
    def _changes(self) -> tuple[dict[int, float], ...]:
        """For each reaction, its net effect on the counted species that it changes."""
        changes = []
        for reaction, needs in zip(self.reactions, self._needs, strict=True):
            made = {self._index[s]: n for s, n in reaction.products if s in self._index}
            net = {i: made.get(i, 0.0) - needs.get(i, 0.0) for i in sorted({*made, *needs})}
            changes.append({i: n for i, n in net.items() if n})
        return tuple(changes)

    @cached_property
    def _expanded(self) -> dict[str, Formula]:
        """Each `:=` formula, written out in terms of values alone."""
        definitions = dict(self._definitions)
        expanded: dict[str, Formula] = {}
        for key in self._in_order(definitions):
            expanded[key] = definitions[key].substitute(expanded)
        return expanded

    @cached_property
    def _rates(self) -> tuple[Formula, ...]:
        return tuple(self._expand(reaction.rate) for reaction in self.reactions)

    @cached_property
    def _initial(self) -> dict[str, float]:
        """The value of every name, and of the clock, at time 0."""
        formulas = dict(self._values + self._definitions)
        initial = {CLOCK: 0.0}
        for key in self._in_order(formulas):
            value = float(evaluate(formulas[key], initial))
            initial[key] = _without_rounding_error(value) if key in self._index else value
        return initial

    def _check_values(self) -> None:
        for key, formula in self._values:
            value = self._initial[key]
            if not math.isfinite(value):
                raise ModelError(f"{self.name}: '{key} = {formula}' gives {value}. Give it a finite value.")
            if value < 0 and key in self._index:
                raise ModelError(f"{self.name}: the start value of '{key}' is {value:g}. Give it 0 or more.")

    def _in_order(self, formulas: Mapping[str, Formula]) -> Iterable[str]:
        graph = {key: sorted(n for n in formula.names if n in formulas) for key, formula in formulas.items()}
        try:
            return tuple(TopologicalSorter(graph).static_order())
        except CycleError as error:
            circle = " -> ".join(reversed(error.args[1]))
            raise ModelError(
                f"{self.name}: a value depends on itself ({circle}). Give one of these a number."
            ) from None

    def _expand(self, formula: Formula) -> Formula:
        return formula.substitute(self._expanded)

    def _read(self, text: str, purpose: str) -> Formula:
        """Parse a user's formula over this model's names."""
        if not isinstance(text, str):
            raise InputError(f"Give {purpose} as text, not {text!r}.")
        formula = parse_formula(text, purpose).substitute(builtins_outside(self._initial))
        for unknown in sorted(formula.names - self._initial.keys()):
            known = [key for key in self._initial if key != CLOCK]
            hint = suggestion(unknown, [*known, "time"]) or f" The model has {listing(known)}."
            raise ModelError(f"Unknown name '{unknown}' in {purpose}.{hint}")
        return formula

    def _formula_for(self, text: str) -> Formula:
        """The expanded formula for a name of the model, or for a user's formula over its names."""
        known = isinstance(text, str) and text in self._initial
        return self._expand(name(text) if known else self._read(text, "the requested quantity"))

    def _condition(self, text: str, purpose: str) -> Formula:
        """Parse and expand a user's condition."""
        condition = self._expand(self._read(text, purpose))
        if not condition.is_condition:
            raise ModelError(f"'{text}' is a number, but {purpose} must compare, as in '{text} == 0'.")
        return condition


def _without_rounding_error(count: float) -> float:
    """Turn 24.999999999999996 into 25, but keep a tiny positive amount, which the ODE can use."""
    if not math.isfinite(count):
        return count
    nearest = float(round(count))
    close = abs(count - nearest) <= ROUNDING[0] + ROUNDING[1] * abs(count)
    return nearest if close and (nearest > 0 or count <= 0) else count
