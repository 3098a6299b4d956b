"""The tables that `Runs.to_frame` offers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lotka._memory_limit import require_room
from lotka.numerics._arrays import Reals
from lotka.numerics._labels import free_label
from lotka.simulation._path import SamplePath
from lotka.simulation._task import Record, Task

QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
Columns = Mapping[str, Any]


def of_runs(task: Task, kept: Record, observed: Columns) -> pd.DataFrame:
    _require_rows(task, len(kept) * len(task.times))
    own = {"run": np.repeat(np.arange(len(kept)), len(task.times)), "time": np.tile(task.times, len(kept))}
    values = {key: kept.over_time(task, key) for key in task.network.reported} | dict(observed)
    return _with_species(own, {key: each.ravel() for key, each in values.items()})


def of_summary(time: Reals, mean: Columns, sd: Columns, quantiles: Columns) -> pd.DataFrame:
    columns: dict[str, Any] = {"time": time}
    for key in mean:
        columns |= {f"{key}_mean": mean[key], f"{key}_sd": sd[key]}
        columns |= {f"{key}_{label}": row for label, row in zip(QUANTILES, quantiles.get(key, ()), strict=False)}
    return pd.DataFrame(columns)


def of_ends(ends: Columns, final: Columns) -> pd.DataFrame:
    return _with_species({"run": np.arange(len(ends["outcome"])), **ends}, final)


def of_events(task: Task, kept: Record, path: Callable[[int], SamplePath]) -> pd.DataFrame:
    _require_rows(task, int(kept.end("events").sum()) + len(kept))
    frames = [path(run).to_frame() for run in range(len(kept))]
    table = pd.concat(frames, ignore_index=True)
    numbers = np.repeat(np.arange(len(kept)), [len(frame) for frame in frames])
    table.insert(0, free_label("run", task.model.species), numbers)
    return table


def _with_species(own: Columns, species: Columns) -> pd.DataFrame:
    return pd.DataFrame({free_label(key, species): values for key, values in own.items()} | dict(species))


def _require_rows(task: Task, rows: int) -> None:
    size = 16 * rows * (len(task.model.species) + 3)
    require_room(size, f"A table of {rows:,} rows", "Ask for fewer runs, or for the summary.")
