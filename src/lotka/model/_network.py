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
from lotka.model._counters import ONLY_AN_OUTPUT, check_counter, is_counter
from lotka.model._draws import FAMILIES, Draw
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK, Formula, chain, name
from lotka.model._parts import Event, Reaction
from lotka.model._series import DataEnd
from lotka.model._strata import PLAIN, Strata, families, without_stage
from lotka.model.text._subscripts import Subscripts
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
    # The name that stands for each `gamma_noise(sigma)`, with its sigma. Its `initial` value is 1, its mean.
    noises: tuple[tuple[str, Formula], ...] = ()
    draws: tuple[tuple[str, Draw], ...] = ()  # the `~` statements; the `values` hold their means
    observations: tuple[tuple[str, Draw], ...] = field(default=(), compare=False)  # how each column of data arises
    priors: tuple[tuple[str, Draw], ...] = field(default=(), compare=False)
    strata: Strata = field(default=PLAIN, compare=False)
    data_end: DataEnd | None = field(default=None, compare=False)

    def with_formulas(self, formulas: Mapping[str, Formula]) -> Network:
        """The same structure, and so the same machine code, with some `=` statements replaced."""
        draws = tuple((key, draw) for key, draw in self.draws if key not in formulas)
        changed = replace(self, values=tuple({**dict(self.values), **formulas}.items()), draws=draws)
        vars(changed)["structure"] = self.structure
        changed.check_values()
        return changed

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def structure(self) -> Network:
        """The network without its values: a key for whatever is compiled from it."""
        return replace(self, values=(), draws=())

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
    def places(self) -> dict[str, int]:
        """The place of each variable in a state."""
        return {key: i for i, key in enumerate(self.variables)}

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

    @cached_property
    def settable(self) -> dict[str, str]:
        """The names that users can set, each with that of its `=` statement."""
        firsts = {key: names[0] for key, names in self.strata.stages.items()}
        return {key: key for key, _ in self.values if without_stage(key) not in firsts} | firsts

    @cached_property
    def counters(self) -> tuple[str, ...]:
        """Each `count(reaction)` that a formula reads, or that is kept as a species."""
        read = [*(formula.names for _, formula in self.definitions), *(draw.names for _, draw in self.observations)]
        names = [*self.species, *sorted({key for used in read for key in used if is_counter(key)})]
        return tuple(dict.fromkeys(filter(is_counter, names)))

    @cached_property
    def incidence(self) -> tuple[str, ...]:
        """The `:=` names that count reactions, which runs and the ODE report beside the species. Totals come first."""
        keys = (
            key
            for key, _ in self.definitions
            if self.counters and not self.expanded[key].names.isdisjoint(self.counters)
        )
        return tuple(sorted(keys, key=lambda key: "[" in key))

    @cached_property
    def random(self) -> frozenset[str]:
        """The names whose values at time 0 are drawn, or follow from those that are."""
        found, formulas = {key for key, _ in self.draws}, dict(self.values + self.definitions)
        for key in self.in_order(formulas) if found else ():
            found.update([key] if formulas[key].names & found else [])
        return frozenset(found)

    @cached_property
    def shown(self) -> tuple[str, ...]:
        """The species as users know them: with totals, and without stages or counters."""
        hidden = {key for names in self.strata.stages.values() for key in names}
        return tuple(key for key in self.species if key not in hidden and not is_counter(key))

    @cached_property
    def reported(self) -> tuple[str, ...]:
        """What runs and the ODE give at each output time."""
        return self.shown + self.incidence

    @cached_property
    def wholes(self) -> tuple[str, ...]:
        """The counted species, each indexed or staged one by its total."""
        return tuple(dict.fromkeys(without_stage(key) if self.fixed else families(key)[-1] for key in self.counted))

    @property
    def drawn(self) -> list[str]:
        """The names that are drawn, at the start or by events."""
        keys = [key for key, _ in self.draws] + [key for event in self.events for key, _ in event.draws]
        return list(dict.fromkeys(map(without_stage, keys)))

    def require_data_until(self, time: float) -> None:
        if self.data_end is not None:
            self.data_end.require(time)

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
        initial: dict[str, Any] = (
            {CLOCK: 0.0} | dict.fromkeys(self.counters, 0.0) | {key: 1.0 for key, _ in self.noises}
        )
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
        for key, draw in self.draws:
            args = [float(evaluate(arg, self.initial)) for arg in draw.args]
            if not (np.isfinite(args).all() and FAMILIES[draw.family].allows(*args)) and self.random.isdisjoint(
                draw.names
            ):
                raise ModelError(f"{self.name}: {draw.describe_invalid(without_stage(key), args)}")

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
        formula = self._read_with_counts(text, purpose, with_rates)
        if counts := sorted(filter(is_counter, self.expand(formula).names)):
            raise ModelError(f"{counts[0]} cannot stand in {purpose}. {ONLY_AN_OUTPUT}")
        return formula

    def _read_with_counts(self, text: str, purpose: str, with_rates: bool) -> Formula:
        if not isinstance(text, str):
            raise InputError(f"Give {purpose} as text, not {text!r}.")

        def resolve(written: Formula) -> Formula:
            try:
                return self._subscripts().formula(written, {})
            except ModelError as error:
                raise ModelError(f"In {purpose}: {error}") from None

        formula = parse_formula(text, purpose, resolve).substitute(builtins_outside(self.initial))
        sums = {key: self._parts_of(key, with_rates) for key in formula.names - self.initial.keys()}
        formula = formula.substitute({key: chain("add", parts) for key, parts in sums.items() if parts})
        for key in filter(is_counter, formula.names):
            check_counter(key, self.reactions)
        if unknown := min((key for key in formula.names - self.initial.keys() if not is_counter(key)), default=None):
            known = sorted(
                (key for key in self.initial if key != CLOCK and key[-1] not in ")}"), key=lambda key: "[" in key
            )
            hint = suggestion(unknown, [*known, "time"]) or f" The model has {listing(known)}."
            raise ModelError(f"Unknown name '{unknown}' in {purpose}.{hint}")
        return formula

    def _subscripts(self) -> Subscripts:
        def constant(key: str) -> float:
            if key not in self.initial or not self.expand(name(key)).names.isdisjoint([*self.variables, CLOCK]):
                raise ModelError(f"'{key}' is neither a label nor a constant of {self.name}.")
            return self.initial[key]

        return Subscripts(self.strata, constant)

    def _parts_of(self, key: str, with_rates: bool) -> list[Formula]:
        """What a name that has no value of its own adds up: the elements of an array, or the rates of reactions."""
        elements = [name(each) for each in self.strata.elements(key, self.initial)]
        return elements or [r.rate for r in self.reactions if with_rates and r.name and key in families(r.name)]

    def elements_named(self, written: str) -> list[str]:
        """The name as the model spells it; or several, if an index stands as a subscript."""
        if written in self.initial or "[" not in written:
            return [written]
        keys = self._subscripts().each_element(written)
        return [key for key in keys if key in self.initial] or keys[:1]

    def counted_in(self, written: str) -> list[str]:
        """The counted species that make up a species, a total or some elements."""
        wanted = set(self.elements_named(written))
        return [key for key in self.counted if not wanted.isdisjoint(families(key))]

    def formula_for(self, text: str) -> Formula:
        """The expanded formula for a name of the model, or for a user's formula over its names."""
        known = isinstance(text, str) and text in self.initial
        return self.expand(name(text) if known else self._read_with_counts(text, "the requested quantity", True))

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


def _without_rounding_errors(counts: Reals) -> Reals:
    nearest = np.rint(counts)
    with np.errstate(invalid="ignore"):
        close = np.abs(counts - nearest) <= ROUNDING[0] + ROUNDING[1] * np.abs(counts)
    return np.where(close & ((nearest > 0) | (counts <= 0)), nearest, counts)
