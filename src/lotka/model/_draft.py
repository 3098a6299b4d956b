"""A model under construction. Both readers fill one in, so both get the same checks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NoReturn

from lotka._errors import ModelError, warn
from lotka._wording import listing, suggestion
from lotka.model._formula import CLOCK, ZERO, Formula
from lotka.model._model import Model, network_of
from lotka.model._parts import Event, Reaction, Side
from lotka.model.text._syntax import builtins_outside


def side(terms: Iterable[tuple[str, float]]) -> Side:
    """One side of a reaction, with `A + A` merged into `2 A`."""
    merged: dict[str, float] = {}
    for species, count in terms:
        merged[species] = merged.get(species, 0.0) + count
    return tuple((species, count) for species, count in merged.items() if count)


@dataclass
class Draft:
    """The statements of a model, each with the line it stands on."""

    source: str
    name: str
    description: str = ""
    species: dict[str, None] = field(default_factory=dict)
    fixed: set[str] = field(default_factory=set)
    reactions: list[tuple[Reaction, int]] = field(default_factory=list)
    events: list[tuple[Event, int]] = field(default_factory=list)
    values: dict[str, tuple[Formula, int]] = field(default_factory=dict)
    definitions: dict[str, tuple[Formula, int]] = field(default_factory=dict)

    def fail(self, line: int, problem: str) -> NoReturn:
        raise ModelError(f"{self.source}, line {line}: {problem}") from None

    def finish(self) -> Model:
        if not self.species:
            raise ModelError(f"{self.source} has no species. Add a reaction, such as 'X -> 2 X; 0.5*X'.")
        declared = {*self.species, *self.values, *self.definitions}
        builtins = builtins_outside(declared)
        self._check_names(declared | builtins.keys() | {CLOCK})
        self._check_roles()
        self._start_missing_species_at_zero()

        def resolved(statements: Iterable[tuple[str, Formula]]) -> tuple[tuple[str, Formula], ...]:
            return tuple((key, formula.substitute(builtins)) for key, formula in statements)

        # Start values come first, so that equal models compare equal however they were written.
        order = dict.fromkeys([*(s for s in self.species if s in self.values), *self.values])
        model = Model(
            name=self.name,
            species=tuple(self.species),
            reactions=tuple(replace(r, rate=r.rate.substitute(builtins)) for r, _ in self.reactions),
            events=tuple(
                replace(e, trigger=e.trigger.substitute(builtins), assignments=resolved(e.assignments))
                for e, _ in self.events
            ),
            description=self.description,
            _fixed=frozenset(s for s in self.fixed if s in self.species and s not in self.definitions),
            _values=resolved((key, self.values[key][0]) for key in order),
            _definitions=resolved((key, formula) for key, (formula, _) in self.definitions.items()),
        )
        self._check_expansions(model)
        network_of(model).check_values()
        return model

    def _formulas(self) -> Iterator[tuple[Formula, int, str]]:
        for reaction, line in self.reactions:
            yield reaction.rate, line, f"the rate of '{reaction.label}'"
        for key, (formula, line) in self.values.items():
            yield formula, line, f"the value of '{key}'"
        for key, (formula, line) in self.definitions.items():
            yield formula, line, f"the formula for '{key}'"
        for event, line in self.events:
            for formula in (event.trigger, *(formula for _, formula in event.assignments)):
                yield formula, line, f"the event '{event.label}'"

    def _check_names(self, known: set[str]) -> None:
        for formula, line, place in self._formulas():
            for unknown in sorted(formula.names - known):
                hint = " Time is written 'time'." if unknown == "t" else suggestion(unknown, known - {CLOCK})
                hint = hint or f" Give it a value, as in '{unknown} = 1'."
                self.fail(line, f"unknown name '{unknown}' in {place}.{hint}")

    def _check_roles(self) -> None:
        for key, (_, line) in self.definitions.items():
            if key in self.values:
                self.fail(line, f"'{key}' has both a formula (:=) and a value (=). Keep one.")
        named: set[str] = set()
        for reaction, line in self.reactions:
            if reaction.name in named:
                self.fail(line, f"two reactions are named '{reaction.name}'. Rename one.")
            named.update([reaction.name] if reaction.name else [])
            for species, _ in reaction.reactants + reaction.products:
                if species in self.definitions and species not in self.fixed:
                    self.fail(
                        line,
                        f"'{reaction.label}' changes '{species}', which a formula (:=) defines. "
                        "Give it a start value (=) instead, or take it out of the reaction.",
                    )
        for event, line in self.events:
            targets = [target for target, _ in event.assignments]
            for target in targets:
                if target in self.definitions:
                    self.fail(line, f"an event cannot set '{target}', which a formula (:=) defines. Use '='.")
                if target not in self.values and target not in self.species:
                    hint = suggestion(target, self.values) or f" Give it a value, as in '{target} = 0'."
                    self.fail(line, f"the event '{event.label}' sets the unknown name '{target}'.{hint}")
                if targets.count(target) > 1:
                    self.fail(line, f"the event '{event.label}' sets '{target}' twice. Keep one.")

    def _start_missing_species_at_zero(self) -> None:
        missing = [s for s in self.species if s not in self.values and s not in self.definitions]
        if missing:
            warn(
                f"{self.source}: no start value is given for {listing(missing)}, so 0 is used. "
                f"Check the spelling, or write '{missing[0]} = 0'."
            )
        self.values.update((species, (ZERO, 0)) for species in missing)

    def _check_expansions(self, model: Model) -> None:
        """Formulas must keep within the limits when their definitions are written out."""
        network = network_of(model)
        network.in_order(dict(network.definitions))
        try:
            for formula, _, _ in self._formulas():
                network.expand(formula)
        except ModelError as error:
            raise ModelError(f"{self.source}: with its := formulas filled in, {error}") from None
        for event, (_, line) in zip(model.events, self.events, strict=True):
            if not network.expand(event.trigger).is_condition and event.trigger.op != "number":
                self.fail(line, f"the trigger of '{event.label}' must compare, as in 'at (time > 20): ...'.")
