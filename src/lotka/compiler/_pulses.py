"""Notice a smooth pulse that the samples of a solver's step would miss."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from llvmlite import ir

from lotka.compiler._formulas import Evaluator
from lotka.compiler._interval_arithmetic import Bounds, Interval
from lotka.compiler._ir import INT, POINTER, REAL, Array, Code
from lotka.compiler._jit import compile_function
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK, Formula

# Each of these is examined by itself too, since beside a larger term its pulse would not stand out.
_PEAKED = ("add", "exp", "pow", "div", "sin", "cos")
_CLEAR = 1e-12  # of the time: a term may jump at the ends of a stretch


class Pulses:
    """Watches the terms of `formulas` that vary with time. `state` names what else changes within a step."""

    def __init__(self, formulas: Iterable[Formula], state: Set[str]) -> None:
        self.terms = tuple(dict.fromkeys(term for formula in formulas for term in _terms(formula, state)))
        self.names = tuple(sorted({key for term in self.terms for key in term.names} - {CLOCK}))

    def may_hide(self, start: float, end: float, values: Mapping[str, float]) -> bool:
        """Whether interval arithmetic allows a term far more range than five samples of it show."""
        if not self.terms:
            return False
        own = {key: values[key] for key in self.names}
        inputs, bounds = np.array([start, end, *own.values()]), np.empty((len(self.terms), 2))
        _compile_bounds(self.terms, self.names)(inputs.ctypes.data, bounds.ctypes.data)
        at_samples = {**own, CLOCK: np.linspace(start, end, 5)}
        samples = np.array([evaluate(term, at_samples) for term in self.terms])
        with np.errstate(invalid="ignore", over="ignore"):
            width, seen = bounds[:, 1] - bounds[:, 0], np.ptp(samples, axis=1)
            harmless = (width <= 4 * seen + 0.05 * np.abs(samples).max(axis=1)) | (width * (end - start) < 1e-12)
        return bool((np.isfinite(samples).all(axis=1) & ~harmless).any())

    def cuts(self, times: Sequence[float], values: Mapping[str, float], most: int) -> list[float]:
        """Up to `most` times that, with these, part the span into stretches in which no pulse hides."""
        stretches, cuts = list(pairwise(times)), list[float]()
        while stretches and len(cuts) < most:
            start, end = stretches.pop()
            clear = _CLEAR * end
            if end - start > 4 * clear and self.may_hide(start + clear, end - clear, values):
                cuts.append((start + end) / 2)
                stretches += [(start, cuts[-1]), (cuts[-1], end)]
        return cuts


def _terms(formula: Formula, state: Set[str]) -> Iterator[Formula]:
    """The largest parts that vary with time alone, and any power or exponential that mixes time with the state."""
    if CLOCK not in formula.names:
        return
    if formula.names.isdisjoint(state):
        yield formula
        yield from (node for node in formula.walk() if node.op in _PEAKED and CLOCK in node.names)
        return
    if formula.op in ("exp", "pow"):
        yield formula
    for arg in formula.args:
        yield from _terms(arg, state)


@lru_cache(maxsize=64)
def _compile_bounds(formulas: tuple[Formula, ...], names: tuple[str, ...]) -> Any:
    """`function(inputs, outputs)` bounds each formula in turn, while the clock ranges over the first two
    inputs. The values of `names` follow them."""
    code = Code(ir.Module(), "bounds", INT, POINTER, POINTER)
    inputs, outputs = (Array(code, argument.raw, REAL) for argument in code.arguments)
    times = Interval(inputs[0].get(), inputs[1].get())
    bounds = Bounds(Evaluator(code, lambda key: inputs[2 + names.index(key)].get()), CLOCK.__eq__, lambda _: times)
    for k, formula in enumerate(formulas):
        for side, end in enumerate(bounds.real(formula)):
            outputs[2 * k + side].set(end)
    code.give(0)
    return compile_function(code.module, "bounds", pointers=2)
