"""The reaction network of a model: the one description that solvers, writers and views work from."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from lotka._errors import InputError, ModelError
from lotka._wording import listing, suggestion
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK, Formula, name
from lotka.model._parts import Event, Reaction
from lotka.model.text._syntax import builtins_outside, parse_formula
from lotka.numerics._arrays import Reals

# A count this close to a whole number is that number: an absolute and a relative allowance.
ROUNDING = (1e-9, 1e-14)


@dataclass(frozen=True, repr=False)
class Network:
    """A model's statements, and what follows from them. Get one with `network_of(model)`."""

    name: str = field(compare=False)
    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    events: tuple[Event, ...]
    description: str = field(compare=False)
    fixed: frozenset[str]  # species that reactions leave alone
    values: tuple[tuple[str, Formula], ...]  # the `=` statements
    definitions: tuple[tuple[str, Formula], ...]  # the `:=` statements
    rate_rules: tuple[tuple[str, Formula], ...] = ()  # the `X' =` statements
    ode_only: str | None = None  # the feature, if any, that was rewritten in a way that gives the wrong noise
    # The name that stands for each `gamma_noise(sigma)`, with its sigma. Among the `values` it is 1, its mean.
    noises: tuple[tuple[str, Formula], ...] = ()

    def with_formulas(self, formulas: Mapping[str, Formula]) -> Network:
        """The same structure, and so the same machine code, with other `=` statements."""
        changed = replace(self, values=tuple(formulas.items()))
        vars(changed)["structure"] = self.structure
        changed.check_values()
        return changed

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def structure(self) -> Network:
        """The network without its values: a key for whatever is compiled from it."""
        return replace(self, values=())

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """Where solvers keep what they have derived from this model."""
        return {}

    @cached_property
    def counted(self) -> tuple[str, ...]:
        """The species that reactions may change."""
        return tuple(s for s in self.species if not (s in self.fixed or s in self.expanded or s in self.slopes))

    @cached_property
    def slopes(self) -> dict[str, Formula]:
        """The expanded derivative of each species or parameter that has a rate rule."""
        return {key: self.expand(formula) for key, formula in self.rate_rules}

    @cached_property
    def moving(self) -> tuple[str, ...]:
        """What the ODE integrates. The `variables` begin with these."""
        return (*self.counted, *self.slopes)

    @cached_property
    def settings(self) -> tuple[str, ...]:
        """What changes but is not counted: first all that has a rate rule, then all else that events assign to."""
        targets = dict.fromkeys([*self.slopes, *(target for event in self.events for target, _ in event.assignments)])
        return tuple(target for target in targets if target not in self.index)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The state of a run: everything that can change."""
        return self.counted + self.settings

    @cached_property
    def index(self) -> dict[str, int]:
        """The place of each counted species in a state."""
        return {species: i for i, species in enumerate(self.counted)}

    @cached_property
    def needs(self) -> tuple[dict[int, float], ...]:
        """For each reaction, how many of each counted species must be there."""
        return tuple({self.index[s]: n for s, n in r.reactants if s in self.index} for r in self.reactions)

    @cached_property
    def changes(self) -> tuple[dict[int, float], ...]:
        """For each reaction, its net effect on the counted species that it changes."""
        changes = []
        for reaction, needs in zip(self.reactions, self.needs, strict=True):
            made = {self.index[s]: n for s, n in reaction.products if s in self.index}
            net = {i: made.get(i, 0.0) - needs.get(i, 0.0) for i in sorted({*made, *needs})}
            changes.append({i: n for i, n in net.items() if n})
        return tuple(changes)

    @cached_property
    def expanded(self) -> dict[str, Formula]:
        """Each `:=` formula, written out in terms of values alone."""
        definitions = dict(self.definitions)
        expanded: dict[str, Formula] = {}
        for key in self.in_order(definitions):
            expanded[key] = definitions[key].substitute(expanded)
        return expanded

    @cached_property
    def rates(self) -> tuple[Formula, ...]:
        """The expanded rate of each reaction."""
        return tuple(self.expand(reaction.rate) for reaction in self.reactions)

    @property
    def rules(self) -> list[str]:
        """The `:=` statements and the rate rules, as text."""
        rules = ((" :=", self.definitions), ("' =", self.rate_rules))
        return [f"{key}{sign} {formula}" for sign, statements in rules for key, formula in statements]

    @cached_property
    def initial(self) -> dict[str, float]:
        """The value of every name, and of the clock, at time 0."""
        return self.initial_given({})

    def initial_given(self, given: Mapping[str, Reals]) -> dict[str, Any]:
        """As `initial`, when some values are arrays with an entry for each run. What follows from them is one too."""
        formulas = dict(self.values + self.definitions)
        initial: dict[str, Any] = {CLOCK: 0.0}
        for key in self.in_order(formulas):
            value = given[key] if key in given else evaluate(formulas[key], initial)
            if isinstance(value, np.ndarray):
                initial[key] = _without_rounding_errors(value) if key in self.index else value
            else:
                initial[key] = _without_rounding_error(float(value)) if key in self.index else float(value)
        return initial

    def check_values(self) -> None:
        """Refuse a value that is not finite, and a negative start."""
        for key, formula in self.values:
            value = self.initial[key]
            if not math.isfinite(value):
                raise ModelError(f"{self.name}: '{key} = {formula}' gives {value}. Give it a finite value.")
            if value < 0 and key in self.index:
                raise ModelError(f"{self.name}: the start value of '{key}' is {value:g}. Give it 0 or more.")

    def in_order(self, formulas: Mapping[str, Formula]) -> Iterable[str]:
        """The names, each after those that its formula uses."""
        graph = {key: sorted(n for n in formula.names if n in formulas) for key, formula in formulas.items()}
        try:
            return tuple(TopologicalSorter(graph).static_order())
        except CycleError as error:
            circle = " -> ".join(reversed(error.args[1]))
            raise ModelError(
                f"{self.name}: a value depends on itself ({circle}). Give one of these a number."
            ) from None

    def expand(self, formula: Formula) -> Formula:
        """The formula with every `:=` name written out."""
        return formula.substitute(self.expanded)

    def read(self, text: str, purpose: str, with_rates: bool = False) -> Formula:
        """Parse a user's formula over this model's names. `with_rates`, a reaction's name stands for its rate."""
        if not isinstance(text, str):
            raise InputError(f"Give {purpose} as text, not {text!r}.")
        formula = parse_formula(text, purpose).substitute(builtins_outside(self.initial))
        if with_rates and not formula.names <= self.initial.keys():
            formula = formula.substitute(
                {r.name: r.rate for r in self.reactions if r.name and r.name not in self.initial}
            )
        if unknown := min(formula.names - self.initial.keys(), default=None):
            known = [key for key in self.initial if key != CLOCK]
            hint = suggestion(unknown, [*known, "time"]) or f" The model has {listing(known)}."
            raise ModelError(f"Unknown name '{unknown}' in {purpose}.{hint}")
        return formula

    def formula_for(self, text: str) -> Formula:
        """The expanded formula for a name of the model, or for a user's formula over its names."""
        known = isinstance(text, str) and text in self.initial
        return self.expand(name(text) if known else self.read(text, "the requested quantity", with_rates=True))

    def condition(self, text: str, purpose: str) -> Formula:
        """Parse and expand a user's condition."""
        condition = self.expand(self.read(text, purpose, with_rates=True))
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


_without_rounding_errors = np.vectorize(_without_rounding_error, otypes=[float])
