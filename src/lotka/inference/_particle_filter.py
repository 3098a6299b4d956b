"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), with systematic resampling at every row."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from lotka.inference._density_tables import DensityTables
from lotka.inference._observed import Observed
from lotka.inference._particle_loops import copy_chosen, resampled, weighted_mean
from lotka.inference._weighing import relative_weights
from lotka.model._model import Model, counting_observed
from lotka.numerics._arrays import Reals
from lotka.simulation._resumable import MovingRuns, ResumableRuns
from lotka.simulation._task import Task

MAX_EVENTS = 10_000_000  # of one particle, from one row to the next


def sub_seed(seed: int, *parts: object) -> int:
    """A seed for one part of the work, unrelated to that of any other."""
    return int.from_bytes(blake2b(repr((seed, *parts)).encode(), digest_size=12).digest(), "little")


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally weighted particles: their variables, and the values that each has of its own.

    That of a pass has the rows along its first axis, and yields the sample of each.
    """

    variables: Reals
    values: Mapping[str, Reals]

    def __getitem__(self, row: int | slice) -> Sample:
        return Sample(self.variables[row], {key: each[row] for key, each in self.values.items()})

    def __iter__(self) -> Iterator[Sample]:
        return (self[row] for row in range(len(self.variables)))


class _Keeper:
    """Fills a `Sample` row by row. The values of one variable lie together, as bands read them."""

    def __init__(self, runs: ResumableRuns, rows: int, kept: int) -> None:
        self._by_variable = np.empty((runs.variables.shape[1], rows, kept))
        self._values = defaultdict[str, Reals](lambda: np.full((rows, kept), math.nan))

    def keep(self, row: int, runs: MovingRuns, chosen: NDArray[np.intp]) -> None:
        copy_chosen(runs.states, chosen, self._by_variable, row)
        for key, each in runs.values.items():
            self._values[key][row] = each[chosen]

    def sample(self, rows: int) -> Sample:
        return Sample(self._by_variable.transpose(1, 2, 0), self._values)[:rows]


@dataclass(eq=False)
class Pass:
    """One pass through the data. From a row that no particle explains, `by_row` is -inf and the samples end.

    Attributes:
        by_row: The logarithm of each row's likelihood, given those before.
        ess: The effective sample size at each row.
        means: Of the variables, given the rows up to each, if any particles are kept.
        predicted: Some particles at each row, before it is weighed.
        filtered: And after.
        last: All particles after the last row, with their counters at 0.
    """

    by_row: Reals
    ess: Reals
    means: Reals
    predicted: Sample
    filtered: Sample
    last: ResumableRuns | None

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
    network, size, times = runs.task.network, len(runs), observed.times.tolist()
    rows, counters = len(times), [network.index[key] for key in runs.task.model._counters]
    offsets = np.random.default_rng(runs.task.seed).random(rows).tolist()
    by_row, ess, means = (
        np.full(rows, -math.inf),
        np.zeros(rows),
        np.empty((rows if kept else 0, len(network.variables))),
    )
    predicted, filtered, tables = _Keeper(runs, rows, kept), _Keeper(runs, rows, kept), DensityTables(network, observed)
    moving, some, done = MovingRuns(runs, times[-1], threads=threads), np.arange(kept) * size // max(kept, 1), 0
    for row, time in enumerate(times):
        if before_row is not None:
            moving = MovingRuns(before_row(moving.at_rest(), row), times[-1], threads=threads)
        moving.advance(time, watcher and (lambda _, row=row: watcher(row / rows)))  # type: ignore[misc]
        logs = tables.log_weights(row, moving.variables, moving.initial)
        peak, weights = (0.0, np.ones(size)) if logs is None else relative_weights(logs)
        if peak == -math.inf:
            break
        sources, total, ess[row] = resampled(weights, size, offsets[row])
        by_row[row], done = peak + math.log(total / size), row + 1
        if kept:
            weighted_mean(moving.states, weights, means[row])
            predicted.keep(row, moving, some)
            filtered.keep(row, moving, sources[some])
        moving.reorder(sources, emptying=counters)
        if watcher is not None:
            watcher(done / rows)
    last = moving.at_rest() if done == rows else None
    return Pass(by_row, ess, means[:done], predicted.sample(done), filtered.sample(done), last)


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
