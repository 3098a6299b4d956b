"""The stages of a fit as jobs for `Workers`, with one measure of progress."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from lotka._errors import collected_warnings
from lotka.simulation._block import Watcher
from lotka.simulation._workers import Workers

Piece = Callable[[Watcher | None], Any]


@dataclass(frozen=True)
class _Job:
    piece: Piece
    runs: range = range(1)

    def __call__(self, watcher: Watcher | None) -> Any:
        with collected_warnings():  # those about values that are merely tried
            return self.piece(watcher)


@dataclass
class Jobs:
    """How much work a search takes is not known beforehand, so each part gets a share of what is left of its stage."""

    workers: Workers
    progress: Watcher | None = None
    _done: float = 0.0
    _until: float = 1.0

    def stage(self, until: float) -> None:
        self._until = max(until, self._done)

    def watcher(self, share: float) -> Watcher:
        """For a part that reports its own progress, from 0 to 1."""
        first, length = self._done, share * (self._until - self._done)

        def watch(done: float) -> None:
            self._done = max(self._done, first + length * min(done, 1.0))
            if self.progress is not None:
                self.progress(self._done)

        return watch

    def results(self, pieces: Sequence[Piece], share: float = 0.05) -> list[Any]:
        """In order. A piece must call its watcher now and then, since that is how it is stopped."""
        watch = self.watcher(share)
        workers = self.workers if self.workers.executor else Workers(max(min(self.workers.count, len(pieces)), 1))
        return list(workers.results(map(_Job, pieces), lambda done: watch(done / len(pieces))))


def held_at(watcher: Watcher | None, done: float) -> Watcher | None:
    """For a small part of a piece: it can stop the work, but adds no progress."""
    return None if watcher is None else lambda _: watcher(done)


def within(watcher: Watcher | None, done: float) -> Jobs:
    """For the work inside a piece, which stays on its thread."""
    return Jobs(Workers(1), held_at(watcher, done))
