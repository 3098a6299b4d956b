"""Share resumable runs among threads, each with a block that serves for many advances."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lotka.compiler.kernels._short_runs import for_short_runs
from lotka.compiler.kernels._strain import IGNORES_STRAIN
from lotka.numerics._arrays import Reals
from lotka.simulation._block import Block, Watcher, choose_spec
from lotka.simulation._own_starts import Constants
from lotka.simulation._task import Record, Task


@dataclass(frozen=True)
class Share:
    """The slots of one thread, as a job for `Workers`."""

    runs: range
    block: Block

    def prepare(
        self,
        until: float,
        states: Reals,
        constants: Constants,
        streams: NDArray[np.uint64],
        values: Mapping[str, Reals],
    ) -> None:
        block, task, rows = self.block, self.block.task, slice(self.runs.start, self.runs.stop)

        def task_of(run: int) -> Task:
            return task.with_values({key: each[run] for key, each in values.items()})

        block.task_of = task_of
        block.rewind(until)
        block.resume_from(states[rows], constants.table[slice(0) if constants.are_shared else rows], streams[rows])

    def __call__(self, watcher: Watcher | None) -> None:
        self.block.run(watcher)


def shares_of(task: Task, record: Record, constants: Constants, threads: int, records: bool) -> list[Share]:
    """Unless it `records`, a kernel may spare itself what only the record shows."""
    size, shares = len(record), []
    each = -(-size // threads)
    spec = replace(choose_spec(task, each), careful=constants.need_care, resumable=True)
    spec = spec if len(task.times) else for_short_runs(spec)
    for first in range(0, size, each):
        part = record.part(first, each)
        block = Block(task, spec, first, part)
        block.share_constants(constants.table[0])
        if spec.method == "short":
            block.work[block.row["budget"]] = task.max_events
            block.job.ends = block.job.ends if records else 0
        if not records and IGNORES_STRAIN in block.row:
            block.work[block.row[IGNORES_STRAIN]] = 1
        shares.append(Share(range(first, first + len(part)), block))
    return shares
