"""Work out what the explorer shows, within a fixed amount of work."""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

from lotka._errors import SimulationError
from lotka._wording import state
from lotka.branching._next_generation_matrix import outbreak
from lotka.compiler._countable import only_an_ode
from lotka.model._model import Model, network_of, two_way_model
from lotka.ode._curve import Curve
from lotka.ode._solve import solve_ode
from lotka.simulation._affordable import POINTS, affordable_runs
from lotka.simulation._rounding import with_whole_start
from lotka.simulation._runs import Runs
from lotka.views.explorer._choices import Choices
from lotka.views.overview._attempt import attempt
from lotka.views.overview._questions import Questions, questions_for
from lotka.views.overview._sentences import about_r0

if TYPE_CHECKING:
    import pandas as pd

_MOST_RUNS, _EVENTS, _CURVE_STEPS, _MOST_INFECTED = 500, 2.5e7, 5000, 6
# Work is counted. The clock is only a last resort, for events that are far dearer than most.
_SECONDS = 5.0


@dataclass(frozen=True)
class Scene:
    """`about_r0` is a sentence or empty, and `notes` say what was left out and why."""

    runs: Runs | None  # None for a model that only the ODE runs
    curve: Curve | None
    questions: Questions
    about_r0: str
    notes: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """The summary table of the runs, with the curve beside it."""
        if self.runs is None:
            assert self.curve is not None
            return self.curve.to_frame().assign(**{key: self.curve[key] for key in self.questions.species})
        table = self.runs.to_frame("summary")
        if self.curve is not None:
            for key in self.runs.model.species:
                table[f"{key}_ode"] = self.curve[key][::2]
        return table


@lru_cache(maxsize=8)
def _questions(model: Model, until: float) -> Questions:
    """They are the same for every seed and size."""
    return questions_for(two_way_model(model), until)


def scene_for(choices: Choices) -> Scene:
    deadline = time.monotonic() + _SECONDS

    def watch(_: float) -> None:
        if time.monotonic() > deadline:
            raise SimulationError(f"These runs take over {_SECONDS:g} s. Choose a shorter span or smaller counts.")

    until = choices.span
    questions, model = _questions(choices.model, until), choices.sized
    if reason := only_an_ode(network_of(model)):
        alone = solve_ode(model, until=until, points=2 * POINTS - 1, max_steps=_CURVE_STEPS)
        note = f"Only the ODE can run this model, because {reason}. So it has no runs, and keeps its size."
        return Scene(None, alone, questions, "", (note,))
    notes, given, model = [], network_of(model).initial, with_whole_start(model)
    start = network_of(model).initial
    if rounded := {key: start[key] for key in network_of(model).counted if start[key] != given[key]}:
        notes.append(f"Runs count individuals, so the start is rounded to {state(rounded)}.")
    runs = affordable_runs(model, until, questions.stop, choices.seed, _MOST_RUNS, _EVENTS, watch)
    curve, r0 = None, ""
    with attempt("the curve", notes.append):
        curve = solve_ode(model, until=until, points=2 * POINTS - 1, max_steps=_CURVE_STEPS)
    if 0 < len(questions.infected) <= _MOST_INFECTED:
        with attempt("R0", notes.append):
            r0 = about_r0(outbreak(model, infected=questions.infected))
    return Scene(runs, curve, questions, r0, tuple(notes))
