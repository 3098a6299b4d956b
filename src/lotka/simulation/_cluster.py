"""Turn the `threads`, `executor` and `scheduler` arguments into workers."""

import logging
import os
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from lotka._checks import whole
from lotka._errors import InputError, warn
from lotka._wording import option
from lotka.simulation._workers import Workers

MAX_THREADS = 1024
_CONNECT_SECONDS = 3
_PATIENCE_SECONDS = 10


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers_for(threads: int | None, executor: Any, scheduler: str | None) -> Iterator[Workers]:
    if (threads is not None) + (executor is not None) + (scheduler is not None) > 1:
        raise InputError(f"Give only one of {option('threads')}, {option('scheduler')} and executor=.")
    if scheduler is not None:
        with _joined(scheduler) as client:
            yield _dask_workers(client)
    elif executor is None:
        yield Workers(available_cores() if threads is None else whole(threads, "threads", 1, MAX_THREADS))
    elif isinstance(executor, Executor):
        # The standard pools know their size, but do not publish it.
        yield Workers(getattr(executor, "_max_workers", None) or 16, executor)
    elif hasattr(executor, "get_executor"):
        yield _dask_workers(executor)
    else:
        raise InputError(
            f"executor= takes a Dask client or a concurrent.futures executor, not a {type(executor).__name__}. "
            f"An address goes in {option('scheduler')}."
        )


def _dask_workers(client: Any) -> Workers:
    if client.status != "running":
        raise InputError(f"The Dask client is {client.status}. Connect a new one.")
    warned = False

    def while_waiting(seconds: float) -> None:
        nonlocal warned
        if seconds > _PATIENCE_SECONDS and not warned and not client.nthreads():
            warned = True
            warn("The Dask cluster has no workers. The runs go on when one joins: start it with 'dask worker'.")

    return Workers(max(sum(client.nthreads().values()), 4), client.get_executor(pure=False), while_waiting)


@contextmanager
def _joined(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        # This very Python has lotka, so its pip adds only the extra.
        command = f'{sys.executable} -m pip install "lotka[cluster]"'
        raise InputError(f"Joining a cluster needs Dask. Run: {command}") from None
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"{option('scheduler')} takes an address such as tcp://127.0.0.1:8786, not {address!r}.")
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # a failure is reported in our own words
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with 'dask scheduler', and give the "
            "address that it prints."
        ) from None
    finally:
        logger.setLevel(level)
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"The scheduler at {address} has no workers. Start some: dask worker {address}") from None
        yield client
