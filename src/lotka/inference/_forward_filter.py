"""The forward algorithm on the master equation: the exact likelihood of a model that is partly seen.

Between rows, a finite state projection drops mass that is too small to matter there. A later row can make it matter
after all, so the error is estimated by a second pass that drops far less.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lotka.compiler._countable import only_an_ode
from lotka.inference._observed import Observed
from lotka.inference._weighing import log_weights
from lotka.markov.master_equation._finite_state_projection import Evolution, obstacle
from lotka.markov.master_equation._state_space import StateSpace
from lotka.markov.master_equation._uniformization import Law
from lotka.model._model import Model, counting_observed, network_of
from lotka.numerics._arrays import Reals
from lotka.simulation._observing import expanded_observations

FIRST_TOLERANCE, _LEAST_TOLERANCE = 1e-9, 1e-90
SETTLED = 1e-7
# The default method is the forward algorithm where it needs no more states than this, and a thousand updates of each.
AFFORDABLE_STATES = 1_000_000


@dataclass(frozen=True, eq=False)
class Weighted:
    """States, as rows of variables, with their probabilities."""

    variables: Reals
    weights: Reals


@dataclass(eq=False)
class Forward:
    """One pass through the data. From a row that no state explains, `by_row` is -inf.

    Attributes:
        work: The updates of a state that it took.
        last: The distribution after the last row, with its counters at 0.
    """

    by_row: Reals
    tolerance: float
    work: float = 0.0
    last: Weighted | None = field(default=None, repr=False)

    @property
    def log_likelihood(self) -> float:
        return float(self.by_row.sum())


OnRow = Callable[[int, Weighted, Weighted], None]


def forward_obstacle(model: Model) -> str | None:
    """Why the master equation cannot give the likelihood, if it cannot."""
    network = network_of(model)
    read = {key for _, draw in expanded_observations(network) for key in draw.names}
    if drawn := sorted(read & network.random - network.index.keys()):
        return f"an observe line reads '{drawn[0]}', which differs from run to run"
    return only_an_ode(network) or obstacle(network, None)


def forward_filter(
    model: Model, observed: Observed, tolerance: float, max_states: int, on_row: OnRow | None = None
) -> Forward:
    """`on_row` is given each row's number, and the distribution before and after it is weighed.

    Raises:
        TooLargeError: The states are too many.
    """
    model = counting_observed(model)
    space = StateSpace(network_of(model), None, max_states)
    network, evolution = space.network, Evolution(space, tolerance)
    counters = [network.index[key] for key in model._counters]
    made = Forward(np.full(len(observed.times), -math.inf), tolerance)
    for row, law in enumerate(evolution.through(observed.times)):
        states = space.states[law.where]
        variables = np.column_stack([states, np.tile(evolution.settings, (len(states), 1))])
        logs, mass = log_weights(network, observed, row, variables, network.initial), law.mass
        peak = 0.0 if logs is None else float(logs[mass > 0].max(initial=-math.inf))
        made.work = evolution.propagator.work
        if peak == -math.inf:
            return made
        mass = mass if logs is None else mass * np.exp(np.minimum(logs - peak, 0.0))
        total = float(mass.sum())
        made.by_row[row], kept = (
            0.0 if logs is None else peak + math.log(total),
            mass > 1e-6 * tolerance * total / len(mass),
        )
        if on_row is not None:
            on_row(row, Weighted(variables, law.mass / law.mass.sum()), Weighted(variables[kept], mass[kept] / total))
        where, mass = law.where[kept], mass[kept] / total
        if counters:
            states = states[kept]
            states[:, counters] = 0
            where, merged = np.unique(space.numbers_of(states), return_inverse=True)
            mass = np.bincount(merged, mass).astype(float)
        evolution.restart(Law(where, mass))
    final = space.states[evolution.law.where]
    made.last = Weighted(np.column_stack([final, np.tile(evolution.settings, (len(final), 1))]), evolution.law.mass)
    return made


def settled_filter(
    model: Model, observed: Observed, max_states: int, on_row: OnRow | None = None
) -> tuple[Forward, Forward]:
    """The last of ever finer passes, and the one before it, whose distance estimates its error from above."""
    rough = forward_filter(model, observed, FIRST_TOLERANCE, max_states)
    while True:
        is_stuck = rough.log_likelihood == -math.inf
        tolerance = max(rough.tolerance * (1e-27 if is_stuck else min(1e-3, rough.tolerance**0.25)), _LEAST_TOLERANCE)
        fine = forward_filter(model, observed, tolerance, max_states, on_row)
        if abs(fine.log_likelihood - rough.log_likelihood) <= SETTLED or tolerance == _LEAST_TOLERANCE:
            return fine, rough
        rough = fine
