"""Build a `Model` from SBML Level 2 or 3. Every species becomes an amount."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lotka._errors import ModelError, warn
from lotka.model._draft import Draft, side
from lotka.model._formula import ONE, Formula, apply, name, number
from lotka.model._model import Model
from lotka.model._parts import Event, Reaction, Side
from lotka.model._reversible import both_ways, split_net_rate, subtracts_a_species
from lotka.model.sbml._document import open_document
from lotka.model.sbml._mathml import from_mathml
from lotka.model.sbml._writer import ascii_id

_MAX_CALL_DEPTH = 20


def read_sbml(text: str, source: str, model_name: str) -> Model:
    document = open_document(text, source)
    return _Reader(document.getModel(), Draft(source, model_name)).read()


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
        self.taken = {*self.names.values(), *(reaction.getId() for reaction in sbml.getListOfReactions())}
        self.functions: dict[str, tuple[int, Formula]] = {}
        self.rates: dict[str, Formula] = {}
        self.in_progress: list[str] = []
        self.used: set[str] = set()

    def read(self) -> Model:
        for rule in self.sbml.getListOfRules():
            self._assign(self.draft.definitions, rule.getVariable(), rule)
        for assignment in self.sbml.getListOfInitialAssignments():
            self._assign(self.draft.values, assignment.getSymbol(), assignment)
        self._each(self.sbml.getListOfSpecies(), self._species)
        self._each(self.sbml.getListOfParameters(), self._parameter)
        self._each(self.sbml.getListOfReactions(), self._reaction)
        self._each(self.sbml.getListOfEvents(), self._event)
        self._each(self.sbml.getListOfCompartments(), self._compartment)
        return self.draft.finish()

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
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return wanted

    # Formulas

    def _known(self, identifier: str) -> str:
        if identifier not in self.names:
            raise ModelError(f"'{identifier}' is not a species, parameter or compartment. Declare it.")
        self.used.add(identifier)
        return self.names[identifier]

    def _volume(self, identifier: str) -> Formula | None:
        """The compartment size that turns this symbol into an amount, if it is a concentration."""
        species = self.sbml.getSpecies(identifier)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        compartment = self.sbml.getCompartment(species.getCompartment())
        if compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0:
            return None
        return name(self._known(species.getCompartment()))

    def _meaning(self, identifier: str) -> Formula:
        if identifier not in self.names:
            element = self.sbml.getElementBySId(identifier)
            if element is not None and element.getElementName() == "reaction":
                return self._rate(element)
            if element is not None and element.getElementName() == "speciesReference":
                return number(self._stoichiometry(element))
        symbol, volume = name(self._known(identifier)), self._volume(identifier)
        return symbol if volume is None else apply("div", symbol, volume)

    def _formula(self, holder: Any, local: Mapping[str, Formula] | None = None) -> Formula:
        if holder is None or not holder.isSetMath():
            raise ModelError("a formula (<math>) is missing here. Add it.")
        scope = local or {}
        return from_mathml(holder.getMath(), lambda key: scope.get(key) or self._meaning(key), self._call)

    def _as_amount(self, identifier: str, holder: Any) -> Formula:
        formula, volume = self._formula(holder), self._volume(identifier)
        return formula if volume is None else apply("mul", formula, volume)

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
            self.functions[identifier] = count, body
        count, body = self.functions[identifier]
        if len(args) != count:
            raise ModelError(f"the function '{identifier}' takes {count} arguments, not {len(args)}.")
        return body.substitute({f"<{i}>": arg for i, arg in enumerate(args)})

    # Elements

    def _assign(self, table: dict[str, tuple[Formula, int]], identifier: str, holder: Any) -> None:
        with self._at(holder):
            key = self._known(identifier)
            if self._has_formula(key):
                raise ModelError(f"'{identifier}' has two rules or initial assignments. Keep one.")
            table[key] = self._as_amount(identifier, holder), holder.getLine()

    def _species(self, species: Any) -> None:
        key = self.names[species.getId()]
        self.draft.species[key] = None
        if species.getBoundaryCondition() or species.getConstant():
            self.draft.fixed.add(key)
        if species.getConstant() and self._volume(species.getId()) and self._varies(species.getCompartment()):
            raise ModelError(
                f"a constant concentration ('{key}') in a compartment that changes size is not supported. "
                "Make it a parameter."
            )
        if self._has_formula(key):
            return
        if species.isSetInitialAmount():
            start = number(species.getInitialAmount())
        elif species.isSetInitialConcentration():
            size = name(self._known(species.getCompartment()))
            start = apply("mul", number(species.getInitialConcentration()), size)
        else:
            return
        self.draft.values[key] = start, species.getLine()

    def _varies(self, identifier: str) -> bool:
        compartment = self.sbml.getCompartment(identifier)
        return compartment is not None and not compartment.getConstant()

    def _parameter(self, parameter: Any, key: str | None = None) -> None:
        key = key or self.names[parameter.getId()]
        if not self._has_formula(key):
            if not parameter.isSetValue():
                raise ModelError(f"the parameter '{parameter.getId()}' has no value. Give it one.")
            self.draft.values[key] = number(parameter.getValue()), parameter.getLine()

    def _compartment(self, compartment: Any) -> None:
        """A compartment becomes a parameter, if anything depends on its size."""
        key = self.names[compartment.getId()]
        if compartment.getId() not in self.used or self._has_formula(key):
            return
        if not compartment.isSetSize():
            warn(f"{self.draft.source}: the compartment '{key}' has no size, so 1 is used.")
        size = number(compartment.getSize()) if compartment.isSetSize() else ONE
        self.draft.values[key] = size, compartment.getLine()

    def _rate(self, reaction: Any) -> Formula:
        identifier, law = reaction.getId(), reaction.getKineticLaw()
        if identifier not in self.rates:
            if law is None:
                raise ModelError(f"the reaction '{identifier}' has no kinetic law. Give it a rate.")
            local = {}
            for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
                key = self._fresh(f"{identifier}_{parameter.getId()}")
                self._parameter(parameter, key)
                local[parameter.getId()] = name(key)
            with self._expanding(identifier):
                self.rates[identifier] = self._formula(law, local)
        return self.rates[identifier]

    def _stoichiometry(self, reference: Any) -> float:
        count: float = reference.getStoichiometry()
        if reference.getLevel() > 2 and not reference.isSetStoichiometry():
            warn(f"{self.draft.source}: a stoichiometry of '{reference.getSpecies()}' is not set, so 1 is used.")
            return 1.0
        if not 0 <= count < math.inf:
            raise ModelError(f"the stoichiometry of '{reference.getSpecies()}' is {count}. Make it positive.")
        return count

    def _side(self, references: Any) -> Side:
        for reference in references:
            if self.sbml.getSpecies(reference.getSpecies()) is None:
                raise ModelError(f"the species '{reference.getSpecies()}' is not declared. Declare it.")
        return side((self.names[r.getSpecies()], self._stoichiometry(r)) for r in references)

    def _reaction(self, element: Any) -> None:
        reactants, products = (
            self._side(element.getListOfReactants()),
            self._side(element.getListOfProducts()),
        )
        label = None if re.fullmatch(r"_J\d+", element.getId()) else _name_of(element)
        reaction = Reaction(label, reactants, products, self._rate(element))
        reactions = self._both_ways(reaction, element.getId()) if element.getReversible() else [reaction]
        self.draft.reactions += [(each, element.getLine()) for each in reactions]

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
        targets = [assignment.getVariable() for assignment in element.getListOfEventAssignments()]
        for target in targets:
            if self._volume(target) and self.sbml.getSpecies(target).getCompartment() in targets:
                raise ModelError(
                    f"an event that sets both the concentration '{target}' and the size of its compartment "
                    "is not supported. Use two events."
                )
        trigger, level_2 = element.getTrigger(), element.getLevel() == 2
        event = Event(
            name=_name_of(element) or None,
            trigger=self._formula(trigger),
            assignments=tuple(
                (self._known(target), self._as_amount(target, assignment))
                for target, assignment in zip(targets, element.getListOfEventAssignments(), strict=True)
            ),
            t0=level_2 or trigger.getInitialValue(),
            persistent=level_2 or trigger.getPersistent(),
            from_trigger=element.getUseValuesFromTriggerTime(),
        )
        if event.assignments:
            self.draft.events.append((event, element.getLine()))
