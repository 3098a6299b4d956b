"""What a request asks for, checked and bounded."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from lotka._checks import checked_seed, finite, positive, whole
from lotka._errors import InputError, ModelError, collected_warnings, warn
from lotka._wording import number
from lotka.model._data_files import DataFiles
from lotka.model._model import Model, network_of
from lotka.model._scaling import enlarged
from lotka.model.text._reader import read_antimony
from lotka.model.text._rewrite import rewritten
from lotka.model.text._syntax import clean
from lotka.ode._span import natural_span
from lotka.views.explorer._sliders import values_behind
from lotka.views.overview._questions import changing_quantities
from lotka.views.overview._sentences import why_no_runs

LONGEST_TEXT = 20_000
SIZES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
_MOST_SPECIES, _MOST_REACTIONS, _MOST_EVENTS, _MOST_TERMS = 600, 1000, 200, 20_000
_RANGE = re.compile(
    r"^[ \t]*index[ \t]+\w+[ \t]*=[ \t]*(\d{1,18})[ \t]*\.\.[ \t]*(\d{1,18})[ \t]*(?:[#;]|$)", re.MULTILINE
)


@dataclass(frozen=True)
class Choices:
    """`model` is that of `text`. An `until` of None is left to the model, and `size` multiplies the population.

    `files` holds the tables that were loaded at the start, by the paths that name them.
    """

    text: str
    model: Model
    until: float | None
    size: int
    seed: int
    files: Mapping[str, bytes] = field(default_factory=dict)

    @cached_property
    def span(self) -> float:
        if self.until is None:
            return natural_span(self.model)
        end = network_of(self.model).data_end
        if end is not None and self.until > end.time:
            warn(f"The series {end.source} ends at time {number(end.time)}, so the span ends there too.")
            return end.time
        return self.until

    @cached_property
    def sized(self) -> Model:
        """A model without runs has no noise for a larger population to lessen, so it keeps its size."""
        return self.model if why_no_runs(network_of(self.model)) else enlarged(self.model, self.size)

    @staticmethod
    def of(asked: Any, name: str, files: Mapping[str, bytes]) -> Choices:
        """The text is never taken for a path or for XML, and its tables come from `files` alone."""
        if not isinstance(asked, dict) or not isinstance(asked.get("text"), str):
            raise InputError("The request holds no model text. Reload the page.")
        text, values, until = clean(asked["text"]), asked.get("values") or {}, asked.get("until")
        if not isinstance(values, dict):
            raise InputError("The request holds no values by name. Reload the page.")
        if len(text) > LONGEST_TEXT:
            raise _too_large(f"{LONGEST_TEXT:,} characters of model text")
        held = tuple(files.items())
        model, warnings = _read(text, name, held)
        for message in warnings:
            warn(message)
        if values:
            values = values_behind(model, text, {key: finite(value, key) for key, value in values.items()})
            model = model.with_values(values)
            text = rewritten(text, model, values, lambda edited: _read(edited, name, held)[0])
        size, seed = whole(asked.get("size", 1), "size", 1, SIZES[-1]), checked_seed(asked.get("seed"))
        return Choices(text, model, None if until is None else positive(until, "until"), size, seed, files)


@lru_cache(maxsize=8)
def _read(text: str, name: str, held: tuple[tuple[str, bytes], ...]) -> tuple[Model, list[str]]:
    """The model and its warnings. The text that one move of a slider has checked comes back with the next."""
    if any(int(last) - int(first) >= _MOST_SPECIES for first, last in _RANGE.findall(text)):
        raise _too_large(f"{_MOST_SPECIES} labels in an index")  # at once, as its expansion could take long
    with collected_warnings() as warnings:
        model = read_antimony(text.encode(errors="replace").decode(), name, name, files=DataFiles(held=dict(held)))
    _check_size(model)
    return model, warnings


def _check_size(model: Model) -> None:
    network = network_of(model)
    if not changing_quantities(model):
        raise ModelError(f"No reaction of {model.name} changes a species. Add one, such as 'X -> 2 X; 0.5*X'.")
    formulas = [*network.rates, *network.slopes.values(), *(network.expand(event.trigger) for event in model.events)]
    formulas += [network.expand(value) for event in model.events for _, value in event.assignments]
    for count, most, what in (
        (len(network.moving), _MOST_SPECIES, "species, counting each element and stage"),
        (len(model.reactions), _MOST_REACTIONS, "reactions"),
        (len(model.events), _MOST_EVENTS, "events"),
        (sum(formula._size for formula in formulas), _MOST_TERMS, "terms in its formulas"),
    ):
        if count > most:
            raise _too_large(f"{most:,} {what}")


def _too_large(limit: str) -> InputError:
    return InputError(f"The explorer takes a model of up to {limit}. For a larger one, use lotka report or simulate.")
