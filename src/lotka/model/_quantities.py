"""The value of a name or of a user's formula, in many states at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotka._errors import InputError
from lotka.model._counters import is_counter
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK
from lotka.model._network import Network
from lotka.numerics._arrays import Reals


def value_of(
    network: Network,
    key: str,
    counts: NDArray[Any],
    settings: Reals,
    times: Reals,
    drawn: Mapping[str, Reals] | None = None,
) -> NDArray[Any]:
    """Evaluate a name or a user's formula in states whose last axis runs through the variables.

    If the network keeps counters, the axis before runs through the output times. `drawn` has each run's own values.
    """

    def count_of(species: str) -> NDArray[Any]:
        column = counts[..., network.index[species]]
        return np.diff(column, prepend=0) if is_counter(species) else column

    if key in network.index:
        return count_of(key)
    formula = network.formula_for(key)
    if missing := missing_counters(network, key):
        raise InputError(f"{missing[0]} is known only at the output times of runs and of the ODE. Ask one of those.")
    parts = formula.args if formula.op == "add" else (formula,)
    if (key in network.strata.arrays or key in network.strata.stages or key in network.incidence) and all(
        part.value in network.index for part in parts
    ):
        return np.asarray(sum(count_of(part.value) for part in parts))  # whole numbers stay whole
    is_random = drawn and not network.random.isdisjoint(formula.names - {*network.variables})
    initial = network.initial_given(drawn) if drawn and is_random else network.initial
    values: dict[str, Any] = {}
    for used in formula.names:
        if used in network.index:
            values[used] = count_of(used).astype(float, copy=False)
        elif used in network.settings:
            values[used] = settings[..., network.settings.index(used)]
        else:
            values[used] = times if used == CLOCK else initial[used]
    result = np.broadcast_to(evaluate(formula, values), counts.shape[:-1])
    return result.astype(bool) if formula.is_condition else result


def missing_counters(network: Network, key: str) -> list[str]:
    """The counts of reactions that a quantity reads, and that the network does not keep."""
    if key in network.index:
        return []
    return sorted(used for used in network.formula_for(key).names if is_counter(used) and used not in network.index)
