"""The probability distributions that model text can draw a value from."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lotka.model._formula import Formula, apply, number

_TWO = number(2)


class Family(NamedTuple):
    """
    Attributes:
        parameters: Their names, in order.
        mean: From the formulas of the parameters.
        allows: Whether numbers, or arrays of them, are valid parameters, if finite.
        domain: The same in words.
        is_whole: Whether every value is a whole number.
    """

    parameters: tuple[str, ...]
    mean: Callable[..., Formula]
    allows: Callable[..., Any]
    domain: str
    is_whole: bool = False


def _first(first: Formula, *others: Formula) -> Formula:
    return first


def _lognormal_mean(median: Formula, sd: Formula) -> Formula:
    return apply("mul", median, apply("exp", apply("div", apply("mul", sd, sd), _TWO)))


FAMILIES = {
    "poisson": Family(("mean",), _first, lambda mean: mean >= 0, "a mean of 0 or more", True),
    "negative_binomial": Family(
        ("mean", "size"), _first, lambda mean, k: (mean >= 0) & (k > 0), "a mean of 0 or more and a positive size", True
    ),
    "binomial": Family(
        ("n", "p"),
        lambda n, p: apply("mul", n, p),
        lambda n, p: (n >= 0) & (n == np.floor(n)) & (p >= 0) & (p <= 1),
        "a whole n of 0 or more, and p from 0 to 1",
        True,
    ),
    "normal": Family(("mean", "sd"), _first, lambda _, sd: sd >= 0, "an sd of 0 or more"),
    "rounded_normal": Family(("mean", "sd"), _first, lambda _, sd: sd >= 0, "an sd of 0 or more", True),
    "lognormal": Family(
        ("median", "sd of the log"),
        _lognormal_mean,
        lambda median, sd: (median >= 0) & (sd >= 0),
        "a median and an sd of 0 or more",
    ),
    "gamma": Family(("mean", "sd"), _first, lambda mean, sd: (mean > 0) & (sd > 0), "a positive mean and sd"),
    "exponential": Family(("mean",), _first, lambda mean: mean >= 0, "a mean of 0 or more"),
    "beta": Family(
        ("a", "b"), lambda a, b: apply("div", a, apply("add", a, b)), lambda a, b: (a > 0) & (b > 0), "positive a and b"
    ),
    "uniform": Family(
        ("low", "high"),
        lambda low, high: apply("div", apply("add", low, high), _TWO),
        lambda low, high: low <= high,
        "a low end that is not above the high one",
    ),
    "exactly": Family(("value",), _first, np.isfinite, "a finite value"),
}


@dataclass(frozen=True)
class Draw:
    """A distribution among the `FAMILIES`, with its parameters."""

    family: str
    args: tuple[Formula, ...]

    @property
    def mean(self) -> Formula:
        return FAMILIES[self.family].mean(*self.args)

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(arg.names for arg in self.args))

    def with_formulas(self, change: Callable[[Formula], Formula]) -> Draw:
        return Draw(self.family, tuple(map(change, self.args)))

    def describe_invalid(self, key: str, args: Iterable[float], where: str = "") -> str:
        given = f"{self.family}({', '.join(f'{arg:.10g}' for arg in args)})"
        return f"'{key} ~ {self}' is {given}{where}, but {self.family} needs {FAMILIES[self.family].domain}."

    def __str__(self) -> str:
        return f"{self.family}({', '.join(map(str, self.args))})"
