"""Iterated filtering, IF2 (Ionides, Nguyen, Atchadé, Stoev and King 2015).

Each particle carries its own parameters, which take a random walk and are resampled with it. Pass after pass the walk
gets shorter, and the swarm gathers where the likelihood is high.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lotka._errors import LotkaError
from lotka.compiler._countable import influences
from lotka.inference._estimated import behind, driving_formulas
from lotka.inference._jobs import held_at
from lotka.inference._particle_filter import MAX_EVENTS, sub_seed
from lotka.inference._problem import Problem
from lotka.inference._surface import REACH
from lotka.inference._weighing import log_weights, systematic_sample
from lotka.model._evaluate import evaluate
from lotka.model._formula import chain, name
from lotka.model._model import network_of
from lotka.model._network import Network
from lotka.numerics._arrays import Reals
from lotka.simulation._block import Watcher
from lotka.simulation._observing import drawn_observations
from lotka.simulation._resumable import ResumableRuns

_PASSES = 30
_FIRST_WALK, _LAST_WALK = 0.5, 0.04  # the standard deviation of the walk over one whole pass, on the scale


class Swarm(NamedTuple):
    """After a pass: its particles' points, and the most events from row to row."""

    points: Reals
    events: float


def iterated_filtering(problem: Problem, start: Reals, particles: int, seed: int, watcher: Watcher | None) -> Reals:
    """The centre of the last swarm."""
    if not np.any(_walkers(network_of(problem.model), problem.names)):
        return start
    points, caution = np.tile(start, (particles, 1)), 1.0
    for turn, walk in enumerate(np.geomspace(_FIRST_WALK, _LAST_WALK, _PASSES)):
        alive = held_at(watcher, turn / _PASSES)
        try:
            points = _one_pass(problem, points, caution * walk, sub_seed(seed, turn), alive).points
            caution = min(1.3 * caution, 1.0)
        except LotkaError:  # some particle has walked to values at which the model cannot run
            points, caution = (points + 3 * np.median(points, axis=0)) / 4, caution / 2
    return np.asarray(np.median(points, axis=0))


def event_budget(problem: Problem, point: Reals) -> int:
    """Far more events than a particle needs at this point. It keeps a search from spending hours on an explosion.

    Raises what is wrong with the model there.
    """
    events = _one_pass(replace(problem, max_events=MAX_EVENTS), np.tile(point, (64, 1)), 0.0, 0, None).events
    largest = float(np.nanmax(np.abs(problem.observed.data.counts)))
    return MAX_EVENTS if problem.dt else int(min(max(50 * events, 200 * largest, 20_000), MAX_EVENTS))


@np.errstate(all="ignore")
def _one_pass(problem: Problem, points: Reals, walk: float, seed: int, watcher: Watcher | None) -> Swarm:
    """A row that no particle explains is passed over, so that the others can lead to values that explain it."""
    observed, random, origin = problem.observed, np.random.default_rng(seed), problem.scale.start
    task = problem.task(problem.at(np.median(points, axis=0)), seed)
    network, events = task.network, 0.0
    at_start, on_the_way = _walkers(network_of(problem.model), problem.names)
    counters = [network.index[key] for key in task.model._counters]

    def walked(points: Reals, sizes: Reals) -> Reals:
        return np.asarray(
            np.clip(points + sizes * random.standard_normal(points.shape), origin - REACH, origin + REACH)
        )

    def own_values(points: Reals, chosen: Any) -> dict[str, Reals]:
        values = problem.values(points).T
        return {network.settable[problem.names[k]]: values[k] for k in np.flatnonzero(chosen)}

    points = walked(points, walk * at_start)
    first = _with_draws(network, own_values(points, at_start | on_the_way), len(points), random)
    runs = ResumableRuns.start(task, len(points), first)
    for row, time in enumerate(observed.times.tolist()):
        if on_the_way.any():
            points = walked(points, walk / math.sqrt(len(observed.times)) * on_the_way)
            runs = runs.with_values(own_values(points, on_the_way))
        runs, record = runs.advanced(time, watcher=watcher)
        events = max(events, float(record.end("events").max()))
        logs, sources = log_weights(network, observed, row, runs.variables, runs.initial), np.arange(len(points))
        if logs is not None and math.isfinite(logs.max()):
            sources = systematic_sample(np.exp(logs - logs.max()), len(points), random.random())
        runs, points = runs.reordered(sources, emptying=counters), points[sources]
    return Swarm(points, events)


def _walkers(network: Network, names: tuple[str, ...]) -> tuple[Any, Any]:
    """Which parameters act only at time 0, and which all the way. Those of a rate rule are neither: runs share it."""
    starts = {*network.variables, *dict(network.draws)} - set(names)
    lasting = replace(network, values=tuple(each for each in network.values if each[0] not in starts), draws=())
    acting = behind(lasting, driving_formulas(network)) - set(network.variables)
    shared = behind(network, map(name, influences(network, set(network.slopes))))
    is_own, is_acting = np.array([(key not in shared, key in acting) for key in names]).T
    return is_own & ~is_acting, is_own & is_acting


def _with_draws(network: Network, own: dict[str, Reals], size: int, random: np.random.Generator) -> dict[str, Reals]:
    """With each drawn value from the distribution that the particle's own parameters give it."""
    draws, formulas = dict(network.draws), dict(network.values + network.definitions)
    for key in network.in_order(formulas | {key: chain("add", list(draw.args)) for key, draw in draws.items()}):
        if key in draws:
            initial, family = network.initial_given(own), draws[key].family
            if family == "rounded_normal" and key not in network.index:
                continue  # it may be negative, unlike an observation, so the runs draw it
            args = [evaluate(arg, initial) for arg in draws[key].args]
            try:
                own = own | {key: drawn_observations(family, args, (size,), random)}
            except ValueError:
                continue  # the runs draw it, and name the fault if it is the model's own
    return own
