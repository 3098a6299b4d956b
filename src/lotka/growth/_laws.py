"""Geometric, exponential and logistic growth. A factor is per step, and a rate is continuous."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lotka._checks import at_least_zero, finite, positive
from lotka._errors import InputError


def geometric(steps: ArrayLike, *, start: float, factor: float) -> Any:
    """start·factor^steps"""
    return at_least_zero(start, "start") * at_least_zero(factor, "factor") ** np.asarray(steps, dtype=float)


def exponential(time: ArrayLike, *, start: float, rate: float) -> Any:
    """start·exp(rate·time)"""
    return at_least_zero(start, "start") * np.exp(finite(rate, "rate") * np.asarray(time, dtype=float))


def rate_from_factor(factor: float) -> float:
    """The continuous rate that multiplies by `factor` in one step. Growth by 5% is the factor 1.05."""
    return math.log(positive(factor, "factor"))


def factor_from_rate(rate: float) -> float:
    """e^rate: the factor by which a continuous rate multiplies in one step."""
    return float(np.exp(finite(rate, "rate")))


def doubling_time(*, rate: float | None = None, factor: float | None = None) -> float:
    """From a rate or a factor. For a decline it is negative: minus the time to halve."""
    if (rate is None) == (factor is None):
        raise InputError("Give either rate= or factor=.")
    rate = finite(rate, "rate") if factor is None else rate_from_factor(factor)
    return math.log(2) / rate if rate else math.inf


@dataclass(frozen=True, kw_only=True)
class Logistic:
    """dx/dt = rate·x·(1 - x/capacity). Call it with times for the solution. 0 is unstable, and the capacity stable."""

    rate: float
    capacity: float
    start: float

    def __post_init__(self) -> None:
        for key in ("rate", "capacity", "start"):
            object.__setattr__(self, key, positive(getattr(self, key), key))

    def __call__(self, time: ArrayLike) -> Any:
        return self.capacity / (
            1 + (self.capacity / self.start - 1) * np.exp(-self.rate * np.asarray(time, dtype=float))
        )

    def change(self, size: ArrayLike) -> Any:
        """dx/dt at these sizes: the phase line."""
        size = np.asarray(size, dtype=float)
        return self.rate * size * (1 - size / self.capacity)

    @property
    def inflection_time(self) -> float:
        """When the size is half the capacity: negative if that lies before the start, NaN if never."""
        return math.log(self.capacity / self.start - 1) / self.rate if self.start < self.capacity else math.nan

    @property
    def greatest_rate(self) -> float:
        """dx/dt at half the capacity."""
        return self.rate * self.capacity / 4
