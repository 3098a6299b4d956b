"""Share runs out among threads.

A run depends only on the seed and its own number, so how they are shared never changes a result.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from functools import reduce
from typing import TypeVar

from lotka.simulation._block import Block, Watcher, choose_spec
from lotka.simulation._codegen._kernel import compile_kernel
from lotka.simulation._codegen._method import Spec
from lotka.simulation._tally import Tally, tally
from lotka.simulation._task import Record, Task

# Lanes idle while a block's last runs finish, so small blocks waste time; large ones delay Ctrl-C.
_LEAST_BLOCK = 128
_BLOCK_BYTES = 16_000_000
_SHARES = 256
_POLL_SECONDS = 0.05

_T = TypeVar("_T")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def record_runs(task: Task, runs: int, threads: int, watcher: Watcher | None) -> Record:
    """Simulate and keep runs 0 to `runs` - 1."""
    record = Record.empty(task, runs)
    spec = choose_spec(task, -(-runs // threads))

    def fill(block: range, watch: Watcher | None) -> None:
        Block(task, spec, block.start, record.part(block.start, len(block))).run(watch)

    _share_out(fill, list(_shrinking_blocks(task, spec, runs, threads)), spec, threads, watcher)
    return record


def tally_runs(task: Task, runs: range, threads: int, watcher: Watcher | None) -> Tally:
    """Simulate runs for their statistics alone."""
    parts, spec = shares(runs), choose_spec(task, len(runs))
    tallies = _share_out(lambda part, watch: tally_share(task, part, watch), parts, spec, threads, watcher)
    return reduce(Tally.__add__, tallies)


def shares(runs: range) -> list[range]:
    """A split that ignores the number of workers, so that sums are always rounded alike."""
    size = max(_LEAST_BLOCK, -(-len(runs) // _SHARES))
    return [runs[first : first + size] for first in range(0, len(runs), size)]


def tally_share(task: Task, runs: range, watcher: Watcher | None = None) -> Tally:
    spec = choose_spec(task, len(runs))
    buffer = Record.empty(task, min(len(runs), _largest_block(task)))

    def tallies() -> Iterator[Tally]:
        for done in range(0, len(runs), len(buffer)):
            record = buffer.part(0, len(runs) - done)
            Block(task, spec, runs[done], record).run(watcher and _offset(watcher, done))
            if watcher is not None:
                watcher(done + len(record))
            yield tally(task, record)

    return reduce(Tally.__add__, tallies())


def _largest_block(task: Task) -> int:
    return max(1, _BLOCK_BYTES // task.run_bytes)


def _shrinking_blocks(task: Task, spec: Spec, runs: int, threads: int) -> Iterator[range]:
    """Large blocks first and small ones last, so that the threads finish together."""
    first, least = 0, min(_LEAST_BLOCK, -(-runs // threads))
    while first < runs:
        size = max(least, (runs - first) // (2 * threads)) if threads > 1 else runs
        size = min(size, _largest_block(task))
        size += -size % spec.width if size > spec.width else 0
        yield range(first, min(first + size, runs))
        first += size


def _offset(watcher: Watcher, done_before: float) -> Watcher:
    return lambda done: watcher(done_before + done)


def _share_out(
    work: Callable[[range, Watcher | None], _T],
    parts: Sequence[range],
    spec: Spec,
    threads: int,
    watcher: Watcher | None,
) -> list[_T]:
    """Do `work` for each part, in order of the parts. `watcher` is called on this thread only."""
    if threads == 1 or len(parts) <= 1:
        results = []
        for part in parts:
            results.append(work(part, watcher and _offset(watcher, part.start - parts[0].start)))
            if watcher is not None:
                watcher(part.stop - parts[0].start)
        return results

    compile_kernel(spec)  # once, rather than in every thread
    done, cancelled = [0.0] * len(parts), threading.Event()

    def do_part(k: int) -> _T:
        def watch(runs: float) -> None:
            done[k] = runs
            if cancelled.is_set():
                raise CancelledError

        result = work(parts[k], watch)
        done[k] = len(parts[k])
        return result

    pool = ThreadPoolExecutor(min(threads, len(parts)), thread_name_prefix="lotka")
    try:
        futures = [pool.submit(do_part, k) for k in range(len(parts))]
        pending = set(futures)
        while pending:
            finished, pending = wait(pending, _POLL_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            if watcher is not None:
                watcher(sum(done))
        return [future.result() for future in futures]
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)
