"""Switches and instants for solvers that step in Python. It is the same code as in the kernel of random runs."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir

from lotka._errors import SimulationError
from lotka.compiler._fault_messages import describe_undecided
from lotka.compiler._formulas import Evaluator
from lotka.compiler._instants import InstantEvaluator, radius
from lotka.compiler._interval_arithmetic import Interval
from lotka.compiler._ir import INT, POINTER, REAL, Array, Code
from lotka.compiler._jit import compile_function
from lotka.compiler._switch_search import MOST_CRAWLS, Switches, emit_search
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK, Formula
from lotka.numerics._arrays import Reals

Values = Mapping[str, float]


class Clock:
    """Finds `switches`. A message that they cannot be found quotes `shown`, by default the switches themselves."""

    def __init__(self, switches: Switches, shown: Sequence[Formula] = ()) -> None:
        self.switches, self.shown, self.crawl = switches, shown or switches.watched, 0.0
        self.names = tuple(sorted(switches.names - {CLOCK}))

    def radius(self, time: float, values: Values) -> float:
        """How far the instant at `time` reaches to either side."""
        return radius(time, self._offset(values))

    def _offset(self, values: Values) -> float:
        sizes = (abs(float(evaluate(offset, values))) for offset in self.switches.offsets)
        return max((size for size in sizes if size > 0), default=0.0)

    def next_switch(self, start: float, limit: float, values: Values) -> float:
        """Nothing switches from `start`, where an instant has ended, until the time returned."""
        if not self.switches:
            return np.inf
        inputs = np.array([self._offset(values), start, limit, *(values[key] for key in self.names)])
        moment, crawl = _call(_compile_search(self.switches, self.names), inputs, 2)
        self.crawl = self.crawl + crawl if crawl else 0.0
        if self.crawl >= MOST_CRAWLS:
            raise SimulationError(describe_undecided(self.shown, f"at time {start:.6g}"))
        return float(moment)

    def switches_between(self, start: float, end: float, values: Values, most: int) -> list[float]:
        """The first `most` of those that lie clear of both ends."""
        found: list[float] = []
        last = end - self.radius(end, values)
        while len(found) < most and (start := self.next_switch(start + self.radius(start, values), end, values)) < last:
            found.append(start)
        return found


class InstantReader:
    """Gives the values of some formulas at an instant."""

    def __init__(self, formulas: Iterable[Formula]) -> None:
        self.formulas = tuple(dict.fromkeys(formulas))
        self.names = tuple(sorted({CLOCK}.union(*(formula.names for formula in self.formulas))))

    def __call__(self, instant: tuple[float, float], values: Values) -> dict[Formula, float]:
        if not self.formulas:
            return {}
        inputs = np.array([*instant, *(values[key] for key in self.names)])
        outputs = _call(_compile_reading(self.formulas, self.names), inputs, len(self.formulas))
        return dict(zip(self.formulas, outputs.tolist(), strict=True))


def _call(function: Any, inputs: Reals, size: int) -> Reals:
    outputs = np.empty(size)
    function(inputs.ctypes.data, outputs.ctypes.data)
    return outputs


@lru_cache(maxsize=64)
def _compile_search(switches: Switches, names: tuple[str, ...]) -> Any:
    code = Code(ir.Module(), "search", INT, POINTER, POINTER)
    inputs, outputs = (Array(code, argument.raw, REAL) for argument in code.arguments)
    offset, start, limit = (inputs[k].get() for k in range(3))
    points = Evaluator(code, lambda key: inputs[3 + names.index(key)].get())
    found = emit_search(switches, points, offset, start, limit, limit - start)
    outputs[0].set(found.moment)
    outputs[1].set(found.crawl)
    code.give(0)
    return compile_function(code.module, "search", pointers=2)


@lru_cache(maxsize=64)
def _compile_reading(formulas: tuple[Formula, ...], names: tuple[str, ...]) -> Any:
    code = Code(ir.Module(), "reading", INT, POINTER, POINTER)
    inputs, outputs = (Array(code, argument.raw, REAL) for argument in code.arguments)
    instant = Interval(inputs[0].get(), inputs[1].get())
    evaluator = InstantEvaluator(code, lambda key: inputs[2 + names.index(key)].get(), instant)
    for k, formula in enumerate(formulas):
        outputs[k].set(evaluator.real(formula))
    code.give(0)
    return compile_function(code.module, "reading", pointers=2)
