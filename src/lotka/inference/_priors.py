"""The joint prior of the estimated values: their `prior` lines, and weak ones for those that have none."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lotka._errors import ModelError
from lotka._wording import listing
from lotka.inference._densities import log_density
from lotka.inference._estimated import behind
from lotka.inference._problem import Problem
from lotka.model._draws import FAMILIES, Draw
from lotka.model._evaluate import evaluate
from lotka.model._formula import number
from lotka.model._model import network_of
from lotka.numerics._arrays import Reals

_WEAK_SD = 2.0  # of the logarithm: 95% lies within a factor of 50


@dataclass(frozen=True, eq=False)
class Priors:
    """
    Attributes:
        draws: One for each name of the problem, in their order.
        assumed: The names that have no `prior` line.
        dependent: Those whose prior reads an estimated value.
    """

    problem: Problem
    draws: Mapping[str, Draw]
    assumed: tuple[str, ...]
    dependent: frozenset[str]

    @staticmethod
    def of(problem: Problem) -> Priors:
        network, scale = network_of(problem.model), problem.scale
        stated, draws, dependent = dict(network.priors), {}, set()
        for key, low, high, value in zip(problem.names, scale.low, scale.high, scale.values(scale.start), strict=True):
            draw = draws[key] = stated.get(key) or _weak(float(low), float(high), float(value))
            args = [float(evaluate(arg, network.initial)) for arg in draw.args]
            if not _has_density(draw.family, args):
                raise ModelError(
                    f"{network.name}: 'prior {key} ~ {draw}' has no density with {listing(f'{x:g}' for x in args)}. It "
                    f"needs {FAMILIES[draw.family].domain}, and some spread."
                )
            if parents := sorted((behind(network, draw.args) | draw.names).intersection(problem.names)):
                dependent.add(key)
                if draw.family == "uniform":
                    raise ModelError(
                        f"{network.name}: the range of 'prior {key} ~ {draw}' moves with '{parents[0]}', which is "
                        f"estimated too. Estimate a share of that range, as in '{key} = share*{parents[0]}' with "
                        "'prior share ~ uniform(0, 1)'."
                    )
        return Priors(problem, draws, tuple(key for key in draws if key not in stated), frozenset(dependent))

    def log_density(self, point: Reals) -> float:
        """Of a point on the problem's scale, and so with the Jacobian."""
        network, scale = network_of(self.problem.model), self.problem.scale
        values = dict(zip(self.draws, scale.values(point), strict=True))
        known = network.initial
        if self.dependent:
            known = network.initial_given({network.settable[key]: value for key, value in values.items()})
        total = float(scale.log_slopes(point).sum())
        for key, draw in self.draws.items():
            args = [np.float64(evaluate(arg, known)) for arg in draw.args]
            if key in self.dependent and not _has_density(draw.family, args):
                return -math.inf
            total += float(log_density(draw.family, values[key], args))
        return total if math.isfinite(total) else -math.inf

    def marginal(self, key: str, values: Reals) -> Reals | None:
        """The density of one prior at values in the model's units, or None if it reads another estimated value."""
        if key in self.dependent:
            return None
        draw, known = self.draws[key], network_of(self.problem.model).initial
        args = [np.float64(evaluate(arg, known)) for arg in draw.args]
        return np.asarray(np.exp(log_density(draw.family, np.asarray(values, dtype=float), args)))

    def assumptions(self) -> list[str]:
        unused = [key for key, _ in network_of(self.problem.model).priors if key not in self.draws]
        weak = [f"{key} has no prior line, so its prior is {self.draws[key]}" for key in self.assumed]
        return weak + [f"{key} is not estimated, so its prior is not used" for key in unused]

    def problems(self) -> list[str]:
        if not self.assumed:
            return []
        lines = listing(f"'prior {key} ~ {self.draws[key]}'" for key in self.assumed)
        return [
            f"The model has no prior for {listing(self.assumed)}, so a weak one is assumed: {lines}. Where the data "
            "say little, it decides the answer. Add prior lines of your own."
        ]


def _weak(low: float, high: float, value: float) -> Draw:
    if math.isfinite(high):
        return Draw("uniform", (number(low), number(high)))
    return Draw("lognormal", (number(float(f"{value:.6g}")), number(_WEAK_SD)))


def _has_density(family: str, args: list[Any]) -> bool:
    if not (np.isfinite(args).all() and FAMILIES[family].allows(*args)):
        return False
    return bool(args[0] < args[1] if family == "uniform" else args[1] > 0 if family == "normal" else min(args) > 0)
