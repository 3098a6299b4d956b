"""What model text has beyond Antimony, and when each part comes into the reading."""

from collections.abc import Mapping
from dataclasses import replace

from lark import Token

from lotka._errors import ModelError, warn
from lotka._wording import listing, suggestion
from lotka.model._counters import ONLY_AN_OUTPUT, check_counter, is_counter
from lotka.model._data_files import DataFiles, Source
from lotka.model._draft import Draft
from lotka.model._draws import FAMILIES, Draw
from lotka.model._formula import Formula, apply, name, number
from lotka.model._joint_events import settle_events
from lotka.model._model import Model, network_of
from lotka.model._noise import check_noises, name_noises
from lotka.model._series import data_end
from lotka.model._stages import MAX_STAGES, expand_stages
from lotka.model._strata import stage
from lotka.model._totals import check_written_out_size, define_totals
from lotka.model.text._expansion import MAX_TERMS, Expansion, needs_expanding
from lotka.model.text._series_calls import SeriesCalls, read_origin
from lotka.model.text._syntax import Statement
from lotka.model.text._syntax_errors import MisuseError


class Extensions:
    """The reader calls `expanded`, then the methods for single statements, then `declare`, `write_out`, `completed`."""

    def __init__(self, draft: Draft, files: DataFiles, origin: str | None) -> None:
        self.draft, self.files, self.given_origin = draft, files, origin
        self.series = SeriesCalls(files, origin)
        self.expansion: Expansion | None = None
        self.stages: dict[str, tuple[str, ...]] = {}
        self.timed: dict[str, int] = {}  # the place of each species' reaction with `after`
        self.set_at: dict[str, int | None] = {}  # where in the text each name was last set
        self.event_statements: list[int] = []  # for each event, where it stands in the text
        self.warned: set[int | None] = set()  # the statements, by their places in the text
        if origin is not None:
            read_origin(origin)

    def expanded(self, statements: list[Statement]) -> list[Statement]:
        if not needs_expanding(statements):
            return statements
        self.expansion = Expansion(statements, self.draft, self.files)
        self.draft.strata = replace(self.expansion.strata, stages=self.stages)
        return self.expansion.statements()

    # Single statements

    def set_origin(self, statement: Token) -> None:
        written = statement.split(None, 1)[1].strip()
        try:
            read_origin(written)
        except ModelError as error:
            raise MisuseError(statement, str(error)) from None
        self.series.origin = self.given_origin or written

    def may_override(self, subject: Token) -> bool:
        """Whether in silence: if a value for one element follows a loop, or the statement has been warned of."""
        if self.expansion is None:
            return False
        earlier, self.set_at[subject] = self.set_at.get(subject), subject.start_pos
        broad = self.expansion.broad
        return (earlier in broad and subject.start_pos not in broad) or subject.start_pos in self.warned

    def distribution(self, written: Formula, key: Token) -> Draw:
        if written.op != "call" or written.value not in FAMILIES:
            hint = suggestion(str(written.value), FAMILIES) or f" Choose one of {listing(FAMILIES)}."
            raise MisuseError(key, f"after '~' stands a distribution alone, as in '{key} ~ poisson(33)'.{hint}")
        family = str(written.value)
        if len(written.args) != len(parameters := FAMILIES[family].parameters):
            raise MisuseError(written.value, f"write {family}({', '.join(parameters)}).")
        return Draw(family, written.args)

    def state(self, stated: dict[str, tuple[Draw, int]], key: Token, written: Formula) -> None:
        """An `observe` or a `prior` line. One for an element overrides a loop."""
        is_override = self.may_override(key.update(value=f"{id(stated)} {key}"))
        if key in stated and not is_override:
            raise MisuseError(key, f"'{key}' has such a line already, line {stated[key][1]}. Keep one.")
        stated[str(key)] = self.distribution(written, key), key.line or 0

    def rate_of_leaving(self, species: Token, mean: Formula, stages: float) -> Formula:
        """For the reaction that is about to be added."""
        if not (stages.is_integer() and 1 <= stages <= MAX_STAGES):
            raise MisuseError(
                species, f"the number of stages is a whole number from 1 to {MAX_STAGES:,}, not {stages:g}."
            )
        if species in self.timed:
            raise MisuseError(
                species,
                f"'{species}' leaves by 'after' on line {self.draft.reactions[self.timed[species]][1]} already. Give "
                "the other exit a rate; or, for outcomes that each take their own time, give each a species.",
            )
        if stages == 1:
            return apply("div", name(str(species)), mean)
        self.timed[str(species)] = len(self.draft.reactions)
        self.stages[str(species)] = names = tuple(stage(species, k) for k in range(1, int(stages) + 1))
        return apply("div", apply("mul", number(stages), name(names[-1])), mean)

    # The whole text

    def declare(self, has_noise: bool, concentrations: Mapping[str, str]) -> set[str]:
        """Once the calls are written out. Returns the names that formulas may use, though nothing declares them."""
        draft = self.draft
        if marked := sorted(key for key in draft.declared if key.endswith("}")):
            raise ModelError(f"{draft.source}: '{marked[0]}' is how a stage is named. Write it without the braces.")
        for key in concentrations:
            if "[" in key or key in self.stages or key in draft.draws:
                raise ModelError(
                    f"{draft.source}: '{key}' is indexed, drawn or has stages, so it is a number of individuals and "
                    f"not a concentration. Declare it 'substanceOnly', or take it out of '{concentrations[key]}'."
                )
        changing = draft.changing
        for key, (formula, line) in draft.values.items() if self.files.used else ():
            if key not in changing and data_end([formula]):
                draft.fail(line, f"'{key} = series(...)' would keep the value of time 0. Write '{key} := ...'.")
        if has_noise:
            name_noises(draft)
        settle_events(draft, self.event_statements, self.expansion is not None)
        if self.expansion is not None:
            self._freeze_shaping_values(self.expansion)
            define_totals(draft)
            self._warn_of_bare_parameters(self.expansion)
            check_written_out_size(draft, MAX_TERMS)
        return {*draft.noises, *self._counters(), *(key for names in self.stages.values() for key in names)}

    def _warn_of_bare_parameters(self, expansion: Expansion) -> None:
        for line, totals in expansion.bare_factors.items():
            for key in (key for key in totals if key in self.draft.definitions and key not in self.draft.species):
                warn(
                    f"{self.draft.source}, line {line}: '{key}' has no subscript here, so it is the sum of all its "
                    f"elements. If that is meant, write sum({key}[...] for ...)."
                )

    def _freeze_shaping_values(self, expansion: Expansion) -> None:
        """What a subscript, a range or a condition has read must stay as it was."""
        draft, changing = self.draft, self.draft.changing
        for key in sorted(expansion.subscripts.read_as_numbers & draft.declared):
            line = (draft.values.get(key) or draft.definitions.get(key) or (None, 1))[1]
            draft.fail(line, f"'{key}' is a loop variable too, which hides it in the loop's formulas. Rename one.")
        for key, (_, line) in expansion.shaping.items():
            set_on = (draft.values.get(key) or draft.definitions[key])[1]
            if key in changing or set_on != expansion.set_on[key]:
                draft.fail(
                    line,
                    f"'{key}' shapes the model here, as it is read, so it must be a constant that is set outside any "
                    "loop. To act on a value that changes, use piecewise(...) in the rate.",
                )
            if key in draft.values:
                draft.definitions[key] = draft.values.pop(key)

    def _counters(self) -> set[str]:
        """They may stand only in `observe` lines, and in `:=` formulas that are results and no species."""
        draft = self.draft
        counters = {key: line for formula, line, _ in draft.formulas() for key in formula.names if is_counter(key)}
        if not counters:
            return set()
        for key, line in counters.items():
            try:
                check_counter(key, (reaction for reaction, _ in draft.reactions))
            except ModelError as error:
                draft.fail(line, str(error))
        for formula, line, place in draft.formulas():
            if not place.startswith(("the formula for", "the observation of")):
                for key in sorted(draft.sources(formula, draft.definitions) & counters.keys()):
                    draft.fail(line, f"{key} cannot stand in {place}. {ONLY_AN_OUTPUT}")
        for key, (formula, _) in draft.definitions.items():
            if key in draft.species and draft.sources(formula, draft.definitions) & counters.keys():
                del draft.species[key]
        return set(counters)

    def write_out(self) -> None:
        """Once the reactions have their sides."""
        self._check_priors()
        if self.draft.noises:
            check_noises(self.draft)
        if self.stages:
            self.draft.start_missing_species_at_zero()
            expand_stages(self.draft, set(self.timed.values()))

    def _check_priors(self) -> None:
        draft = self.draft
        for key, (prior, line) in draft.priors.items():
            if key not in draft.values or key in draft.draws:
                indices = ", ".join(index.name for index in draft.strata.arrays.get(key, ()))
                hint = f" Write '{key}[{indices}]'." if indices else suggestion(key, draft.values)
                draft.fail(line, f"a prior is for a name with a value (=), which '{key}' is not.{hint}")
            if FAMILIES[prior.family].is_whole or prior.family == "exactly":
                draft.fail(line, f"a prior needs a density, which {prior.family} has not. Try gamma or lognormal.")
            if changing := sorted(
                set().union(*(draft.sources(a, draft.definitions) for a in prior.args)) & {key, *draft.changing}
            ):
                draft.fail(line, f"the prior of '{key}' reads '{changing[0]}'. Give it numbers, or other parameters.")

    def completed(self, model: Model, text: str) -> Model:
        draft, origin = self.draft, self.series.origin
        has_draws = draft.draws or any(event.draws for event in model.events)
        is_random = has_draws or draft.noises or draft.observations or draft.priors
        if not (self.expansion or self.files.used or origin or is_random or network_of(model).counters):
            return model
        lasting = (formula for formula, _, place in draft.formulas() if not place.startswith("the value of"))
        end = data_end(lasting) if self.files.used else None
        return replace(model, _origin=origin, _data_end=end, _source=Source(text, self.files.used, self.given_origin))
