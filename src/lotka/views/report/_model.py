"""The report on a model: work out what its sections share, and put them in order."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lotka._checks import checked_seed, given, positive, whole
from lotka._errors import InputError, LotkaError, ModelError
from lotka._wording import listing, number, option
from lotka.model._load import with_origin
from lotka.model._model import Model, network_of, two_way_model
from lotka.model._reversible import warn_of_net_rates
from lotka.model.text._rewrite import text_as_written
from lotka.numerics._output_times import round_up
from lotka.ode._curve import Curve
from lotka.ode._solve import solve_ode
from lotka.ode._span import natural_span
from lotka.simulation._affordable import affordable_runs
from lotka.simulation._rounding import rounded_if
from lotka.simulation._runs import Runs
from lotka.views.overview._attempt import noting_warnings
from lotka.views.overview._questions import Questions, changing_quantities, questions_for
from lotka.views.overview._sentences import why_no_runs
from lotka.views.report import _limits
from lotka.views.report._blocks import Section
from lotka.views.report._equations import add_model
from lotka.views.report._equilibria import equilibria_section
from lotka.views.report._extinction import extinction_section
from lotka.views.report._outcomes import outcomes_section
from lotka.views.report._page import Report
from lotka.views.report._runs import Observed, fill_runs

_CURVE_POINTS, _CURVE_STEPS = 801, 40_000
_LONGEST_TEXT = 20_000


@dataclass(frozen=True)
class ModelReport:
    """The page, and what its first figure shows."""

    page: Report
    runs: Runs | None
    curve: Curve | None
    questions: Questions
    seen: Observed | None


def report_on_model(
    model: Model,
    *,
    until: float | None = None,
    runs: int | None = None,
    seed: int | None = None,
    species: str | Sequence[str] | None = None,
    infected: str | Sequence[str] | None = None,
    when: str | None = None,
    round: bool = False,
    data: Any = None,
    **reading: Any,
) -> ModelReport:
    if not changing_quantities(model):
        raise ModelError(f"No reaction of {model.name} changes a species, so there is nothing to report. Add one.")
    has_series = network_of(model).data_end is not None
    if data is None and (unused := [key for key in reading if not (key == "origin" and has_series)]):
        raise InputError(f"{option(unused[0])} is for observed counts. Give them with {option('data')}.")
    model = with_origin(model, reading.get("origin")) if has_series else model
    seed, most = checked_seed(seed), _limits.MOST_RUNS if runs is None else whole(runs, "runs", 20, _limits.MOST_RUNS)
    until = None if until is None else positive(until, "until")
    section, made, curve, failure = Section("Random runs and the curve"), None, None, None
    with noting_warnings(section.note):
        model = rounded_if(round, model)
        if not (reason := why_no_runs(network_of(model))):
            warn_of_net_rates(network_of(model))
    two_way = two_way_model(model)
    seen = None if data is None else _observed(model, data, **reading)
    natural, last = natural_span(model), 0.0 if seen is None else float(seen.time[-1])
    end = network_of(model).data_end
    network_of(model).require_data_until(max(until or 0.0, last))
    span = until or (natural if natural >= last else min(round_up(last), math.inf if end is None else end.time))
    if last > span:
        raise InputError(f"The counts go on to time {number(last)}, past {option('until')}. Give a longer span.")
    questions = questions_for(two_way, span, _names(species), _names(infected), when)

    if reason:
        section.note(f"Left out: the random runs. {reason}")
    else:
        with section.attempt("the random runs"):
            try:
                made = affordable_runs(two_way, span, questions.stop, seed, most, _limits.EVENTS)
            except LotkaError as error:
                failure = error
                raise
    with noting_warnings(section.note) if reason else section.attempt("the curve"):  # by itself, it must not fail
        curve = solve_ode(model, until=span, points=_CURVE_POINTS, max_steps=_CURVE_STEPS)
    if failure is not None and curve is None:
        raise failure
    if made is not None and made.runs < (runs or 0):
        section.note(f"The work allowed in a report buys {made.runs:,} runs of this model, not {runs:,}.")
    if seen is not None and seen.by_observe_lines is not None:
        with section.attempt("the data"):
            lines, seen = seen, None
            seen = lines.with_sets(two_way, made, seed)
    with section.attempt("the figures"):
        fill_runs(section, made, curve, questions, seen)
    section.facts = {"until": span, "runs": made and made.runs, "method": made.method if made else "ode"}

    text = _text(model)
    sections = [add_model(Section("The model"), model, text), section, equilibria_section(two_way, questions)]
    if made is not None:
        sections += [outcomes_section(made, questions, span >= 0.8 * natural), extinction_section(made, questions)]
    else:
        section.note("Left out: the outcomes and extinction, which need random runs.")
    asked = given(until=span, runs=runs, seed=seed, species=species, infected=infected, when=when)
    asked |= given(round=round or None, **reading)
    words = [f"{key}={value!r}" for key, value in asked.items()]
    words += (
        [f"data={os.fspath(data)!r}" if isinstance(data, str | os.PathLike) else "data=..."] if data is not None else []
    )
    about = " ".join(line for line in model.description.splitlines() if not line.startswith("Try: lotka"))
    command = f"lotka.report(model, {', '.join(words)})"
    page = Report(model.name, seed, about, tuple(sections), command, text if len(text) <= _LONGEST_TEXT else "")
    return ModelReport(page, made, curve, questions, seen)


def _names(given: str | Sequence[str] | None) -> Sequence[str] | None:
    return [given] if isinstance(given, str) else given


def _text(model: Model) -> str:
    try:
        return text_as_written(model)
    except ModelError:
        return ""


def _observed(
    model: Model,
    source: Any,
    observe: Mapping[str, str] | None = None,
    origin: Any = None,
    time: str | None = None,
    where: Any = None,
    **reading: Any,
) -> Observed:
    from lotka.inference._data import read_data
    from lotka.inference._observed import read_observed
    from lotka.tables._table import Reading

    if model._observations:
        found = read_observed(source, model, observe, origin, time, where, Reading.of(reading))
        return Observed(Path(found.data.name).name, found.times, {}, _assumptions(found.data), found)
    data = read_data(source, model, observe, time, where, Reading.of(reading))
    if events := [name for name in data.names if not network_of(model).counted_in(name)]:
        raise InputError(
            f"A report draws counts of species, and {listing(events)} counts events. Choose the columns with "
            f"{option('observe')}, or use fit, which takes both."
        )
    start = data.origin(model._origin if origin is None else origin)
    counts = {name: column for name, column in zip(data.names, data.counts.T, strict=True) if np.isfinite(column).any()}
    return Observed(Path(data.name).name, data.time - start, counts, _assumptions(data))


def _assumptions(data: Any) -> tuple[str, ...]:
    return (*data.notes, str(data.interpretation).replace("Read", "read", 1).removesuffix("."))
