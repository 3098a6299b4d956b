"""Write a `Model` as SBML Level 3 Version 1."""

import html
import re
import unicodedata
from typing import Any

import libsbml

from lotka._errors import warn
from lotka.model._formula import Formula
from lotka.model._network import Network
from lotka.model._parts import ODE_ONLY_NOTE
from lotka.model._reversible import has_net_rate
from lotka.model.sbml._mathml import survives_writing, to_mathml
from lotka.model.sbml._portable_events import with_portable_events


def ascii_id(name: str) -> str:
    """An SBML identifier for any name: `β` becomes `beta`, and `füchse` becomes `fuchse`."""

    def spelled(character: str) -> str:
        greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
        if greek:
            return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
        if character.isascii():
            return character if character.isalnum() else "_"
        return "" if unicodedata.combining(character) else f"u{ord(character):x}"

    text = "".join(map(spelled, unicodedata.normalize("NFD", name)))
    return text if re.match(r"[A-Za-z_]", text) else f"_{text}"


def write_sbml(network: Network) -> str:
    document = libsbml.SBMLDocument(3, 1)
    _warn_of_factorials(network)
    _Writer(with_portable_events(network), document.createModel()).write()
    text: str = libsbml.writeSBMLToString(document)
    return text


def _warn_of_factorials(network: Network) -> None:
    formulas = [*network.rates, *network.slopes.values(), *network.expanded.values()]
    formulas += [*(f for _, f in network.values), *(f for event in network.events for f in event.formulas)]
    arguments = (node.args[0] for formula in formulas for node in formula.walk() if node.op == "factorial")
    if any(x.op not in ("floor", "ceil") and not (x.op == "number" and x.value.is_integer()) for x in arguments):
        warn("SBML defines factorial for whole numbers only, so other programs may differ from lotka between them.")


class _Writer:
    def __init__(self, network: Network, target: Any) -> None:
        self.network, self.target = network, target
        self.taken: set[str] = set()
        self.defined = dict(network.definitions)
        self.values = dict(network.values)
        # Names that are valid identifiers choose first, and so keep their spelling.
        names = sorted([*self.values, *self.defined], key=lambda key: not key.isascii())
        self.ids = {key: self._fresh(key) for key in names}

    def write(self) -> None:
        self.target.setId(self._fresh(self.network.name))
        self.target.setSubstanceUnits("item")
        self.target.setExtentUnits("item")
        self._species()
        self._parameters()
        if self.network.ode_only:
            note = html.escape(ODE_ONLY_NOTE + self.network.ode_only, quote=False)
            self.target.setNotes(f'<p xmlns="http://www.w3.org/1999/xhtml">{note}</p>')
        for key, formula in self.network.definitions + self.network.rate_rules:
            rule = self.target.createAssignmentRule() if key in self.defined else self.target.createRateRule()
            rule.setVariable(self.ids[key])
            rule.setMath(to_mathml(formula, self.ids))
        self._reactions()
        self._events()

    def _fresh(self, name: str) -> str:
        identifier = ascii_id(name)
        while identifier in self.taken:
            identifier += "_"
        self.taken.add(identifier)
        return identifier

    def _identify(self, element: Any, name: str, identifier: str) -> None:
        element.setId(identifier)
        if identifier != name:
            element.setName(name)

    def _start_value(self, key: str, formula: Formula) -> float:
        """The plain value; a formula, or a number too long to write, also gets an initial assignment."""
        if formula.op != "number" or not survives_writing(formula.value):
            assignment = self.target.createInitialAssignment()
            assignment.setSymbol(self.ids[key])
            assignment.setMath(to_mathml(formula, self.ids))
        return self.network.initial[key]

    def _species(self) -> None:
        compartment = self.target.createCompartment()
        compartment.setId(self._fresh("habitat"))
        compartment.setSize(1)
        compartment.setSpatialDimensions(3)
        compartment.setConstant(True)
        for key in self.network.species:
            species = self.target.createSpecies()
            self._identify(species, key, self.ids[key])
            species.setCompartment(compartment.getId())
            species.setHasOnlySubstanceUnits(True)
            species.setBoundaryCondition(key not in self.network.index)
            species.setConstant(False)
            if key in self.values:
                species.setInitialAmount(self._start_value(key, self.values[key]))

    def _parameters(self) -> None:
        species = set(self.network.species)
        for key in (key for key in [*self.values, *self.defined] if key not in species):
            parameter = self.target.createParameter()
            self._identify(parameter, key, self.ids[key])
            parameter.setConstant(key in self.values and key not in self.network.settings)
            if key in self.values:
                parameter.setValue(self._start_value(key, self.values[key]))

    def _reactions(self) -> None:
        species = set(self.network.species)
        for place, reaction in enumerate(self.network.reactions):
            element = self.target.createReaction()
            name = reaction.name or f"_J{place}"
            self._identify(element, name, self._fresh(name))
            element.setReversible(not reaction.one_way and has_net_rate(self.network, place))
            element.setFast(False)
            sides = (element.createReactant, reaction.reactants), (element.createProduct, reaction.products)
            for create, terms in sides:
                for key, count in terms:
                    reference = create()
                    reference.setSpecies(self.ids[key])
                    reference.setStoichiometry(count)
                    reference.setConstant(True)
            involved = {key for key, _ in reaction.reactants + reaction.products}
            for key in sorted((reaction.rate.names & species) - involved):
                element.createModifier().setSpecies(self.ids[key])
            element.createKineticLaw().setMath(to_mathml(reaction.rate, self.ids))

    def _events(self) -> None:
        for event in self.network.events:
            element = self.target.createEvent()
            if event.name:
                self._identify(element, event.name, self._fresh(event.name))
            element.setUseValuesFromTriggerTime(event.from_trigger)
            trigger = element.createTrigger()
            trigger.setInitialValue(event.t0)
            trigger.setPersistent(event.persistent)
            trigger.setMath(to_mathml(self._condition(event.trigger), self.ids, as_condition=True))
            if event.priority:
                element.createPriority().setMath(to_mathml(event.priority, self.ids))
            for key, formula in event.assignments:
                assignment = element.createEventAssignment()
                assignment.setVariable(self.ids[key])
                assignment.setMath(to_mathml(formula, self.ids))

    def _condition(self, trigger: Formula) -> Formula:
        """SBML has no named conditions, so write them out."""
        named = {key: formula for key, formula in self.network.expanded.items() if formula.is_condition}
        return trigger.substitute(named)
