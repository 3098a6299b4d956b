"""What the kernel takes when each run has a start and constants of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotka._errors import ModelError
from lotka._memory_limit import require_room
from lotka.compiler._countable import influences
from lotka.compiler._lowering import Lowered
from lotka.compiler.kernels._events import MAX_COUNT
from lotka.compiler.kernels._resuming import STATE_FIELDS
from lotka.compiler.kernels._xoshiro import split_mix
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK
from lotka.model._network import Network
from lotka.model._strata import without_stage
from lotka.numerics._arrays import Reals
from lotka.simulation._task import Task


def first_states(network: Network, runs: range, values: Mapping[str, Reals]) -> Reals:
    """Runs × the record of `kernels/_resuming`, at time 0 and before any event."""
    initial = network.initial_given(values)
    fields = {CLOCK: 0.0, "stopped": 0.0, "settled": -1.0}
    columns = [*(fields[key] for key in STATE_FIELDS), *(event.t0 for event in network.events)]
    columns += [initial[key] for key in network.variables]
    require_room(16 * len(runs) * len(columns), f"The states of {len(runs):,} runs", "Ask for fewer.")
    states = _side_by_side(columns, len(runs))
    require_counts(network, variables_in(network, states)[:, : len(network.counted)], runs.start)
    return states


def variables_in(network: Network, states: Reals) -> Reals:
    return states[:, len(STATE_FIELDS) + len(network.events) :]


def first_streams(task: Task, runs: range) -> NDArray[np.uint64]:
    """Those that the kernel would seed itself."""
    numbers = np.arange(runs.start, runs.stop, dtype=np.uint64)
    return np.asarray(split_mix(np.array(task.keys, np.uint64), numbers[:, None]))


def own_constants(network: Network, lowered: Lowered, values: Mapping[str, Reals], states: Reals) -> Reals:
    """A sum that reactions conserve is a constant too, so the present counts come into it."""
    known = network.initial_given(values) | dict(zip(network.variables, variables_in(network, states).T, strict=True))
    return _side_by_side([evaluate(formula, known) for formula in lowered.constants], len(states))


def require_counts(network: Network, counts: Reals, first: int = 0) -> None:
    wrong = ~((counts >= 0) & (counts <= MAX_COUNT) & (counts == np.floor(counts)))
    if wrong.any():
        run, i = np.argwhere(wrong)[0]
        key = network.counted[i]
        advice = ": draw it from poisson or rounded_normal, or use round(...) and max(0, ...)"
        raise ModelError(
            f"{network.name}: '{without_stage(key)}' is {counts[run, i]:.15g} in run {first + run}, but random runs "
            f"count individuals. Give it a whole number from 0 to {MAX_COUNT:.3g}{advice * (key in network.random)}."
        )


def require_shared_course(network: Network, values: Mapping[str, Reals]) -> None:
    if values and network.slopes:
        initial = network.initial_given(values)
        if shared := sorted(key for key in influences(network, set(network.slopes)) if np.ndim(initial[key])):
            raise ModelError(
                f"All runs share the course of a rate rule, so '{shared[0]}' cannot have a value for each. "
                "Write the parameter as a formula in time (:=)."
            )


def _side_by_side(columns: list[Any], runs: int) -> Reals:
    table = np.empty((runs, len(columns)))
    for k, column in enumerate(columns):
        table[:, k] = column
    return table
