"""Build a `Model` from SBML Level 2 or 3. Every species becomes an amount."""

import html
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lotka._errors import ModelError, warn
from lotka.model._compartments import convert_to_amounts
from lotka.model._draft import Draft, Statements, Term
from lotka.model._formula import ONE, Formula, apply, name, negative
from lotka.model._functions import INFINITY, NOT_A_NUMBER
from lotka.model._model import Model
from lotka.model._parts import ODE_ONLY_NOTE, Event, Reaction
from lotka.model._reversible import both_ways, split_net_rate, subtracts_a_species
from lotka.model._stoichiometry import settle_stoichiometry
from lotka.model.sbml._document import open_document
from lotka.model.sbml._mathml import from_mathml, literal
from lotka.model.sbml._portable_events import restore_events
from lotka.model.sbml._writer import ascii_id

_MAX_CALL_DEPTH = 20


def read_sbml(text: str, source: str, model_name: str) -> Model:
    document = open_document(text, source)
    note = re.search(rf">{ODE_ONLY_NOTE}([^<\"\n]+)<", text)
    draft = Draft(source, model_name, ode_only=html.unescape(note[1]) if note else None)
    return _Reader(document.getModel(), draft).read()


def _name_of(element: Any) -> str:
    """The element's identifier, or the name that our own export had to respell to get it."""
    identifier: str = element.getId()
    label: str = element.getName()
    respelled = label.isidentifier() and not label.isascii() and ascii_id(label) == identifier.rstrip("_")
    return label if respelled else identifier


