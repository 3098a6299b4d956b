"""The chance of ever meeting the stop condition, and the moments of the time that takes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from lotka.markov.master_equation._linear_systems import Solver, exp, log
from lotka.markov.master_equation._state_space import Counts, StateSpace, Truncation
from lotka.markov.master_equation._truncation import Beyond, truncations
from lotka.numerics._arrays import Reals
from lotka.numerics._graph import Flags, reachable

_SETTLED = 1e-9


@dataclass(frozen=True)
class Hitting:
    """Logarithms, from each state: of the probability, and of E[T] and E[T²] given that it happens."""

    states: Counts
    probability: Reals
    mean: Reals
    square: Reals
    error: float
    solver: str
    is_estimate: bool = False

    def from_start(self, weights: Reals) -> tuple[float, float, float]:
        """The three logarithms, for a start in the first states with these probabilities."""
        joint = log(weights) + self.probability[: len(weights)]
        reaching = np.flatnonzero(joint > -math.inf)
        if len(weights) == 1 or not reaching.size:
            return float(self.probability[0]), float(self.mean[0]), float(self.square[0])
        total = float(logsumexp(joint))
        mean, square = (float(logsumexp(joint[reaching] + each[reaching])) - total for each in (self.mean, self.square))
        return min(total, 0.0), mean, square

    def only(self, kept: Flags) -> "Hitting":
        return replace(self, **{key: getattr(self, key)[kept] for key in ("states", "probability", "mean", "square")})


def hitting_moments(rates: Any, targets: Flags, elsewhere: Flags | None = None) -> tuple[Reals, Reals, Reals, Solver]:
    """The three logarithms of `Hitting`, and the solver. States in `elsewhere` are solved for as exits."""
    exits = targets if elsewhere is None else targets | elsewhere
    solver = Solver(rates, reachable(rates.T, exits) & ~exits)
    chance = np.minimum(solver.right(log(rates @ targets.astype(float))), 0.0)
    first = solver.right(chance)
    second = solver.right(first + math.log(2))
    chance[targets] = 0.0
    with np.errstate(invalid="ignore"):
        return chance, first - chance, second - chance, solver


def _mixed(logarithms: Reals, weights: Reals) -> float:
    return float(exp(logarithms[: len(weights)]) @ weights)


def _within(truncation: Truncation, beyond: Beyond, weights: Reals) -> Hitting:
    rates = truncation.reflected if beyond.returns else truncation.rates
    chance, mean, square, solver = hitting_moments(rates, truncation.stopped, truncation.outside & (not beyond.returns))
    lost = 0.0 if beyond.returns else _mixed(solver.right(log(rates @ truncation.outside.astype(float))), weights)
    if beyond.tail is not None and beyond.returns and beyond.tail.settles is False:
        # It returns for sure, but so slowly that the mean time is infinite wherever it can wander off.
        endless = reachable(rates.T, truncation.edge) & (chance > -math.inf)
        mean[endless] = square[endless] = math.inf
    return Hitting(truncation.states, chance, mean, square, lost + solver.error, solver.method)


def _agree(now: Hitting, before: Hitting, tolerance: float) -> Flags:
    """For each state, whether a larger truncation has left its answers as they were."""
    size, agree = len(before.states), np.zeros(len(now.states), dtype=bool)
    agree[:size] = np.abs(exp(now.probability[:size]) - exp(before.probability)) <= tolerance
    for new, old in ((now.probability, before.probability), (now.mean, before.mean), (now.square, before.square)):
        agree[:size] &= np.isclose(new[:size], old, rtol=1e-14, atol=max(_SETTLED, tolerance), equal_nan=True)
    return agree


def hitting(space: StateSpace, tolerance: float) -> Hitting:
    """For the states to start in, which come first, and for every other state whose answers have settled."""
    before, weights = None, space.starts.weights
    for truncation, beyond in truncations(space):
        now = _within(truncation, beyond, weights)
        if not truncation.outside.any():
            return now
        if before is not None and (now.error <= tolerance or beyond.escapes):
            agree = _agree(now, before, tolerance)
            agree[: len(before.states)] &= (before.states <= space.caps // 2).all(axis=1)
            if agree[: len(weights)].all():
                change = abs(_mixed(now.probability, weights) - _mixed(before.probability, weights))
                escaping = now.error > tolerance
                return replace(now.only(agree), error=change if escaping else now.error, is_estimate=escaping)
        before = now
    raise AssertionError
