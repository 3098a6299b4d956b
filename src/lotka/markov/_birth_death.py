"""A birth-death chain with any rates."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from lotka._errors import InputError, ModelError
from lotka._wording import listing
from lotka.markov.master_equation._linear_systems import exp, log
from lotka.markov.master_equation._tails import Tail
from lotka.model._evaluate import evaluate
from lotka.model._formula import Formula
from lotka.model.text._syntax import builtins_outside, parse_formula
from lotka.numerics._arrays import Reals

Rate = str | Callable[[Any], Any]
_FIRST_SIZE, _MOST_STATES = 1024, 2**24
_NEGLIGIBLE = 1e-13


class BirthDeath:
    """A chain on 0, 1, 2, ... that goes up at rate `birth(n)` and down at rate `death(n)`.

    A rate is a formula in `n`, such as "1 + 0.5*n", or a function of an array of counts. Both are whole
    rates, not rates per head; death(0) is ignored. The chain lives on the counts that 0 can lead to, so
    it ends at the first count without births.

    The questions about infinity are answered from the rates at counts up to 1e13. Where those leave
    a question open, asking it raises an error.
    """

    def __init__(self, birth: Rate, death: Rate) -> None:
        self._birth, self._death = _as_function(birth, "the birth rate"), _as_function(death, "the death rate")

    def _rates(self, counts: Reals) -> tuple[Reals, Reals]:
        with np.errstate(all="ignore"):
            return self._birth(counts), self._death(counts)

    def _first(self, size: int) -> tuple[Reals, Reals, bool]:
        """The rates at the first counts, and whether the chain ends among them."""
        birth, death = self._rates(np.arange(size, dtype=float))
        ends = np.flatnonzero(~(birth > 0) | (birth > 1e290) | (death > 1e290))
        size = ends[0] + 1 if ends.size else size
        for label, rates in (("birth", birth[:size]), ("death", np.append(0, death[1:size]))):
            if not (rates >= 0).all():
                n = int(np.argmin(rates >= 0))
                raise ModelError(f"The {label} rate is {rates[n]:g} at n = {n}. Make it 0 or more, with max(0, ...).")
        return birth[:size], death[:size], bool(birth[size - 1] == 0)

    @cached_property
    def _tail(self) -> Tail | None:
        """None if the chain is finite."""
        return None if self._first(_FIRST_SIZE)[2] else Tail(self._rates, 1)

    def _decided(self, verdict: bool | None, question: str) -> bool:
        if verdict is None:
            raise ModelError(f"These rates are too close to the borderline to tell numerically whether {question}.")
        return verdict

    @property
    def is_recurrent(self) -> bool:
        """Whether the chain is sure not to drift off for ever."""
        return self._tail is None or not self._decided(self._tail.escapes, "the chain is recurrent")

    @property
    def is_positive_recurrent(self) -> bool:
        """Whether it has a stationary law."""
        return self._tail is None or self._decided(self._tail.settles, "a stationary law exists")

    @property
    def explodes(self) -> bool:
        """Whether it can pass all counts in finite time (Reuter's criterion)."""
        return self._tail is not None and self._decided(self._tail.explodes, "the chain explodes")

    def stationary(self) -> Any:
        """The stationary law as a SciPy distribution, leaving out a tail of less than about 1e-13."""
        if not self.is_positive_recurrent:
            reason = "spreads ever wider" if self.is_recurrent else "can drift off for ever"
            raise ModelError(f"There is no stationary law: the chain {reason}.")
        size = _FIRST_SIZE
        while size <= _MOST_STATES:
            birth, death, finite = self._first(size)
            # The chain never returns below the last count without deaths.
            floor = int(np.flatnonzero(np.append(0, death[1:]) == 0)[-1])
            weights = np.append(0, np.cumsum(log(birth[floor:-1]) - log(death[floor + 1 :])))
            law = exp(weights - logsumexp(weights))
            if finite or (law[len(law) // 2 :].sum() < _NEGLIGIBLE and Tail(self._rates, len(birth)).only_falls):
                return stats.rv_discrete(name="stationary", values=(np.flatnonzero(law) + floor, law[law > 0]))()
            size *= 4
        raise ModelError(f"The stationary law exists, but reaches beyond {_MOST_STATES:,} counts. Use smaller counts.")


def _as_function(rate: Rate, purpose: str) -> Callable[[Reals], Reals]:
    if isinstance(rate, str):
        formula = parse_formula(rate, purpose).substitute(builtins_outside({"time"}))
        if formula.names - {"n"}:
            raise InputError(
                f"In {purpose}, the only name is 'n'. Give numbers for {listing(sorted(formula.names - {'n'}))}."
            )
        return partial(_of_formula, formula)
    if not callable(rate):
        raise InputError(f"Give {purpose} as a formula in n, such as '0.5*n', or as a function, not {rate!r}.")
    return partial(_of_function, rate)


def _of_formula(rate: Formula, counts: Reals) -> Reals:
    return np.broadcast_to(evaluate(rate, {"n": counts}), counts.shape).astype(float)


def _of_function(rate: Callable[[Any], Any], counts: Reals) -> Reals:
    try:
        return np.broadcast_to(rate(counts), counts.shape).astype(float)
    except (TypeError, ValueError):  # it takes one count at a time
        return np.array([rate(count) for count in counts], dtype=float)
