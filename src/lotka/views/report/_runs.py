"""The section on random runs against the curve, and on observed counts against the runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from lotka._wording import counted, listing, number
from lotka.inference._data_sets import data_sets
from lotka.inference._observed import Observed as ObservedColumns
from lotka.model._model import Model, network_of
from lotka.numerics._arrays import Reals
from lotka.numerics._output_times import evenly
from lotka.ode._curve import Curve
from lotka.simulation._affordable import POINTS
from lotka.simulation._runs import Runs
from lotka.views.overview._by_group import ByGroup, by_group
from lotka.views.overview._questions import Questions, changing_quantities, fills_a_plane
from lotka.views.overview._sentences import (
    about_incidence,
    about_means,
    about_the_curve,
    about_the_method,
    about_the_runs,
    leading_species,
)
from lotka.views.plots._data_sets import SETS, DataSets, sets_for
from lotka.views.plots._over_time import plot_groups_over_time, plot_over_time
from lotka.views.plots._state_space import plot_phase
from lotka.views.plots._tracks import curve_at, curve_for, curve_track, sample_tracks, title
from lotka.views.report._blocks import Section
from lotka.views.report._pictures import picture

_PATHS, _PATHS_WITH_COUNTS = 10, 30


@dataclass(frozen=True)
class Observed:
    """Counts of some species, NaN where missing, at times of the model.

    Where `observe` lines say how they arise, they are `by_observe_lines` instead, and are compared with `sets`.
    """

    name: str
    time: Reals
    counts: dict[str, Reals]
    assumptions: tuple[str, ...]
    by_observe_lines: ObservedColumns | None = None
    sets: DataSets | None = None

    def with_sets(self, model: Model, runs: Runs | None, seed: int) -> "Observed":
        """By the method that `runs` could afford."""
        assert self.by_observe_lines is not None
        count, method = (SETS, "ode") if runs is None else (runs.runs, runs.method)
        drawn = data_sets([model], self.time, min(count, sets_for(self.by_observe_lines)), seed, method, None)
        return replace(self, sets=DataSets(self.by_observe_lines, drawn, 0.9, method))


def draw_runs(ax: Axes, runs: Runs | None, curve: Curve | None, questions: Questions, seen: Observed | None) -> None:
    """The runs, the curve or both; with `seen`, only the observed species, and their counts on top."""
    if seen is not None and seen.sets is not None:
        seen.sets.draw(ax)
        return
    result, shown = runs or curve, {key: key for key in (questions.species if seen is None else seen.counts)}
    assert result is not None
    counts = None if seen is None else (seen.time, np.array(list(seen.counts.values())))
    paths = _PATHS if seen is None else _PATHS_WITH_COUNTS
    plot_over_time(ax, result, shown, paths, curve and curve_for(curve, True), False, title(result), counts)


def _draw_incidence(result: Runs | Curve, curve: Curve | None, keys: Sequence[str], ax: Axes) -> None:
    plot_over_time(ax, result, {key: key for key in keys}, _PATHS, curve, False, "Incidence")


def _draw_groups(result: Runs | Curve, curve: Curve | None, found: ByGroup, ax: Axes) -> None:
    groups = found.groups
    if groups.are_few:
        plot_over_time(ax, result, groups.by_caption, 0, curve, False, groups.title)
    else:
        plot_groups_over_time(ax, result, groups, found.is_one_run, False, groups.title)


def fill_runs(
    section: Section, runs: Runs | None, curve: Curve | None, questions: Questions, seen: Observed | None
) -> None:
    result, key, method = runs or curve, leading_species(questions), _method(runs, curve)
    if result is None:
        return
    if seen is not None:
        sentence = _about_counts(seen, runs) if seen.sets is None else seen.sets.sentence()
        notes = "".join(f" Assumed: {each}." for each in seen.assumptions)
        section.blocks.append(
            picture(
                lambda ax: draw_runs(ax, runs, curve, questions, seen), sentence, f"Counts from {seen.name}.{notes}"
            )
        )
    if runs is not None:
        section.finding = about_the_runs(runs, curve, key)
    elif curve is not None:
        section.finding = about_the_curve(curve, key)
    section.blocks.append(picture(lambda ax: draw_runs(ax, runs, curve, questions, None), section.finding, method))
    if len(questions.species) < (changing := len(changing_quantities(result.model))):
        section.say(f"Of {changing:,} species, the figures show {listing(questions.species)}.")
    if questions.incidence or questions.groups:
        coarse = (
            result if isinstance(result, Runs) else curve_at(result, evenly(result.until, POINTS), questions.incidence)
        )
        if questions.incidence:
            sentence = about_incidence(coarse, questions.incidence[0])
            section.blocks.append(picture(partial(_draw_incidence, coarse, curve, questions.incidence), sentence))
        for found in (by_group(coarse, groups) for groups in questions.groups):
            section.blocks.append(picture(partial(_draw_groups, coarse, curve, found), found.sentence))
    if runs is not None and fills_a_plane(runs.model, questions):
        _add_phase_plane(section, runs, curve, list(questions.species))


def _method(runs: Runs | None, curve: Curve | None) -> str:
    parts = []
    if runs is not None:
        parts.append(about_the_method(runs))
        if runs.method == "leap":
            parts.append(
                "Exact runs would cost too much here; leaps approximate them, and no error includes that bias."
            )
    if curve is not None:
        parts.append(f"The curve solves the ODE, with a relative error of about {max(curve.error, 1e-15):.0e}.")
        parts[-1] += about_means(network_of(curve.model))
    return " ".join(parts)


def _about_counts(seen: Observed, runs: Runs | None) -> str:
    key, counts = next(iter(seen.counts.items()))
    top = int(np.nanargmax(counts))
    peak = f"The highest count of {key} is {number(counts[top])}, at time {number(seen.time[top])}."
    if runs is None:
        return peak
    inside = total = 0
    for key, counts in seen.counts.items():
        known = ~np.isnan(counts)
        bands = np.quantile(runs[key], [0.05, 0.95], axis=0, method="inverted_cdf")
        low, high = (np.interp(seen.time[known], runs.time, band) for band in bands)
        inside, total = inside + int(((low <= counts[known]) & (counts[known] <= high)).sum()), total + int(known.sum())
    return f"{peak} Of the {counted(total, 'count')}, {inside:,} lie within the middle 90% of the runs."


def _add_phase_plane(section: Section, runs: Runs, curve: Curve | None, pair: list[str]) -> None:
    paths, line = sample_tracks(runs, pair, 3), curve_track(curve and curve_for(curve, True), pair)
    reach = " and ".join(
        f"{key} from {number(min(v[row].min() for _, v in paths))} to {number(max(v[row].max() for _, v in paths))}"
        for row, key in enumerate(pair)
    )
    sentence = f"The first {counted(len(paths), 'run')} as paths in the plane: together they take {reach}."
    section.blocks.append(picture(lambda ax: plot_phase(ax, runs, pair, paths, line, False), sentence))
