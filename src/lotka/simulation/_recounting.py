"""Make runs again with reactions counted. A counter changes no random number, so they are the same runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lotka._errors import SimulationError, warn
from lotka._memory_limit import require_room
from lotka._wording import option
from lotka.model._model import counting
from lotka.simulation._cluster import available_cores
from lotka.simulation._ensemble import make_runs
from lotka.simulation._task import Record, Task
from lotka.simulation._workers import Workers


def recounted(task: Task, original: Record, counters: Sequence[str]) -> tuple[Task, Record]:
    again, runs = replace(task, model=counting(task.model, counters)), len(original)
    advice = f"Put a line such as 'cases := {counters[0]}' in the model, and simulate again."
    warn_of_uneven_spans(again)
    require_room(runs * again.run_bytes, f"Counting {counters[0]} in {runs:,} runs", advice)
    ((record, _),) = make_runs([again], runs, runs, Workers(available_cores()), None)
    if not np.array_equal(record.counts[..., : original.counts.shape[-1]], original.counts):
        raise SimulationError(f"These runs were made by another version, and cannot be made again. {advice}")
    return again, record


def warn_of_uneven_spans(task: Task) -> None:
    """An output time shows the last step that ends by then, so its count covers whole steps."""
    if task.dt is not None and task.network.counters and task.until < np.inf:
        steps = np.diff(task.times) / task.dt
        if ((np.abs(steps - np.rint(steps)) > 1e-3) & (steps < 100)).any():
            warn(
                f"The output times are no multiples of the step {task.dt:g}, so the counts of reactions cover "
                "more steps "
                f"at some than at others. Choose a {option('dt')} that divides their spacing."
            )
