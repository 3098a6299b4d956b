"""What the kernel takes when each run has a start and constants of its own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotka._errors import ModelError
from lotka._memory_limit import require_room
from lotka.compiler._countable import influences
from lotka.compiler._inputs import needs_care
from lotka.compiler._lowering import Lowered, lower
from lotka.compiler.kernels._events import MAX_COUNT
from lotka.compiler.kernels._resuming import STATE_FIELDS
from lotka.compiler.kernels._xoshiro import split_mix
from lotka.model._evaluate import evaluate, evaluate_all
from lotka.model._formula import CLOCK, Formula
from lotka.model._network import Network, _without_rounding_errors
from lotka.model._strata import without_stage
from lotka.numerics._arrays import Reals
from lotka.simulation._task import Task


class Constants(NamedTuple):
    """Those of runs, which they keep from one advance to the next."""

    table: Reals  # runs × constants
    are_shared: bool
    need_care: bool

    @staticmethod
    def of(task: Task, values: Mapping[str, Reals], states: Reals) -> Constants:
        network, key = task.network, ("lowered", task.stop)
        if key not in network.memo:  # `lower` would hash the whole network
            network.memo[key] = lower(network, task.stop)
        lowered = network.memo[key]
        table = own_constants(network, lowered, values, states)
        are_shared = not values and bool((table == table[0]).all())
        return Constants(table, are_shared, needs_care(lowered, table[0] if are_shared else table))

    def reordered(self, sources: NDArray[np.intp]) -> Constants:
        return self if self.are_shared else self._replace(table=self.table.take(sources, axis=0))


def first_states(network: Network, runs: range, values: Mapping[str, Reals]) -> Reals:
    """Runs × the record of `kernels/_resuming`, at time 0 and before any event."""
    initial = initial_of(network, values)
    fields = {CLOCK: 0.0, "stopped": 0.0, "settled": -1.0}
    columns = [*(fields[key] for key in STATE_FIELDS), *(event.t0 for event in network.events)]
    columns += [initial[key] for key in network.variables]
    require_room(16 * len(runs) * len(columns), f"The states of {len(runs):,} runs", "Ask for fewer.")
    states = _side_by_side(columns, len(runs))
    require_counts(network, variables_in(network, states)[:, : len(network.counted)], runs.start)
    return states


def initial_of(network: Network, values: Mapping[str, Reals]) -> dict[str, Any]:
    """Each name's value at time 0: an array where it follows from the runs' own `values`."""
    if not values:
        return network.initial
    if (plan := ("following", *values)) not in network.memo:
        network.memo[plan] = _following(network, set(values))
    initial = dict[str, Any](network.initial)
    for key, formula in network.memo[plan]:
        value = values[key] if key in values else evaluate(formula, initial)
        is_fraction = key in network.index and np.count_nonzero(value != np.rint(value))
        initial[key] = _without_rounding_errors(value) if is_fraction else value
    return initial


def _following(network: Network, changed: set[str]) -> list[tuple[str, Formula]]:
    """The statements of the `changed` names and of all that follows from them, in the order of their use."""
    formulas, found = dict(network.values + network.definitions), []
    for key in network.in_order(formulas):
        if key in changed or not changed.isdisjoint(formulas[key].names):
            changed.add(key)
            found.append((key, formulas[key]))
    return found


def variables_in(network: Network, states: Reals) -> Reals:
    return states[:, len(STATE_FIELDS) + len(network.events) :]


def first_streams(task: Task, runs: range) -> NDArray[np.uint64]:
    """Those that the kernel would seed itself."""
    numbers = np.arange(runs.start, runs.stop, dtype=np.uint64)
    return np.asarray(split_mix(np.array(task.keys, np.uint64), numbers[:, None]))


def own_constants(network: Network, lowered: Lowered, values: Mapping[str, Reals], states: Reals) -> Reals:
    """A sum that reactions conserve is a constant too, so the present counts come into it."""
    counts = dict(zip(network.variables, variables_in(network, states).T, strict=True))
    known = initial_of(network, values) | counts
    return _side_by_side(evaluate_all(lowered.constants, known), len(states))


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
