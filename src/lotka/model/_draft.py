"""A model under construction. Both readers fill one in, so both get the same checks."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field, replace
from typing import NamedTuple, NoReturn

from lotka._errors import ModelError, warn
from lotka._wording import listing, suggestion
from lotka.model._draws import Draw
from lotka.model._formula import CLOCK, ZERO, Formula, apply
from lotka.model._model import Model, network_of
from lotka.model._parts import Event, Reaction, Side
from lotka.model._reversible import has_net_rate
from lotka.model._strata import PLAIN, Strata

Statements = dict[str, tuple[Formula, int]]


def side(terms: Iterable[tuple[str, float]]) -> Side:
    """One side of a reaction, with `A + A` merged into `2 A`."""
    merged: dict[str, float] = {}
    for species, count in terms:
        merged[species] = merged.get(species, 0.0) + count
    return tuple((species, count) for species, count in merged.items() if count)


class Term(NamedTuple):
    """A species in a reaction, with its stoichiometry as written."""

    species: str
    multiple: Formula
    is_product: bool


@dataclass
class Draft:
    """The statements of a model, each with the line it stands on.

    A reader leaves the sides of `reactions` empty and lists their `terms`. It then calls `convert_to_amounts` and
    `settle_stoichiometry`, which take out what a `Model` cannot hold, and last `finish`.
    """

    source: str
    name: str
    description: str = ""
    species: dict[str, None] = field(default_factory=dict)
    fixed: set[str] = field(default_factory=set)
    reactions: list[tuple[Reaction, int]] = field(default_factory=list)
    terms: list[list[Term]] = field(default_factory=list)  # for each reaction
    events: list[tuple[Event, int]] = field(default_factory=list)
    values: Statements = field(default_factory=dict)
    definitions: Statements = field(default_factory=dict)
    rate_rules: Statements = field(default_factory=dict)
    conversion_factors: Statements = field(default_factory=dict)  # by species
    noises: Statements = field(default_factory=dict)  # see `Network.noises`
    draws: dict[str, Draw] = field(default_factory=dict)  # of those `values` that are drawn
    observations: dict[str, tuple[Draw, int]] = field(default_factory=dict)  # by column
    priors: dict[str, tuple[Draw, int]] = field(default_factory=dict)
    strata: Strata = PLAIN
    ode_only: str | None = None
    reserved: set[str] = field(default_factory=set)  # further names that `fresh` must avoid

    def fail(self, line: int, problem: str) -> NoReturn:
        raise ModelError(f"{self.source}, line {line}: {problem}") from None

    @property
    def declared(self) -> set[str]:
        return {*self.species, *self.values, *self.definitions, *self.rate_rules}

    @property
    def event_targets(self) -> set[str]:
        return {target for event, _ in self.events for target, _ in event.assignments}

    @property
    def changing(self) -> set[str]:
        """The names that are more than plain parameters or formulas."""
        return {*self.species, *self.rate_rules, *self.event_targets, *self.draws}

    def fresh(self, wanted: str) -> str:
        """A name that nothing else has."""
        tables = self.reserved, self.species, self.values, self.definitions, self.rate_rules
        while any(wanted in table for table in tables):
            wanted += "_"
        self.reserved.add(wanted)
        return wanted

    def formulas(self) -> Iterator[tuple[Formula, int, str]]:
        """Each formula, its line, and how a message calls it."""
        for reaction, line in self.reactions:
            yield reaction.rate, line, f"the rate of '{reaction.label}'"
        for terms, (_, line) in zip(self.terms, self.reactions, strict=False):
            yield from ((term.multiple, line, f"the stoichiometry of '{term.species}'") for term in terms)
        for what, table in self._tables().items():
            yield from ((formula, line, f"{what} '{key}'") for key, (formula, line) in table.items())
        for key, draw in self.draws.items():
            yield from ((arg, self.values[key][1], f"the distribution of '{key}'") for arg in draw.args)
        for what, stated in (("the observation of", self.observations), ("the prior of", self.priors)):
            yield from ((arg, line, f"{what} '{key}'") for key, (draw, line) in stated.items() for arg in draw.args)
        for event, line in self.events:
            place = f"the event '{event.label}'"
            yield from ((formula, line, place) for formula in event.formulas)

    def change_formulas(self, change: Callable[[Formula], Formula]) -> None:
        self.draws = {key: draw.with_formulas(change) for key, draw in self.draws.items()}
        for stated in (self.observations, self.priors):
            stated.update({key: (draw.with_formulas(change), line) for key, (draw, line) in stated.items()})
        self.reactions = [(replace(reaction, rate=change(reaction.rate)), line) for reaction, line in self.reactions]
        self.terms = [[term._replace(multiple=change(term.multiple)) for term in terms] for terms in self.terms]
        self.events = [(event.with_formulas(change), line) for event, line in self.events]
        for table in self._tables().values():
            table.update({key: (change(formula), line) for key, (formula, line) in table.items()})

    def substitute(self, formulas: Mapping[str, Formula]) -> None:
        self.change_formulas(lambda formula: formula.substitute(formulas))

    def sources(self, formula: Formula, *tables: Statements) -> set[str]:
        """The names that `formula` reads, directly or by way of the statements in `tables`."""
        found, waiting = set[str](), list(formula.names)
        while waiting:
            if (key := waiting.pop()) not in found:
                found.add(key)
                waiting += [used for table in tables if key in table for used in table[key][0].names]
        return found

    def make_constants(self, not_finite: Set[Formula]) -> None:
        """A parameter must be finite, so one that is given as one of these, and never changes, becomes a `:=`."""
        changing = self.changing
        for key in [key for key, (formula, _) in self.values.items() if formula in not_finite and key not in changing]:
            self.definitions[key] = self.values.pop(key)

    def check_names(self, known: set[str]) -> None:
        for formula, line, place in self.formulas():
            if unknown := min(formula.names - known, default=None):
                if unknown in self.strata.indices:
                    self.fail(line, f"'{unknown}' is an index, so it cannot stand in {place}. Use a loop variable.")
                hint = " Time is written 'time'." if unknown == "t" else suggestion(unknown, known - {CLOCK})
                hint = ("" if "[" in unknown else hint) or f" Give it a value, as in '{unknown} = 1'."
                self.fail(line, f"unknown name '{unknown}' in {place}.{hint}")

    def finish(self, numbers_are_triggers: bool = False) -> Model:
        if not self.declared:
            raise ModelError(f"{self.source} has no species. Add a reaction, such as 'X -> 2 X; 0.5*X'.")
        self._check_rules()
        self._check_reactions()
        self._check_events()
        self.start_missing_species_at_zero()
        # Start values come first, so that equal models compare equal however they were written.
        order = dict.fromkeys([*(s for s in self.species if s in self.values), *self.values])
        model = Model(
            name=self.name,
            species=tuple(self.species),
            reactions=tuple(reaction for reaction, _ in self.reactions),
            events=(),
            description=self.description,
            _fixed=frozenset((self.fixed & self.species.keys()) - self.definitions.keys() - self.rate_rules.keys()),
            _values=tuple((key, self.values[key][0]) for key in order),
            _definitions=tuple((key, formula) for key, (formula, _) in self.definitions.items()),
            _rate_rules=tuple((key, formula) for key, (formula, _) in self.rate_rules.items()),
            _ode_only=self.ode_only,
            _noises=tuple((key, sigma) for key, (sigma, _) in self.noises.items()),
            _draws=tuple(self.draws.items()),
            _observations=tuple((key, draw) for key, (draw, _) in self.observations.items()),
            _priors=tuple((key, draw) for key, (draw, _) in self.priors.items()),
            _strata=self.strata,
        )
        self._check_expansions(model)
        if any(reaction.one_way for reaction in model.reactions):  # keep the mark only where it makes a difference
            marks = [each.one_way and has_net_rate(network_of(model), j) for j, each in enumerate(model.reactions)]
            reactions = (replace(each, one_way=mark) for each, mark in zip(model.reactions, marks, strict=True))
            model = replace(model, reactions=tuple(reactions))
        if self.events:
            model = replace(model, events=tuple(self._with_conditions(model, numbers_are_triggers)))
        network_of(model).check_values()
        return model

    def _tables(self) -> dict[str, Statements]:
        return {
            "the value of": self.values,
            "the formula for": self.definitions,
            "the rate rule for": self.rate_rules,
            "the conversion factor of": self.conversion_factors,
            "the sigma of": self.noises,
        }

    def _check_rules(self) -> None:
        for key, (_, line) in self.definitions.items():
            if key in self.values:
                self.fail(line, f"'{key}' has both a formula (:=) and a value (=). Keep one.")
        for key, (_, line) in self.rate_rules.items():
            if key in self.definitions:
                self.fail(line, f"'{key}' has both a formula (:=) and a rate rule. Keep one.")
            if key not in self.values and key not in self.species:
                self.fail(line, f"'{key}' has a rate rule but no start value. Give it one, as in '{key} = 0'.")

    def _check_reactions(self) -> None:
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
                if species in self.rate_rules and species not in self.fixed:
                    self.fail(
                        line,
                        f"'{reaction.label}' changes '{species}', which has a rate rule. Write the rule as a "
                        f"reaction, or write '${species}' so that reactions leave it alone.",
                    )

    def _check_events(self) -> None:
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

    def start_missing_species_at_zero(self) -> None:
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
            for formula, _, _ in self.formulas():
                network.expand(formula)
        except ModelError as error:
            raise ModelError(f"{self.source}: with its := formulas filled in, {error}") from None

    def _with_conditions(self, model: Model, numbers_are_triggers: bool) -> Iterator[Event]:
        for event, line in self.events:
            trigger = network_of(model).expand(event.trigger)
            if trigger.is_condition or event.trigger.op == "number":
                yield event
            elif numbers_are_triggers or trigger.op == "piecewise":
                yield replace(event, trigger=apply("ne", event.trigger, ZERO))
            else:
                self.fail(line, f"the trigger of '{event.label}' must compare, as in 'at (time > 20): ...'.")
