"""What the benchmarks of exact runs share: alternating timings, a check on the peers, and tables."""

import sys
import time
from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

import numpy as np

from lotka.compiler import _jit
from lotka.compiler.kernels import _kernel

ROUNDS = 5
SECONDS_FOR_ONE_ROUND_ONLY, SECONDS_FOR_FURTHER_ROUNDS = 5, 2.5
_compile_apart = cache(_kernel._compile.__wrapped__)


@contextmanager
def without_avx512():
    """Compile, and keep apart, the code that this processor would get if it had only AVX2."""
    features = (
        f"-{each[1:]}" if "avx512" in each or "avx10" in each else each for each in _jit.host_features().split(",")
    )
    narrow = ",".join(features)
    with patch.object(_jit, "host_features", lambda: narrow), patch.object(_kernel, "_compile", _compile_apart):
        yield


def also_on_avx2(work, events):
    """The contenders "lotka" and, where that is another kernel, "lotka, AVX2"."""
    narrow = {"lotka, AVX2": (without_avx512()(work), events)} if _jit.has_wide_registers() else {}
    return {"lotka": (work, events), **narrow}


def seconds(work, clock=time.perf_counter):
    began = clock()
    work()
    return clock() - began


def best_of(contenders, clock=time.perf_counter, rounds=ROUNDS):
    """The least seconds an event for each name, given (work, events that it simulates)."""
    times = {name: [] for name in contenders}
    for done in range(rounds):
        for name, (work, _) in contenders.items():
            wanted = done < ROUNDS or sum(times[name]) < SECONDS_FOR_FURTHER_ROUNDS
            if wanted and sum(times[name][:1]) < SECONDS_FOR_ONE_ROUND_ONLY:
                times[name].append(seconds(work, clock))
    return {name: min(times[name]) / events for name, (_, events) in contenders.items()}


def check_agreement(name, results, ours, species):
    """A peer that simulates another model would make its timing meaningless. `species` maps our names to its own."""
    for key, their_key in species.items():
        theirs, reference = np.mean([np.mean(run[their_key]) for run in results]), ours[key].mean(axis=1)
        if abs(theirs - reference.mean()) > 8 * reference.std() * np.sqrt(1 / len(results) + 1 / len(reference)):
            sys.exit(f"{name} disagrees on {key}: {theirs} against {reference.mean()}")


def prepared(name, prepare, *arguments, **options):
    """A peer's `run`, or None if it cannot be had."""
    try:
        return prepare(*arguments, **options)
    except Exception as error:  # GillesPy2 needs a C++ compiler
        print(f"{name} is left out: {type(error).__name__}: {error}", file=sys.stderr)
        return None


def print_table(title, columns, rows):
    print(f"\n| {title} | {' | '.join(columns)} |\n| --- |{' ---: |' * len(columns)}")
    for label, cells in rows.items():
        print(f"| {label} | {' | '.join(cells)} |")
