"""The scale without bounds on which parameters are searched for and sampled. On it, 1 is a large step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lotka._errors import InputError
from lotka.model._evaluate import evaluate
from lotka.model._formula import name
from lotka.model._network import Network
from lotka.numerics._arrays import Reals
from lotka.simulation._observing import expanded_observations

_INSIDE = 0.01  # of its range: where a value on a bound starts


@dataclass(frozen=True, eq=False)
class Scale:
    """The logarithm of a positive value, the logit of one between two bounds, and any other in units of `width`.

    The methods take the parameters along the last axis.
    """

    low: Reals
    high: Reals
    width: Reals
    start: Reals  # the point of the model's own values

    @staticmethod
    def of(network: Network, names: Sequence[str]) -> Scale:
        """A prior's range bounds a parameter. Without one it is positive, and below 1 if it is a binomial's p."""
        priors, ranges = dict(network.priors), []
        draws = [*expanded_observations(network), *network.draws, *(each for e in network.events for each in e.draws)]
        chances = {draw.args[1] for _, draw in draws if draw.family == "binomial"}
        for key in names:
            family = priors[key].family if key in priors else "beta" if name(key) in chances else "lognormal"
            args = [float(evaluate(arg, network.initial)) for arg in priors[key].args] if key in priors else []
            bounds = {"uniform": args, "beta": (0.0, 1.0), "normal": (-math.inf, math.inf)}.get(family, (0.0, math.inf))
            low, high, value = bounds[0], bounds[1], network.initial[key]
            if not (low < high and low <= value <= high) or (value == 0 and (low, high) == (0, math.inf)):
                wanted = "a positive value" if high == math.inf else f"a value between {low:g} and {high:g}"
                raise InputError(f"To be estimated, '{key}' needs {wanted} to start from. Give one with --set.")
            if value in (low, high):
                value += _INSIDE * (high - low) * (1 if value == low else -1)
            ranges.append((low, high, min(args[1], max(abs(value), 1.0)) if family == "normal" else 1.0, value))
        lows, highs, widths, values = np.array(ranges).T
        return Scale(lows, highs, widths, Scale(lows, highs, widths, values).point(values))

    @staticmethod
    def logarithmic(start: Reals) -> Scale:
        return Scale(np.zeros(len(start)), np.full(len(start), math.inf), np.ones(len(start)), start)

    def only(self, k: int) -> Scale:
        """Of one parameter. Its methods take an array of any shape."""
        return Scale(self.low[k], self.high[k], self.width[k], self.start[k])

    def _by_kind(self, positive: Any, bounded: Any, free: Any) -> Reals:
        return np.asarray(np.where(np.isinf(self.low), free, np.where(np.isinf(self.high), positive, bounded)))

    @np.errstate(all="ignore")
    def values(self, point: Reals) -> Reals:
        return self._by_kind(
            np.exp(point), self.low + (self.high - self.low) * special.expit(point), point * self.width
        )

    @np.errstate(all="ignore")
    def point(self, values: Reals) -> Reals:
        share = (values - self.low) / (self.high - self.low)
        return self._by_kind(np.log(values), special.logit(share), values / self.width)

    @np.errstate(all="ignore")
    def log_slopes(self, point: Reals) -> Reals:
        """The logarithm of each value's derivative by its own coordinate. Their sum is that of the Jacobian."""
        bounded = np.log(self.high - self.low) + special.log_expit(point) + special.log_expit(-point)
        return self._by_kind(point, bounded, np.log(self.width))
