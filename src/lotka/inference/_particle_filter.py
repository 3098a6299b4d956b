"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), with systematic resampling at every row."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from hashlib import blake2b

import numpy as np

from lotka.inference._observed import Observed
from lotka.inference._weighing import log_weights, systematic_sample
from lotka.model._model import Model, counting_observed
from lotka.numerics._arrays import Reals
from lotka.simulation._resumable import ResumableRuns
from lotka.simulation._task import Task

MAX_EVENTS = 10_000_000  # of one particle, from one row to the next


def sub_seed(seed: int, *parts: object) -> int:
    """A seed for one part of the work, unrelated to that of any other."""
    return int.from_bytes(blake2b(repr((seed, *parts)).encode(), digest_size=12).digest(), "little")


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally weighted particles at one row: their variables, and the values that each has of its own."""

    variables: Reals
    values: Mapping[str, Reals]

    @staticmethod
    def of(runs: ResumableRuns, chosen: np.ndarray) -> Sample:
        return Sample(runs.variables[chosen], {key: each[chosen] for key, each in runs.values.items()})


@dataclass(eq=False)
class Pass:
    """One pass through the data. From a row that no particle explains, `by_row` is -inf and the lists end.

    Attributes:
        by_row: The logarithm of each row's likelihood, given those before.
        ess: The effective sample size at each row.
        means: Of the variables, given the rows up to each.
        predicted: Some particles at each row, before it is weighed.
        filtered: And after.
        last: All particles after the last row, with their counters at 0.
    """

    by_row: Reals
    ess: Reals
    means: list[Reals] = field(default_factory=list)
    predicted: list[Sample] = field(default_factory=list)
    filtered: list[Sample] = field(default_factory=list)
    last: ResumableRuns | None = None

    @property
    def log_likelihood(self) -> float:
        return float(self.by_row.sum())


def task_for(model: Model, observed: Observed, dt: float | None, seed: int, ahead: float = 0.0) -> Task:
    """For runs that go to the last row, and `ahead` further."""
    end, method = float(observed.times[-1]) + ahead, "exact" if dt is None else "euler"
    return Task(counting_observed(model), None, np.empty(0), end, seed, MAX_EVENTS, method, dt, course_until=end)


def particle_filter(
    runs: ResumableRuns,
    observed: Observed,
    kept: int = 0,
    threads: int = 1,
    before_row: Callable[[ResumableRuns, int], ResumableRuns] | None = None,
    watcher: Callable[[float], None] | None = None,
) -> Pass:
    """
    Args:
        runs: The particles at time 0. Their task's seed also seeds the resampling.
        kept: How many particles to keep at each row.
        before_row: May change the particles before they go on to a row.
        watcher: Called with the share of the rows that is done. It may raise to end the work.
    """
    network, size, rows = runs.task.network, len(runs), len(observed.times)
    counters = [network.index[key] for key in runs.task.model._counters]
    offsets = np.random.default_rng(runs.task.seed).random(rows)
    made, some = Pass(np.full(rows, -math.inf), np.zeros(rows)), np.arange(kept) * size // max(kept, 1)
    for row, time in enumerate(observed.times.tolist()):
        runs = runs if before_row is None else before_row(runs, row)
        runs = runs.advanced(time, threads=threads, watcher=watcher and (lambda _, row=row: watcher(row / rows)))[0]  # type: ignore[misc]
        logs = log_weights(network, observed, row, runs.variables, runs.initial)
        peak = 0.0 if logs is None else float(logs.max())
        if peak == -math.inf:
            return made
        weights = np.ones(size) if logs is None else np.exp(logs - peak)
        total = float(weights.sum())
        made.by_row[row], made.ess[row] = peak + math.log(total / size), total * total / float(np.square(weights).sum())
        sources = np.arange(size) if logs is None else systematic_sample(weights, size, offsets[row])
        if kept:
            made.means.append(np.einsum("i,ij->j", weights, runs.variables) / total)
            made.predicted.append(Sample.of(runs, some))
            made.filtered.append(Sample.of(runs, sources[some]))
        runs = runs.reordered(sources, emptying=counters)
        if watcher is not None:
            watcher((row + 1) / rows)
    made.last = runs
    return made


def log_mean_exp(logs: Reals) -> tuple[float, float]:
    """The logarithm of the mean of likelihoods, and its standard error by the jackknife: NaN for a single one."""
    count, peak = len(logs), float(logs.max())
    if peak == -math.inf:
        return peak, math.nan
    ratios = np.exp(logs - peak)
    mean = peak + math.log(ratios.mean())
    if count < 2:
        return mean, math.nan
    others = np.array([np.logaddexp.reduce(np.delete(logs, k)) for k in range(count)])
    return mean, float(math.sqrt(count - 1) * others.std()) if np.isfinite(others).all() else math.inf
