"""Metropolis-Hastings steps, which mix independent proposals with a random walk.

A chain keeps the estimate of the likelihood with which it reached its point. Since a particle filter's is unbiased,
the chain then has the exact posterior (the pseudo-marginal method of Andrieu and Roberts 2009).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lotka._errors import LotkaError, collected_warnings
from lotka.inference._priors import Priors
from lotka.inference._t_mixture import Mixture, pick
from lotka.model._draws import FAMILIES
from lotka.model._model import network_of
from lotka.numerics._arrays import Reals
from lotka.simulation._block import Watcher


class State(NamedTuple):
    """A point on the scale. The prior includes the Jacobian. `fault` says why there is no likelihood, if so."""

    point: Reals
    log_prior: float
    log_likelihood: float
    fault: str = ""

    @property
    def log_posterior(self) -> float:
        return self.log_prior + self.log_likelihood


@dataclass(frozen=True, eq=False)
class Target:
    """The posterior density, but for a constant."""

    priors: Priors
    particles: int

    @cached_property
    def _ceiling(self) -> float:
        """Of the log-likelihood: counts have probabilities, whereas a density has no bound."""
        problem = self.priors.problem
        families = {draw.family for _, draw in network_of(problem.model).observations} - {"exactly"}
        return 0.0 if problem.method != "ode" and all(FAMILIES[each].is_whole for each in families) else math.inf

    def at(self, point: Reals, seed: int, watcher: Watcher | None = None, needed: float = -math.inf) -> State:
        """The likelihood is left at 0 where the prior alone shows that the log posterior is not above `needed`."""
        problem, prior = self.priors.problem, self.priors.log_density(point)
        if prior == -math.inf or prior + self._ceiling <= needed:
            return State(point, prior, -math.inf)
        try:
            with collected_warnings(), np.errstate(all="ignore"):  # they would be about values that were only tried
                found = problem.strict_log_likelihood(problem.at(point), self.particles, seed, watcher)
        except (LotkaError, OverflowError) as error:
            return State(point, prior, -math.inf, str(error))
        if not found < math.inf:
            return State(point, prior, -math.inf, f"The log-likelihood is {found}.")
        return State(point, prior, found)


class Fence(NamedTuple):
    """Beyond `low` and `high`, a coordinate moves by at most `pace`.

    A wild proposal is all but sure to fail, and may cost a thousand others, as when a population explodes. The rule
    treats a move and its way back alike, so it leaves the posterior as it is, and short steps still lead everywhere.
    """

    low: Reals
    high: Reals
    pace: Reals

    def forbids(self, origin: Reals, proposal: Reals) -> bool:
        is_beyond = (np.minimum(origin, proposal) < self.low) | (np.maximum(origin, proposal) > self.high)
        return bool((is_beyond & (np.abs(proposal - origin) > self.pace)).any())


@dataclass(frozen=True, eq=False)
class Kernel:
    """
    Attributes:
        mixture: Gives the independent proposals. The random walk takes its shape from the part where it stands.
        independent: The share of those proposals.
        stride: The length of the walk's steps, in units of that part.
    """

    mixture: Mixture
    independent: float
    stride: float
    fence: Fence

    def leap(self, point: Reals, random: np.random.Generator) -> tuple[Reals, float]:
        """A proposal, and the logarithm of Hastings's ratio: the density of the way back over that of the way there."""
        proposal = self.mixture.draw(random)
        here, there = self.mixture.log_density(np.array([point, proposal]))
        return proposal, float(here - there)

    def walk(self, point: Reals, stride: float, random: np.random.Generator) -> tuple[Reals, float]:
        """As `leap`. The step is symmetric, so only the chance of choosing the same part for the way back counts."""
        here, kind = self._log_memberships(point), random.random()
        k, length = pick(np.exp(here), random), stride * math.exp(random.normal(0, 0.4))
        step = length * self.mixture.roots[k] @ random.standard_normal(len(point))
        if kind < 0.15:  # where a rate has ceased to matter, the posterior has a thin arm along that rate's axis
            step = np.where(np.arange(len(point)) == random.integers(len(point)), random.normal() * self.fence.pace, 0)
        elif kind < 0.25:  # for a neck that is narrower than any part
            step /= 5
        proposal = point + step
        return proposal, float(self._log_memberships(proposal)[k] - here[k])

    def _log_memberships(self, point: Reals) -> Reals:
        parts = self.mixture.log_parts(point)
        return np.asarray(parts - np.logaddexp.reduce(parts))


class Steps(NamedTuple):
    """What happened at each step. The arrays are over chains and steps, and points have one more axis."""

    origins: Reals
    proposals: Reals
    points: Reals
    log_prior: Reals
    log_likelihood: Reals
    chance: Reals  # of accepting
    accepted: Reals
    independent: Reals
    failed: Reals

    @staticmethod
    def joined(parts: Sequence[Steps], axis: int) -> Steps:
        return Steps(*(np.concatenate(arrays, axis) for arrays in zip(*parts, strict=True)))

    def last(self, count: int) -> Steps:
        return Steps(*(array[:, -count:] for array in self))

    @property
    def length(self) -> int:
        return int(self.chance.shape[1])


class Advanced(NamedTuple):
    steps: Steps
    state: State
    stride: float
    fault: str  # the last


@dataclass(frozen=True, eq=False)
class Advance:
    """A stretch of one chain, as a job for `Workers`."""

    target: Target
    kernel: Kernel
    state: State
    seed: int
    runs: range  # its steps
    tunes_stride: bool

    def __call__(self, watcher: Watcher | None) -> Advanced:
        random, kernel, state = np.random.default_rng(self.seed), self.kernel, self.state
        stride, fault, rows = kernel.stride, "", []
        # Noise alone rejects many steps, and no shorter stride would mend that.
        wanted = (0.2 + 0.2 / len(state.point)) * (0.6 if self.target.particles else 1.0)
        for step in self.runs:
            within = None if watcher is None else lambda done, step=step: watcher(step + done)
            independent, origin = random.random() < kernel.independent, state.point
            proposal, ratio = kernel.leap(origin, random) if independent else kernel.walk(origin, stride, random)
            even = state.log_posterior - ratio
            needed = math.inf if kernel.fence.forbids(origin, proposal) else even - random.exponential()
            tried = self.target.at(proposal, int(random.integers(2**63)), within, needed)
            chance = math.exp(min(tried.log_posterior - even, 0.0)) if tried.log_posterior > -math.inf else 0.0
            if accepted := tried.log_posterior > needed:
                state = tried
            if self.tunes_stride and not independent:
                stride *= math.exp((chance - wanted) * 2 / math.sqrt(step + 10))
            fault = tried.fault or fault
            rows.append((origin, proposal, *state[:3], chance, accepted, independent, bool(tried.fault)))
            if watcher is not None:
                watcher(step + 1)
        return Advanced(Steps(*(np.array([column]) for column in zip(*rows, strict=True))), state, stride, fault)


@dataclass(frozen=True, eq=False)
class Evaluate:
    """The target at some points, as a job for `Workers`."""

    target: Target
    points: Sequence[Reals]
    seed: int

    @property
    def runs(self) -> range:
        return range(len(self.points))

    def __call__(self, watcher: Watcher | None) -> list[State]:
        random, states = np.random.default_rng(self.seed), list[State]()
        within = None if watcher is None else lambda done: watcher(len(states) + done)
        for point in self.points:
            states.append(self.target.at(point, int(random.integers(2**63)), within))
            if within is not None:
                within(0.0)
        return states
