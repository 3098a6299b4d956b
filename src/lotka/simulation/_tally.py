"""Statistics of runs that can be merged, so that memory need not grow with their number."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotka.compiler.kernels._memory import Outcome
from lotka.simulation._task import Record, Task

_PIECE_BYTES = 4_000_000


@dataclass(frozen=True)
class Moments:
    """A count, a sum and the sum of squares about the mean, merged as in Chan, Golub and LeVeque."""

    count: int
    total: Any
    squares: Any

    @staticmethod
    def of(sample: NDArray[Any]) -> Moments:
        deviations = sample.astype(float)
        total = deviations.sum(axis=0)
        with np.errstate(invalid="ignore", over="ignore"):
            deviations -= total / max(len(sample), 1)
            return Moments(len(sample), total, np.einsum("i...,i...->...", deviations, deviations))

    def __add__(self, other: Moments) -> Moments:
        if not (self.count and other.count):
            return self if self.count else other
        count = self.count + other.count
        with np.errstate(invalid="ignore", over="ignore"):
            between = (self.mean - other.mean) ** 2 * (self.count * other.count / count)
            return Moments(count, self.total + other.total, self.squares + other.squares + between)

    @property
    def mean(self) -> Any:
        return self.total / self.count if self.count else self.total * np.nan

    @property
    def sd(self) -> Any:
        return np.sqrt(self.squares / (self.count - 1)) if self.count > 1 else self.squares * np.nan


@dataclass(frozen=True)
class Tally:
    values: Moments  # times × what the network reports
    final: Moments  # species
    stop_time: Moments
    outcomes: NDArray[np.int64]  # how many runs had each `Outcome`
    events: int
    last_end: float
    strain: float  # summed over the runs

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.values + other.values,
            self.final + other.final,
            self.stop_time + other.stop_time,
            self.outcomes + other.outcomes,
            self.events + other.events,
            max(self.last_end, other.last_end),
            self.strain + other.strain,
        )


def tally(task: Task, record: Record) -> Tally:
    size = max(16, _PIECE_BYTES // task.run_bytes)
    pieces = (record.part(first, size) for first in range(0, max(len(record), 1), size))
    return reduce(Tally.__add__, (_tally_piece(task, piece) for piece in pieces))


def _moments(
    keys: Sequence[str], index: Mapping[str, int], counts: NDArray[Any], other: Callable[[str], Any]
) -> Moments:
    """Along the last axis: the counted species among `keys` as they are, and the others by their formulas."""
    parts, others = [Moments.of(counts)], [key for key in keys if key not in index]
    if others:
        parts.append(Moments.of(np.stack([np.broadcast_to(other(key), counts.shape[:-1]) for key in others], -1)))
    place = {**index, **{key: len(index) + k for k, key in enumerate(others)}}
    total, squares = (np.concatenate(each, -1) for each in zip(*((p.total, p.squares) for p in parts), strict=True))
    order = [place[key] for key in keys]
    return Moments(len(counts), total[..., order], squares[..., order])


def _tally_piece(task: Task, record: Record) -> Tally:
    network, outcome = task.network, record.end("outcome").astype(np.int64)
    final = record.final_state[:, : len(network.counted)]
    return Tally(
        values=_moments(network.reported, network.index, record.counts, lambda key: record.over_time(task, key)),
        final=_moments(network.shown, network.index, final, lambda key: record.at_end(task, key)),
        stop_time=Moments.of(record.end("time")[outcome == Outcome.STOPPED]),
        outcomes=np.bincount(outcome, minlength=len(Outcome)),
        events=int(record.end("events").sum()),
        last_end=float(record.end("time").max(initial=0)),
        strain=float(record.end("strain").sum()),
    )
