"""Make runs again with reactions counted. A counter changes no random number, so they are the same runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lotka._errors import SimulationError
from lotka._memory_limit import require_room
from lotka.model._model import counting
from lotka.simulation._cluster import available_cores
from lotka.simulation._ensemble import make_runs
from lotka.simulation._task import Record, Task
from lotka.simulation._workers import Workers


def recounted(task: Task, original: Record, counters: Sequence[str]) -> tuple[Task, Record]:
    again, runs = replace(task, model=counting(task.model, counters)), len(original)
    advice = f"Put a line such as 'cases := {counters[0]}' in the model, and simulate again."
    require_room(runs * again.run_bytes, f"Counting {counters[0]} in {runs:,} runs", advice)
    ((record, _),) = make_runs([again], runs, runs, Workers(available_cores()), None)
    if not np.array_equal(record.counts[..., : original.counts.shape[-1]], original.counts):
        raise SimulationError(f"These runs were made by another version, and cannot be made again. {advice}")
    return again, record
