"""The immutable `Model`."""

from __future__ import annotations

import math
import os
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from lotka._checks import real
from lotka._errors import InputError
from lotka._files import check_destination, replacing
from lotka._frozen import FrozenDict
from lotka._summary import as_html
from lotka._wording import listing, suggestion, table
from lotka.model._formula import Formula, number
from lotka.model._network import Network
from lotka.model._parts import Event, Reaction
from lotka.model._reversible import two_way_network
from lotka.model.text._writer import write_antimony

MODEL_SUFFIXES = (".ant", ".xml", ".sbml")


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
    _rate_rules: tuple[tuple[str, Formula], ...] = ()  # the `X' =` statements
    _ode_only: str | None = None  # see `Network.ode_only`
    _noises: tuple[tuple[str, Formula], ...] = ()

    @property
    def start(self) -> Mapping[str, float]:
        """The value of each species at time 0."""
        return FrozenDict({species: self._network.initial[species] for species in self.species})

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter at time 0."""
        species = set(self.species)
        return FrozenDict({key: self._network.initial[key] for key, _ in self._values if key not in species})

    def with_values(self, values: Mapping[str, float | str] | None = None, /, **more: float | str) -> Model:
        """A copy with other parameters or start values. Values computed from them follow.

        A value is a number, or a formula such as `"1/7"`. Names that Python reserves go in a
        mapping: `model.with_values({"lambda": 2})`.
        """
        formulas = dict(self._values)
        for given, value in {**(values or {}), **more}.items():
            key = unicodedata.normalize("NFKC", str(given))
            if key in self._network.expanded:
                raise InputError(
                    f"'{key}' is defined by a formula (:=), so set the names in that formula."
                    if self._network.expanded[key].names
                    else f"'{key}' is a constant (:=) or sets a stoichiometry, so change it in the model itself."
                )
            if key not in formulas:
                hint = suggestion(key, formulas) or f" It has {listing(formulas)}."
                raise InputError(f"{self.name} has no parameter or species '{key}'.{hint}")
            if isinstance(value, str):
                formulas[key] = self._network.read(value, f"the value of '{key}'")
            elif math.isfinite(real(value)):
                formulas[key] = number(value)
            else:
                raise InputError(f"The value of '{key}' must be a finite number, not {value!r}.")
        changed = replace(self, _values=tuple(formulas.items()))
        vars(changed)["_network"] = self._network.with_formulas(formulas)
        return changed

    def to_antimony(self) -> str:
        """The model as text that `parse` reads back."""
        return write_antimony(self._network)

    def to_sbml(self) -> str:
        """The model as SBML Level 3 Version 1, with species as amounts."""
        from lotka.model.sbml._writer import write_sbml  # libSBML is slow to load

        return write_sbml(self._network)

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
        rules = [*self._network.rules, *map(str, self.events)]
        tables = [table(["", "reaction", "rate"], reactions)] if reactions else []
        return as_html([self.name, *tables, table(["", "value"], values), *rules])

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def _network(self) -> Network:
        return Network(
            name=self.name,
            species=self.species,
            reactions=self.reactions,
            events=self.events,
            description=self.description,
            fixed=self._fixed,
            values=self._values,
            definitions=self._definitions,
            rate_rules=self._rate_rules,
            ode_only=self._ode_only,
            noises=self._noises,
        )


def network_of(model: Model) -> Network:
    """What solvers work from. It is not public, so that it can change with them."""
    return model._network


def two_way_model(model: Model) -> Model:
    """The model with each net rate as two reactions."""
    split = two_way_network(network_of(model))
    return model if split is network_of(model) else replace(model, reactions=split.reactions)
