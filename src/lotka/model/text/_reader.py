"""Build a `Model` from model text."""

import re
import unicodedata
from itertools import takewhile
from typing import Any

from lark import Token

from lotka._errors import warn
from lotka.model._compartments import convert_to_amounts
from lotka.model._data_files import DataFiles
from lotka.model._draft import Draft, Statements, Term, side
from lotka.model._formula import CLOCK, ONE, ZERO, Formula, factors, name, negative
from lotka.model._model import Model
from lotka.model._parts import ODE_ONLY_NOTE, Event, Reaction
from lotka.model._stoichiometry import settle_stoichiometry
from lotka.model.text._calls import Calls
from lotka.model.text._extensions import Extensions
from lotka.model.text._reaction_names import NO_RATE, set_rates, write_out_rates
from lotka.model.text._syntax import NOT_FINITE, Subject, builtins_outside, clean, parse_statements
from lotka.model.text._syntax_errors import MisuseError, located

_FLAGS = {"t0": "t0", "persistent": "persistent", "fromTrigger": "from_trigger"}
_DEFAULT_COMPARTMENT = "default_compartment"
# Attributes that only describe or draw: ontology terms, uncertainties, layout and style.
_DESCRIPTIVE = re.compile(
    r"sboTerm|layout|autolayout|position|pos|size|[xy]|width|height|shape|font\w*|\w*[cC]olor|line\w*|stroke\w*"
    r"|mean|median|mode|stdev|standard\w+|variance|coefficientOfVariation|kurtosis|skewness|sampleSize|range"
    r"|\w+Interval|interquartileRange|distribution|externalParameter"
)
_Terms = list[tuple[Formula | None, Token | None, Token]]


def read_antimony(
    text: str,
    source: str,
    name: str,
    values_are_never_rates: bool = False,
    files: DataFiles | None = None,
    origin: str | None = None,
) -> Model:
    """
    Args:
        source: How errors call the text.
        values_are_never_rates: For the text in runs that were saved before a value could set the rate of its namesake.
        files: Those that the text may name. By default it can open none.
        origin: Overrides that of the text.
    """
    text, draft = clean(text), Draft(source, name)
    draft.description = _opening_comment(text)
    extensions = Extensions(draft, files or DataFiles(), origin)
    reader = _Reader(draft, extensions)
    try:
        for kind, parts in extensions.expanded(parse_statements(text, source)):
            getattr(reader, kind)(*parts)
        if values_are_never_rates:
            reader.quantities.update(draft.declared)
        return extensions.completed(reader.finish(), text)
    except MisuseError as error:
        raise located(text, source, error.position, error.problem) from None


def _opening_comment(text: str) -> str:
    lines = (line.strip() for line in text.lstrip().split("\n"))
    comment = takewhile(lambda line: line.startswith(("#", "//")), lines)
    return "\n".join(line.lstrip("#/").strip() for line in comment).strip()


def _line(token: Token) -> int:
    return token.line or 0


