"""The maximum likelihood of `observe` lines around the ODE solution."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lotka._errors import InputError, LotkaError
from lotka._wording import listing, number, option, setting
from lotka.inference._jobs import Jobs
from lotka.inference._observed_ode import has_gradient, ode_lines, terms_of, unrounded, with_gradient
from lotka.inference._problem import Problem
from lotka.model._model import network_of
from lotka.numerics._arrays import Reals
from lotka.numerics._likelihood import Optimum, maximise
from lotka.simulation._block import Watcher

_PROBES_A_START, _MORE_PROBES = 8, 200


def ode_problem(problem: Problem) -> Problem:
    """With a smooth start, and with notes on what the ODE leaves out."""
    model, notes = problem.model, problem.observed.data.notes
    network, smooth = network_of(model), unrounded(model, problem.names)
    for column, draw in network.observations:
        if draw.family == "exactly":
            raise InputError(
                f"'observe {column} ~ {draw}' allows no error, and an ODE solution never meets the counts exactly, so "
                f"the likelihood is zero. Use {setting('method', 'forward')} or 'particle', or observe it by poisson."
            )
    if drawn := [key for key in network.drawn if key not in problem.names]:
        notes.append(f"the ODE uses the mean of {listing(drawn)}")
    if smooth != model:
        notes.append("the ODE's start is not rounded")
    notes.append("all chance lies in the observations, and none in the events")
    return replace(problem, model=smooth if smooth != model else model)


def ode_optimum(problem: Problem, starts: int, watcher: Watcher) -> Optimum:
    first, random, calls = problem.scale.start, np.random.default_rng(0), iter(range(2**62))
    # A fault at the model's own values is for the user to see.
    is_possible = problem.strict_log_likelihood(problem.at(first)) > -math.inf
    widths = np.full((starts - 1) * _PROBES_A_START, 0.7) if is_possible else np.linspace(0.1, 2, _MORE_PROBES)
    probes = first + widths[:, None] * random.standard_normal((len(widths), len(first)))
    with np.errstate(all="ignore"):
        values = np.nan_to_num([problem.log_likelihood(probe) for probe in probes], nan=-math.inf, neginf=-math.inf)
    if not is_possible and values.max() == -math.inf:
        _require_possible(problem, first)

    def watched(point: Reals) -> tuple[float, Reals]:
        watcher(1 - 0.995 ** next(calls))
        return _both(problem, point)

    chosen = [first, *probes[np.argsort(-values)[: starts - is_possible]]]
    best = maximise(problem.log_likelihood, chosen, watched if has_gradient(problem.model) else None)
    _require_possible(problem, best.point)
    return best.on(problem.log_likelihood, partial(_both, problem) if has_gradient(problem.model) else None)


def _both(problem: Problem, point: Reals) -> tuple[float, Reals]:
    try:
        return with_gradient(problem.at(point), problem.observed, problem.names, problem.scale, point)
    except (LotkaError, OverflowError):
        return -math.inf, 0 * point


def _require_possible(problem: Problem, point: Reals) -> None:
    observed = problem.observed
    lines = ode_lines(problem.at(point), observed.times, least=0.0)
    if not len(impossible := np.argwhere(~(terms_of(lines, observed) > -math.inf))):
        return
    row, column = impossible[0]
    key, family, args = lines[column]
    given = ", ".join(number(float(np.broadcast_to(arg, len(observed.times))[row]), 4) for arg in args)
    advice = (
        f"No values near the model's do better. Estimate the start too, observe it by poisson, or use "
        f"{setting('method', 'forward')} or 'particle', which allow for chance in the events."
        if observed.times[row]
        else f"It lies at time 0, before any event. Estimate the start, or give an earlier {option('origin')}."
    )
    raise InputError(
        f"The ODE gives {observed.describe(row)} a likelihood of zero: there {key} is {family}({given}). {advice}"
    )


def ode_intervals(problem: Problem, best: Optimum, level: float, jobs: Jobs) -> dict[str, tuple[float, float]]:
    pieces = [partial(_interval, problem, best, k, level) for k in range(len(problem.names))]
    lows, highs = problem.scale.values(np.transpose(jobs.results(pieces, 1.0))).tolist()
    return dict(zip(problem.names, zip(lows, highs, strict=True), strict=True))


def _interval(problem: Problem, best: Optimum, k: int, level: float, watcher: Watcher | None) -> tuple[float, float]:
    def watched(point: Reals) -> float:
        if watcher is not None:
            watcher(0.0)
        return problem.log_likelihood(point)

    return best.on(watched, partial(_both, problem) if has_gradient(problem.model) else None).interval(k, level)
