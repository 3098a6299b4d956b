"""`simulate`: check the request, then make the runs."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from lotka._checks import choice, real, whole
from lotka._errors import InputError, SimulationError
from lotka._wording import option
from lotka.model._load import as_model
from lotka.model._model import Model
from lotka.simulation._block import Watcher
from lotka.simulation._ensemble import available_cores, record_runs, tally_runs
from lotka.simulation._room import require_room
from lotka.simulation._runs import Runs
from lotka.simulation._task import Task
from lotka.simulation._times import evenly, output_times, point_count, round_up
from lotka.simulation._triggers import warn_of_missed_events

MAX_RUNS = 10**10
MAX_THREADS = 1024
DEFAULT_MAX_EVENTS = 100_000_000


def simulate(
    model: Model | str | os.PathLike[str],
    *,
    until: float | None = None,
    points: int | None = None,
    times: ArrayLike | None = None,
    runs: int = 1,
    seed: int | None = None,
    method: str = "exact",
    stop: str | None = None,
    keep: int | None = None,
    threads: int | None = None,
    max_events: int = DEFAULT_MAX_EVENTS,
    progress: Callable[[float], None] | None = None,
) -> Runs:
    """Simulate random runs of a model.

    Args:
        model: A `Model`, or anything that `load` takes.
        until: The end of the simulated span. With `stop` it may be left out, and then every run goes
            on until it ends; `math.inf` asks for the same without `stop`.
        points: The number of evenly spaced output times from 0 to `until` (default 101).
        times: The output times themselves, in place of `points`.
        runs: How many runs to make.
        seed: Run k of a seed is the same whatever the number of runs or threads. If None, a seed is
            drawn, and reported in the result.
        method: "exact", Gillespie's direct method.
        stop: A condition, such as "I == 0", that ends a run.
        keep: Keep only this many runs in full, and statistics of the rest. The default keeps all.
        threads: How many threads to use. The default is one for each core.
        max_events: The most events that one run may take; more is an error.
        progress: Called now and then with the share of the work that is done.

    Raises:
        InputError: An argument is invalid, or the result would not fit in memory.
        ModelError: The model cannot be simulated, for instance because a count is not whole.
        SimulationError: A rate became invalid, or a run passed `max_events`.
    """
    model = as_model(model)
    method = choice(method, "method", ("exact",))
    runs = whole(runs, "runs", 1, MAX_RUNS)
    kept = runs if keep is None else min(runs, whole(keep, "keep", 0, MAX_RUNS))
    threads = available_cores() if threads is None else whole(threads, "threads", 1, MAX_THREADS)
    open_ended = times is None and (real(until) == math.inf or (until is None and stop is not None))
    grid, span = (evenly(1.0, point_count(points)), math.inf) if open_ended else output_times(until, points, times)
    task = Task(
        model=model,
        stop=None if stop is None else model._condition(stop, "the stop condition"),
        times=grid,
        until=span,
        seed=_checked_seed(seed),
        max_events=whole(max_events, "max_events", 1, 10**15),
    )
    require_room(
        max(kept, 4 * threads) * task.run_bytes,
        f"Keeping {kept:,} runs at {len(grid):,} times",
        f"Ask for fewer {option('points')}, or {option('keep')} fewer runs and get statistics of all.",
    )
    warn_of_missed_events(model)

    def watcher(done_before: int) -> Watcher | None:
        total = runs * (1 + open_ended)
        return progress and (lambda done: progress((done_before + done) / total))

    if open_ended:
        # The output times depend on the longest run. Runs repeat exactly, so look ahead for it.
        last_end = tally_runs(replace(task, times=np.empty(0)), range(runs), threads, watcher(0)).last_end
        if not last_end < 1e300:
            raise SimulationError(f"Some runs never end. Give them an end with {option('until')}.")
        span = round_up(last_end)
        task = replace(task, times=evenly(span, len(grid)))
    record = record_runs(task, kept, threads, watcher(runs * open_ended))
    unkept = None
    if kept < runs:
        unkept = tally_runs(task, range(kept, runs), threads, watcher(runs * open_ended + kept))
    return Runs(model, method, task.seed, runs, task.times, span, stop, task, record, unkept)


def _checked_seed(seed: object) -> int:
    if seed is None:
        # Short enough to survive a spreadsheet or JavaScript, which keep 15 digits.
        return int.from_bytes(os.urandom(6), "little")
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**128:
        raise InputError(f"{option('seed')} must be a whole number from 0 to 2^128 - 1, not {seed!r}.")
    return int(seed)