class _Reader:
    """One method for each kind of statement, named after its grammar rule."""

    def __init__(self, draft: Draft, extensions: Extensions) -> None:
        self.draft, self.extensions, self.calls = draft, extensions, Calls(series=extensions.series)
        self.opened = self.inside = False
        self.functions: dict[str, tuple[list[str], Formula]] = {}
        self.amounts: set[str] = set()  # the `substanceOnly` species
        self.quantities: set[str] = set()  # declared as `formula`
        self.compartments: dict[str, int] = {}
        self.homes: dict[str, str] = {}
        self.homes_by_reaction: dict[str, str] = {}
        self.set_later: dict[str, bool] = {}  # for each reaction's name
        self.delays: list[tuple[Formula, int]] = []
        self.common_factor: tuple[Formula, int] | None = None

    def finish(self) -> Model:
        draft = self.draft
        self.calls.quantities = draft.declared
        self.calls.define(self.functions)
        draft.change_formulas(self.calls.written_out)
        for delay, line in self.delays:
            if self.calls.written_out(delay) != ZERO:
                advice = "Store the time in a parameter for a second event."
                draft.fail(line, f"event delays ('after') are not supported in model text. {advice}")
        if self.common_factor:
            draft.conversion_factors = dict.fromkeys(draft.species, self.common_factor) | draft.conversion_factors
        set_rates(draft, {*self.quantities, *self.compartments}, self.set_later)
        concentrations = self._concentrations()
        self._resolve_names(self.extensions.declare(self.calls.has_noise, concentrations))
        self._check_counts()
        convert_to_amounts(draft, concentrations)
        settle_stoichiometry(draft)
        self.extensions.write_out()
        return draft.finish()

    def _concentrations(self) -> dict[str, str]:
        """The compartment of each species that is not an amount. A compartment that matters is given a size."""
        draft = self.draft
        homes = dict.fromkeys(draft.species if _DEFAULT_COMPARTMENT in self.compartments else (), _DEFAULT_COMPARTMENT)
        homes |= self.homes_by_reaction | self.homes
        homes = {key: homes[key] for key in draft.species if key in homes and key not in self.amounts}
        used = {*homes.values(), *draft.event_targets, *(key for f, _, _ in draft.formulas() for key in f.names)}
        for key, line in {_DEFAULT_COMPARTMENT: 0, **self.compartments}.items():
            if key in draft.species and key in self.compartments:
                draft.fail(line, f"'{key}' is both a species and a compartment. Rename one.")
            if key in used and key not in draft.declared:
                if key != _DEFAULT_COMPARTMENT:
                    warn(f"{draft.source}: the compartment '{key}' has no size, so 1 is used.")
                draft.values[key] = ONE, line
        return homes

    def _resolve_names(self, further: set[str]) -> None:
        draft, declared = self.draft, self.draft.declared
        builtins = builtins_outside(declared)
        write_out_rates(draft, declared | builtins.keys())
        draft.check_names(declared | builtins.keys() | {CLOCK} | further)
        spelled = [name(word) for word in NOT_FINITE if word in builtins]
        draft.make_constants({*spelled, *map(negative, spelled)})
        draft.substitute(builtins)

    def _check_counts(self) -> None:
        """`S I -> ...` reads as S times I, but is more likely a slip."""
        for terms, (reaction, line) in zip(self.draft.terms, self.draft.reactions, strict=True):
            for species, count, is_product in (term for term in terms if term.multiple.op == "name"):
                slip = f"If '{count} {species}' is two species, a '+' is missing."
                if count.value in self.draft.species:
                    self.draft.fail(line, f"the species '{count}' cannot be a stoichiometry. {slip}")
                if not is_product and count in factors(reaction.rate)[0]:
                    warn(f"{self.draft.source}, line {line}: '{count}' is read as a stoichiometry. {slip}")

    def reaction(
        self,
        label: Subject | None,
        left: _Terms | None,
        arrow: Token,
        right: _Terms | None,
        rate: Formula | None,
        home: Token | None,
    ) -> None:
        terms = [
            Term(self._species(dollar, species), count or ONE, is_product)
            for is_product, written in ((False, left), (True, right))
            for count, dollar, species in written or []
        ]
        if home := home or (label.home if label else None):
            self.homes_by_reaction.update((term.species, self._compartment(home)) for term in terms)
        key = str(label.key) if label else None
        if key:
            self.set_later[key] = False
        # These sides only name the reaction in messages.
        reactants, products = (
            side((species, 1.0 if count.names else count.value) for species, count, made in terms if made == is_product)
            for is_product in (False, True)
        )
        self.draft.reactions.append((Reaction(key, reactants, products, rate or NO_RATE, arrow == "=>"), _line(arrow)))
        self.draft.terms.append(terms)

    def waiting(
        self,
        label: Subject | None,
        left: _Terms | None,
        arrow: Token,
        right: _Terms | None,
        mean: Formula,
        stages: float,
    ) -> None:
        if not left or len(left) > 1 or left[0][0] not in (None, ONE):
            self.draft.fail(_line(arrow), "'after' times one individual, so a single species stands before the arrow.")
        self.reaction(label, left, arrow, right, self.extensions.rate_of_leaving(left[0][2], mean, stages), None)

    def origin(self, statement: Token) -> None:
        self.extensions.set_origin(statement)

    def draw(self, subject: Subject, written: Formula) -> None:
        draw = self.extensions.distribution(written, subject.key)
        self._store(self.draft.values, subject, draw.mean)
        self.draft.draws[str(subject.key)] = draw

    def observation(self, column: Token, written: Formula) -> None:
        self.extensions.state(self.draft.observations, column, written)

    def prior(self, key: Token, written: Formula) -> None:
        self.extensions.state(self.draft.priors, key, written)

    def interaction(self, label: Subject | None, actors: _Terms, reaction: Token) -> None:
        """The rate says what it depends on, so this only declares species."""
        for _, dollar, species in actors:
            self._species(dollar, species)

    def assignment(self, subject: Subject, formula: Formula | None) -> None:
        if formula is None:
            self.draft.values.pop(self._subject(subject), None)
            self.draft.draws.pop(subject.key, None)
        else:
            self._store(self.draft.values, subject, formula)

    def definition(self, subject: Subject, formula: Formula) -> None:
        self._store(self.draft.definitions, subject, formula)

    def rate_rule(self, subject: Subject, formula: Formula) -> None:
        self._store(self.draft.rate_rules, subject, formula)

    def event(self, label: Subject | None, at: Token, delay: Formula | None, trigger: Formula, *rest: Any) -> None:
        *written, effects = rest
        options: dict[str, Any] = {}
        for _, key, setting in written:
            if key == "priority" and setting is not None and setting.op != "drawn":
                options["priority"] = setting
            elif key in _FLAGS and str(setting) in ("true", "false"):
                options[_FLAGS[key]] = str(setting) == "true"
            else:
                self.draft.fail(
                    _line(at),
                    f"'{key} = {setting or ''}' is not an option of an event. The options are priority, and t0, "
                    "persistent and fromTrigger, each true or false; assignments go after the ':'.",
                )
        if delay is not None:
            self.delays.append((delay, _line(at)))
        effects = [(key, formula) for _, key, formula in effects if formula is not None]
        draws = {str(key): self.extensions.distribution(f.args[0], key) for key, f in effects if f.op == "drawn"}
        assignments = tuple((str(key), draws[key].mean if f.op == "drawn" else f) for key, f in effects)
        if assignments:
            event = Event(
                str(label.key) if label else None, trigger, assignments, draws=tuple(draws.items()), **options
            )
            self.draft.events.append((event, _line(at)))
            self.extensions.event_statements.append(at.start_pos or 0)

    def declaration(self, *parts: Token | list[Any]) -> None:
        kinds = [part for part in parts if isinstance(part, Token)]
        for declared in (part for part in parts if not isinstance(part, Token)):
            statement, (subject, formula) = ("assignment", declared) if len(declared) == 2 else declared[0]
            key = self._subject(subject)
            if "species" in kinds:
                self._species(None, subject.key)
            if "compartment" in kinds:
                self._compartment(subject.key)
            if "substanceOnly" in kinds:
                self.amounts.add(key)
            if "formula" in kinds:
                self.quantities.add(key)
            if "const" in kinds or "ext" in kinds:
                self.draft.fixed.add(key)
            elif "var" in kinds:
                self.draft.fixed.discard(key)
            if formula is not None:
                getattr(self, statement)(subject._replace(dollar=None), formula)

    def function(self, key: Token, arguments: list[Token], body: Formula) -> None:
        if key in self.functions:
            self.draft.fail(_line(key), f"two functions are named '{key}'. Rename one.")
        if len(set(arguments)) < len(arguments):
            self.draft.fail(_line(key), f"two arguments of '{key}' have the same name. Rename one.")
        self.functions[str(key)] = [str(argument) for argument in arguments], body

    def opening(self, key: Token, interface: list[Token] | None) -> None:
        if self.opened:
            self.draft.fail(_line(key), "several models in one file are not supported. Keep one.")
        self.opened = self.inside = True
        self.draft.name = str(key)

    def mention(self, subject: Subject) -> None:
        word = subject.key
        if subject.dollar or subject.home or subject.unit:
            self._subject(subject)
        elif word == "end" and self.inside:
            self.inside = False
        else:
            self.draft.fail(
                _line(word),
                f"column {word.column} holds '{word}' alone. Give it a value, as in '{word} = 1', or remove it.",
            )

    def unit(self, statement: Token) -> None:
        self.calls.units.add(re.findall(r"\w+", statement)[1])

    def annotation(self, topic: Token, *texts: Token) -> None:
        if topic.split() == ["model", "notes"] and texts[0].startswith(f'"{ODE_ONLY_NOTE}'):
            self.draft.ode_only = texts[0][1:-1].removeprefix(ODE_ONLY_NOTE)

    def attribute(self, statement: Token) -> None:
        path, value = (part.strip() for part in unicodedata.normalize("NFKC", statement).split("=", 1))
        owner, *attributes = path.split(".")
        if attributes == ["conversionFactor"] and value.isidentifier():
            if owner == "model":
                self.common_factor = name(value), _line(statement)
            else:
                self.draft.conversion_factors[self._species(None, owner)] = name(value), _line(statement)
        elif not any(map(_DESCRIPTIVE.fullmatch, attributes)):
            raise MisuseError(
                statement, f"'{path}' is not supported: there are no submodels, and a conversionFactor is a name."
            )

    def _species(self, dollar: Token | None, token: str) -> str:
        self.draft.species.setdefault(str(token))
        if dollar:
            self.draft.fixed.add(str(token))
        return str(token)

    def _compartment(self, token: Token) -> str:
        self.compartments.setdefault(str(token), _line(token))
        return str(token)

    def _subject(self, subject: Subject) -> str:
        key = str(subject.key)
        if subject.dollar:
            self._species(subject.dollar, key)
        if subject.home:
            self.homes[key] = self._compartment(subject.home)
        if subject.unit:
            self.calls.units.update(re.findall(r"\w+", subject.unit)[1:])
        return key

    def _store(self, table: Statements, subject: Subject, formula: Formula) -> None:
        key, line = self._subject(subject), _line(subject.key)
        if not self.extensions.may_override(subject.key) and key in table and table[key][0] != formula:
            self.extensions.warned.add(subject.key.start_pos)
            warn(
                f"{self.draft.source}, line {line}: '{key}' was already set on line {table[key][1]}. "
                "The later value is used."
            )
        if key in self.set_later:
            self.set_later[key] = True
        if table is self.draft.values:
            self.draft.draws.pop(key, None)
        table[key] = formula, line
