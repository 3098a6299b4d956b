"""The fit of a model with `observe` lines: choose the likelihood, search, and check the outcome."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from lotka._checks import choice
from lotka._errors import InputError, collected_warnings, warn
from lotka._wording import listing, number, option, setting
from lotka.compiler._countable import only_an_ode
from lotka.inference._estimated import in_whole_steps
from lotka.inference._filter import Particles, by_forward, by_particles, checked_method
from lotka.inference._filter_result import Filter
from lotka.inference._filter_search import (
    FIRST_PARTICLES,
    Summit,
    best_of,
    calibrated,
    near_maxima,
    ranked,
    summit_at,
    with_profiles,
)
from lotka.inference._forward_filter import (
    AFFORDABLE_STATES,
    FIRST_TOLERANCE,
    forward_filter,
    forward_obstacle,
    settled_filter,
)
from lotka.inference._iterated_filtering import event_budget
from lotka.inference._jobs import Jobs
from lotka.inference._misfit import misfit, ode_bands
from lotka.inference._observed import Observed
from lotka.inference._ode_search import ode_intervals, ode_optimum, ode_problem
from lotka.inference._particle_filter import MAX_EVENTS, sub_seed
from lotka.inference._problem import Problem
from lotka.inference._profiles import Profile, root_deviance
from lotka.inference._scale import Scale
from lotka.inference._surface import Peak, Surface
from lotka.markov.master_equation._distribution import checked_max_states
from lotka.markov.master_equation._finite_state_projection import varies_with_time
from lotka.markov.master_equation._state_space import DEFAULT_MAX_STATES, TooLargeError
from lotka.model._model import Model, network_of
from lotka.numerics._arrays import Reals
from lotka.numerics._likelihood import Optimum
from lotka.simulation._cluster import available_cores
from lotka.simulation._workers import Workers

# Updates of a state in a whole fit, a few minutes of one core, up to which "forward" is the default.
_AFFORDABLE_WORK = 1e11
_POSTERIOR_EVALUATIONS = 5000
_ACCURATE = 1e-6  # the error of the forward algorithm that a search may have


@dataclass(frozen=True)
class Settings:
    """As the user gave them, but for `level` and `starts`, which are checked."""

    method: str | None
    starts: int
    level: float
    particles: int | None
    replicates: int | None
    dt: float | None
    seed: int | None
    max_states: int | None
    wants_posterior: bool


@dataclass(frozen=True, eq=False)
class Outcome:
    """
    Attributes:
        intervals: Those that are known.
        profiles: Gives them all, at once if they are known. None leaves it to `optimum`.
        filtered: The filter at the estimates; None for the ODE.
        particles: In each filter of the search, or 0.
        monte_carlo: The error of each coordinate of the optimum.
    """

    problem: Problem
    optimum: Optimum
    problems: list[str]
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    profiles: Callable[[], dict[str, Profile]] | None = None
    filtered: Filter | None = None
    particles: int = 0
    monte_carlo: Reals | None = None
    seed: int | None = None


def observed_fit(model: Model, observed: Observed, names: list[str], settings: Settings, jobs: Jobs) -> Outcome:
    notes, scale = observed.data.notes, Scale.of(network_of(model), names)
    if (known := int(np.isfinite(observed.data.counts).sum())) < len(names):
        raise InputError(f"{observed.data.name} has only {known} values for {len(names)} parameters. Estimate fewer.")
    method = _method(model, names, settings, notes)
    problem = Problem(model, observed, tuple(names), scale, method or "forward")
    last = 0.3 if settings.wants_posterior else 1.0
    if method != "ode":
        return _by_filters(problem, method is None, settings, jobs, last)
    problem = ode_problem(problem)
    jobs.stage(0.5 * last)
    best = ode_optimum(problem, settings.starts, jobs.watcher(1.0))
    jobs.stage(last)
    problems = best.problems(names) + misfit(observed, ode_bands(problem.at(best.point), observed), 0.95, len(names))
    return Outcome(problem, best, problems, ode_intervals(problem, best, settings.level, jobs), seed=settings.seed)


def _method(model: Model, names: list[str], settings: Settings, notes: list[str]) -> str | None:
    """None leaves it to the cost of the forward algorithm."""
    network, method = network_of(model), settings.method
    asked = [key for key in ("particles", "replicates", "dt") if getattr(settings, key) is not None]
    if method is None and not asked and (reason := only_an_ode(network)):
        notes.append(f"the method is ode because the model has no random runs: {reason}")
        return "ode"
    if method is not None:
        method = choice(method, "method", ("forward", "particle", "ode", "exact"))
    if method == "exact":
        notes.append("the method is forward, which is the exact one for a model with observe lines")
        method = "forward"
    if asked and method in ("ode", "forward"):
        raise InputError(f"{option(asked[0])} is for {setting('method', 'particle')}, not {method}. Leave one out.")
    if method == "ode":
        return method
    chosen, steps = checked_method(model, method, bool(asked), settings.dt), in_whole_steps(network, names)
    if steps and chosen == "forward":
        raise InputError(
            f"'{steps[0]}' sets a whole number, so the exact likelihood has no slope in it. Use "
            f"{setting('method', 'particle')}, hold it fixed, or draw the number, as in 'X ~ poisson(X0)'."
        )
    if method is None and not asked:
        reason = forward_obstacle(model)
        reason = reason or (
            f"{steps[0]} sets a whole number, in which the exact likelihood has no slope" if steps else ""
        )
        reason = reason or ("the rates vary with time, which makes forward slow" if varies_with_time(network) else "")
        if reason:
            notes.append(f"the method is particle because {reason}")
            return "particle"
    return chosen


def _by_filters(problem: Problem, is_open: bool, settings: Settings, jobs: Jobs, last: float) -> Outcome:
    """`last` is the share of all the work that this is."""
    # An exact answer is the same every time, down to the path of its search.
    is_exact = settings.seed is None and problem.method == "forward" and not settings.wants_posterior
    sizes = Particles.of(
        problem.model, settings.particles, settings.replicates, settings.dt, 0 if is_exact else settings.seed
    )
    seed, notes, names = sizes.seed, problem.observed.data.notes, problem.names
    most = checked_max_states(settings.max_states or DEFAULT_MAX_STATES)
    problem = replace(problem, dt=sizes.dt, max_states=most)
    jobs.stage(0.15 * last)
    surface, starts = _first_guesses(problem, settings, sizes, jobs)
    jobs.stage(0.4 * last)
    if problem.method == "forward" and (exact := _exact(problem, starts[0].place, is_open, settings)) is not None:
        surface = Surface.of(exact)
        # Where particles cannot follow the data, the model's own values may be better than any that they found.
        own = [problem.scale.start] if starts[-1].value == -math.inf else []
        starts = ranked(surface, [*(each.place for each in starts), *own], seed, jobs)[: settings.starts]
    else:
        surface = calibrated(surface, starts[0].place, settings.particles is not None, seed, jobs)
    if starts[0].value == -math.inf:  # the filter says which row is at fault
        _filtered(surface.problem, problem.scale.start, settings.level, replace(sizes, count=surface.particles), jobs)
        raise InputError(f"No search found values that explain {problem.observed.data.name}. Give others with --set.")
    best, lower = best_of(surface, [each for each in starts if each.value > -math.inf], seed, jobs)
    surface, best = _sharpened(surface, best, settings, seed, jobs)
    summit, root = summit_at(surface, best, seed, jobs), root_deviance(settings.level)
    is_lazy = settings.wants_posterior and bool(surface.particles)
    jobs.stage(0.95 * last)
    summit = summit if is_lazy else with_profiles(summit, root, seed, jobs)
    jobs.stage(last)
    problem, best_point = replace(surface.problem, max_events=MAX_EVENTS), summit.point
    sizes = replace(sizes, count=settings.particles or max(sizes.count, 2 * surface.particles))
    filtered = _filtered(problem, best_point, settings.level, sizes, jobs)
    checked = filtered if 0.9 <= settings.level <= 0.99 else _filtered(problem, best_point, 0.95, sizes, jobs)
    optimum = replace(summit.optimum, value=filtered.log_likelihood)
    problems = [*optimum.problems(names), *summit.problems, *filtered.problems]
    lower += [each.value for each in starts if each.value == -math.inf]
    problems += _disagreeing(lower, best.value, len(starts), notes)
    problems += misfit(problem.observed, checked._ahead, checked.level, len(names))
    if surface.noise > 1:
        problems.append(
            f"The filters of the search scatter by {surface.noise:.2g}, so the estimates and intervals are rough. Try "
            f"{option('particles')} {round(4 * surface.particles * surface.noise**2, -2):.0f}."
        )
    return Outcome(
        problem,
        optimum,
        problems,
        {key: each.interval for key, each in summit.profiles.items()},
        partial(_later, summit, root, seed, jobs.workers.count) if is_lazy else summit.profiles.copy,
        filtered,
        surface.particles,
        summit.monte_carlo if surface.particles else None,
        None if is_exact and not surface.particles else seed,
    )


def _first_guesses(problem: Problem, settings: Settings, sizes: Particles, jobs: Jobs) -> tuple[Surface, list[Peak]]:
    """By iterated filtering, which is cheap even where the forward algorithm is to finish the search."""
    rough = replace(problem, method="particle")
    with collected_warnings():
        rough = replace(rough, max_events=event_budget(rough, problem.scale.start))
    counts = [settings.particles] if settings.particles else [FIRST_PARTICLES, 10 * FIRST_PARTICLES]
    for count in counts[: 1 if problem.method == "forward" else None]:
        points = near_maxima(rough, settings.starts, count, sizes.seed, jobs)
        starts = ranked(Surface.of(rough, count), points, sizes.seed, jobs)
        if starts[0].value > -math.inf:
            with collected_warnings():
                budget = event_budget(rough, starts[0].place)
            return Surface.of(replace(rough, max_events=budget), count), starts
    return Surface.of(rough, count), starts


def _exact(problem: Problem, point: Reals, is_open: bool, settings: Settings) -> Problem | None:
    """The problem for the forward algorithm. None if that is too dear and the choice `is_open`."""
    size, notes, most = len(problem.names), problem.observed.data.notes, problem.max_states
    evaluations = 20 + 10 * size + 5 * size**2 * (size + 1) + _POSTERIOR_EVALUATIONS * settings.wants_posterior
    affordable = _AFFORDABLE_WORK / evaluations if is_open and settings.max_states is None else math.inf
    model, tried = problem.at(point), most if math.isinf(affordable) else int(min(affordable / 1000, AFFORDABLE_STATES))
    try:
        with collected_warnings():
            made = forward_filter(model, problem.observed, FIRST_TOLERANCE, max(tried, min(most, 100_000)))
            if made.log_likelihood == -math.inf and made.work <= affordable:
                made = settled_filter(model, problem.observed, most)[0]
    except TooLargeError as error:
        if not is_open:
            raise TooLargeError(
                f"The forward algorithm needs too many states for {model.name}. Use {setting('method', 'particle')}, "
                f"or raise {option('max_states')}."
            ) from error
        made = None
    if made is None or made.work > affordable:
        notes.append(f"the method is particle because the states are too many for {evaluations:,} exact likelihoods")
        return None
    if is_open:
        notes.append("the method is forward, which is exact, because the states are few enough")
    # A search that strays to where the states are far more has lost its way, and should not take long to learn it.
    enough = min(most, max(AFFORDABLE_STATES, int(made.work / 50))) if settings.max_states is None else most
    return replace(problem, tolerance=made.tolerance, max_states=enough)


def _sharpened(surface: Surface, best: Peak, settings: Settings, seed: int, jobs: Jobs) -> tuple[Surface, Peak]:
    """With the particles, or the tolerance, that the neighbourhood of the maximum needs."""
    if surface.particles:
        return calibrated(surface, best.place, settings.particles is not None, sub_seed(seed, "top"), jobs), best
    problem = surface.problem
    with collected_warnings():
        fine, rough = settled_filter(problem.at(surface.point(best.place)), problem.observed, 4 * problem.max_states)
    if rough.tolerance >= problem.tolerance or abs(fine.log_likelihood - best.value) < _ACCURATE:
        return surface, best
    surface = Surface.of(replace(problem, tolerance=fine.tolerance, max_states=4 * problem.max_states))
    return surface, best_of(surface, [replace(best, value=fine.log_likelihood)], seed, jobs)[0]


def _filtered(problem: Problem, point: Reals, level: float, sizes: Particles, jobs: Jobs) -> Filter:
    model, watch = problem.at(point), jobs.watcher(1.0)
    with collected_warnings() as found:
        if problem.method == "forward":
            filtered = by_forward(model, problem.observed, level, 4 * problem.max_states, watch)
        else:
            filtered = by_particles(model, problem.observed, level, sizes, jobs.workers, watch)
    return replace(filtered, problems=tuple(dict.fromkeys(found)))


def _disagreeing(lower: list[float], best: float, starts: int, notes: list[str]) -> list[str]:
    if not lower:
        return []
    gaps = listing(number(best - value, 3) for value in lower)
    text = f"{len(lower)} of the {starts} starts ended lower than the best, by {gaps} in log-likelihood"
    if starts - len(lower) > max(len(lower), 1):
        notes.append(f"the maximum is the highest, though {text}")
        return []
    return [f"The starts disagree: {text}. There may be a still higher maximum; try more {option('starts')}."]


def _later(summit: Summit, root: float, seed: int, threads: int) -> dict[str, Profile]:
    """The profiles of a fit that did without them. Its estimates stand, so there is no new search."""
    found = with_profiles(summit, root, seed, Jobs(Workers(min(threads, available_cores()))), restarts=0)
    for problem in found.problems:
        warn(problem)
    return found.profiles