class _Reader:
    def __init__(self, sbml: Any, draft: Draft) -> None:
        self.sbml, self.draft = sbml, draft
        self.names: dict[str, str] = {}
        for element in (*sbml.getListOfCompartments(), *sbml.getListOfSpecies(), *sbml.getListOfParameters()):
            if element.getId() in self.names:
                draft.fail(element.getLine(), f"the identifier '{element.getId()}' is used twice. Rename one.")
            self.names[element.getId()] = _name_of(element)
        reactions = sbml.getListOfReactions()
        self.reactions = {reaction.getId(): reaction for reaction in reactions}
        references = (r for each in reactions for r in (*each.getListOfReactants(), *each.getListOfProducts()))
        self.references = {reference.getId(): reference for reference in references if reference.isSetId()}
        draft.reserved = {*self.names.values(), *self.reactions, *self.references}
        self.functions: dict[str, tuple[int, Formula]] = {}
        self.rates: dict[str, Formula] = {}
        self.in_progress: list[str] = []
        self.concentrations: dict[str, str] = {}  # the compartment of each species that is one
        self.used: set[str] = set()
        # Level 3 Version 2 lets any formula be left out, and then its element has no effect.
        self.rules = [rule for rule in sbml.getListOfRules() if rule.isSetMath()]
        self.assignments = [each for each in sbml.getListOfInitialAssignments() if each.isSetMath()]
        # A stoichiometry that something sets is a parameter like any other.
        assigned = {rule.getVariable() for rule in self.rules} | {each.getSymbol() for each in self.assignments}
        assigned |= {each.getVariable() for e in sbml.getListOfEvents() for each in e.getListOfEventAssignments()}
        self.names |= {key: key for key in self.references if key in assigned and key not in self.names}

    def read(self) -> Model:
        sbml, draft = self.sbml, self.draft
        for rule in self.rules:
            self._assign(draft.rate_rules if rule.isRate() else draft.definitions, rule.getVariable(), rule)
        for assignment in self.assignments:
            self._assign(draft.values, assignment.getSymbol(), assignment)
        self._each(sbml.getListOfSpecies(), self._species)
        self._each(sbml.getListOfParameters(), self._parameter)
        self._each(sbml.getListOfReactions(), self._reaction)
        self._each(sbml.getListOfEvents(), self._event)
        draft.events, flags = restore_events(draft.events, draft.values)
        draft.values = {key: statement for key, statement in draft.values.items() if key not in flags}
        convert_to_amounts(draft, self.concentrations)
        self.used |= {key for formula, _, _ in draft.formulas() for key in formula.names}
        self._each(sbml.getListOfParameters(), self._require_value)
        if not draft.declared:
            self.used = set(self.names.values())
        self._each(sbml.getListOfCompartments(), self._compartment)
        draft.make_constants({INFINITY, negative(INFINITY), NOT_A_NUMBER})
        self._split_net_rates(skipped=settle_stoichiometry(draft))
        return draft.finish(numbers_are_triggers=True)

    @contextmanager
    def _at(self, element: Any) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            self.draft.fail(element.getLine(), str(error))

    def _each(self, elements: Any, read: Callable[[Any], None]) -> None:
        for element in elements:
            with self._at(element):
                read(element)

    def _has_formula(self, key: str) -> bool:
        return key in self.draft.values or key in self.draft.definitions

    def _fresh(self, wanted: str) -> str:
        return self.draft.fresh(wanted)

    # Formulas

    def _known(self, identifier: str) -> str:
        if identifier not in self.names:
            raise ModelError(f"'{identifier}' is not a species, parameter or compartment. Declare it.")
        return self.names[identifier]

    def _target(self, identifier: str) -> str:
        self.used.add(self._known(identifier))
        return self.names[identifier]

    def _meaning(self, identifier: str) -> Formula:
        if identifier not in self.names and identifier in self.reactions:
            return self._rate(self.reactions[identifier])
        if identifier not in self.names and identifier in self.references:
            with self._expanding(identifier):
                return self._stoichiometry(self.references[identifier])
        return name(self._known(identifier))

    def _formula(self, holder: Any, local: Mapping[str, Formula] | None = None) -> Formula:
        if holder is None or not holder.isSetMath():
            raise ModelError("a formula (<math>) is missing here. Add it.")
        scope = local or {}
        return from_mathml(holder.getMath(), lambda key: scope.get(key) or self._meaning(key), self._call)

    @contextmanager
    def _expanding(self, identifier: str) -> Iterator[None]:
        if identifier in self.in_progress or len(self.in_progress) >= _MAX_CALL_DEPTH:
            raise ModelError(f"'{identifier}' refers to itself, or is nested too deep. Write it out.")
        self.in_progress.append(identifier)
        yield
        self.in_progress.pop()

    def _call(self, identifier: str, args: list[Formula]) -> Formula:
        if identifier not in self.functions:
            function = self.sbml.getFunctionDefinition(identifier)
            if function is None or function.getBody() is None:
                raise ModelError(f"the function '{identifier}' is not defined. Add its definition.")
            count = function.getNumArguments()
            slots = {function.getArgument(i).getName(): name(f"<{i}>") for i in range(count)}
            with self._expanding(identifier):
                body = from_mathml(function.getBody(), lambda k: slots.get(k) or self._meaning(k), self._call)
            if body == NOT_A_NUMBER:  # how some tools stand in for rateOf, or for a random draw
                raise ModelError(f"the function '{identifier}' is not supported: its body is only NaN. Write it out.")
            self.functions[identifier] = count, body
        count, body = self.functions[identifier]
        if len(args) != count:
            raise ModelError(f"the function '{identifier}' takes {count} arguments, not {len(args)}.")
        return body.substitute({f"<{i}>": arg for i, arg in enumerate(args)})

    # Elements

    def _assign(self, table: Statements, identifier: str, holder: Any) -> None:
        with self._at(holder):
            key = self._target(identifier)
            if key in table or key in self.draft.definitions:
                raise ModelError(f"'{identifier}' has two rules or initial assignments. Keep one.")
            table[key] = self._formula(holder), holder.getLine()

    def _species(self, species: Any) -> None:
        key, line = self.names[species.getId()], species.getLine()
        self.draft.species[key] = None
        if species.getBoundaryCondition() or species.getConstant():
            self.draft.fixed.add(key)
        if factor := species.getConversionFactor() or self.sbml.getConversionFactor():
            self.draft.conversion_factors[key] = name(self._known(factor)), line
        home = self.sbml.getCompartment(species.getCompartment())
        is_amount = species.getHasOnlySubstanceUnits() or (
            home is not None and home.getSpatialDimensionsAsDouble() == 0
        )
        if not is_amount:
            self.concentrations[key] = self._known(species.getCompartment())
        if self._has_formula(key):
            return
        if species.isSetInitialAmount():
            start = literal(species.getInitialAmount())
            self.draft.values[key] = start if is_amount else apply("div", start, name(self.concentrations[key])), line
        elif species.isSetInitialConcentration():
            start, size = literal(species.getInitialConcentration()), name(self._known(species.getCompartment()))
            self.draft.values[key] = apply("mul", start, size) if is_amount else start, line

    def _parameter(self, parameter: Any, key: str | None = None) -> None:
        key = key or self.names[parameter.getId()]
        if parameter.isSetValue() and not self._has_formula(key):
            self.draft.values[key] = literal(parameter.getValue()), parameter.getLine()

    def _require_value(self, parameter: Any) -> None:
        key = self.names[parameter.getId()]
        if key in self.used and not (parameter.isSetValue() or self._has_formula(key)):
            raise ModelError(f"the parameter '{parameter.getId()}' has no value. Give it one.")

    def _compartment(self, compartment: Any) -> None:
        """A compartment becomes a parameter, if anything depends on its size."""
        key = self.names[compartment.getId()]
        if key not in self.used or self._has_formula(key):
            return
        if not compartment.isSetSize():
            warn(f"{self.draft.source}: the compartment '{key}' has no size, so 1 is used.")
        size = literal(compartment.getSize()) if compartment.isSetSize() else ONE
        self.draft.values[key] = size, compartment.getLine()

    def _rate(self, reaction: Any) -> Formula:
        identifier, law = reaction.getId(), reaction.getKineticLaw()
        if identifier not in self.rates:
            if law is None:
                raise ModelError(f"the reaction '{identifier}' has no kinetic law. Give it a rate.")
            local = {}
            for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
                key = self._fresh(f"{identifier}_{parameter.getId()}")
                if not parameter.isSetValue():
                    raise ModelError(f"the parameter '{parameter.getId()}' has no value. Give it one.")
                self._parameter(parameter, key)
                local[parameter.getId()] = name(key)
            with self._expanding(identifier):
                self.rates[identifier] = self._formula(law, local)
        return self.rates[identifier]

    def _stoichiometry(self, reference: Any) -> Formula:
        key = reference.getId()
        if reference.isSetStoichiometryMath():
            return self._formula(reference.getStoichiometryMath())
        if key in self.names and self._has_formula(key):
            return name(key)
        count = literal(reference.getStoichiometry())
        if reference.getLevel() > 2 and not reference.isSetStoichiometry():
            warn(f"{self.draft.source}: a stoichiometry of '{reference.getSpecies()}' is not set, so 1 is used.")
            count = ONE
        if key not in self.names:
            return count
        self.draft.values[key] = count, reference.getLine()
        return name(key)

    def _reaction(self, element: Any) -> None:
        terms = []
        for is_product, references in ((False, element.getListOfReactants()), (True, element.getListOfProducts())):
            for reference in references:
                key = self.names.get(reference.getSpecies(), "")
                if key not in self.draft.species:
                    raise ModelError(f"the species '{reference.getSpecies()}' is not declared. Declare it.")
                terms.append(Term(key, self._stoichiometry(reference), is_product))
        label = None if re.fullmatch(r"_J\d+", element.getId()) else _name_of(element)
        self.draft.reactions.append(
            (Reaction(label, (), (), self._rate(element), not element.getReversible()), element.getLine())
        )
        self.draft.terms.append(terms)

    def _split_net_rates(self, skipped: set[int]) -> None:
        whole, self.draft.reactions = self.draft.reactions, []
        for place, (reaction, line) in enumerate(whole):
            element = None if place in skipped else self.sbml.getReaction(place)
            if element is not None and element.getReversible():
                self.draft.reactions += [(each, line) for each in self._both_ways(reaction, element.getId())]
            else:
                self.draft.reactions.append((reaction, line))

    def _both_ways(self, reaction: Reaction, identifier: str) -> list[Reaction]:
        draft, rate = self.draft, reaction.rate
        rules = {key: formula for key, (formula, _) in draft.definitions.items()}
        for _ in range(_MAX_CALL_DEPTH):
            rate = rate.substitute(rules)
        counted = draft.species.keys() - draft.fixed
        where, way_out = f"{draft.source}: the reversible reaction '{identifier}'", 'set reversible="false"'
        rates = split_net_rate(reaction, rate, counted)
        if rates is None:
            if subtracts_a_species(rate, counted):
                warn(
                    f"{where} is run one way only. If {reaction.rate} is a net rate, random runs have too little "
                    f"noise: write it as two reactions. Otherwise {way_out}."
                )
            return [reaction]
        forward, backward = both_ways(reaction, rates, self._fresh(f"{identifier}_reverse"))
        warn(
            f"{where} has a net rate, so it was split into '{forward}' and '{backward}'. If it runs one way, {way_out}."
        )
        return [forward, backward]

    def _event(self, element: Any) -> None:
        trigger, priority, level_2 = element.getTrigger(), element.getPriority(), element.getLevel() == 2
        assignments = [each for each in element.getListOfEventAssignments() if each.isSetMath()]
        if not assignments or trigger is None or not trigger.isSetMath():
            return
        event = Event(
            name=_name_of(element) or None,
            trigger=self._formula(trigger),
            assignments=tuple((self._target(each.getVariable()), self._formula(each)) for each in assignments),
            t0=level_2 or trigger.getInitialValue(),
            persistent=level_2 or trigger.getPersistent(),
            from_trigger=element.getUseValuesFromTriggerTime(),
            priority=self._formula(priority) if priority is not None and priority.isSetMath() else None,
        )
        self.draft.events.append((event, element.getLine()))
