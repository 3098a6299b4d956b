"""Compile what the master equation needs: the rates out of one state."""

import math
from functools import lru_cache
from typing import Any

from llvmlite import ir

from lotka.compiler._formulas import Evaluator
from lotka.compiler._ir import INT, POINTER, REAL, Array, Code
from lotka.compiler._jit import compile_function
from lotka.model._formula import CLOCK, Formula
from lotka.model._network import Network

STOPS = -1
Move = tuple[tuple[int, float], ...]


def moves_of(network: Network) -> list[Move]:
    """The distinct changes that reactions make. Reactions with the same effect are one move."""
    return [move for move in dict.fromkeys(tuple(changes.items()) for changes in network.changes) if move]


@lru_cache(maxsize=64)
def compile_transitions(structure: Network, stop: Formula | None) -> tuple[Any, tuple[str, ...]]:
    """Returns `function(inputs, rates)`, and the names of its inputs: the variables, the clock, the rest.

    The function writes the rate of each move and returns 0. It returns STOPS where the condition
    holds, and j + 1 if the rate of reaction j is invalid.
    """
    used = sorted({key for formula in (*structure.rates, *filter(None, [stop])) for key in formula.names})
    names = tuple(dict.fromkeys([*structure.variables, CLOCK, *used]))
    place = {key: k for k, key in enumerate(names)}
    code = Code(ir.Module(), "transitions", INT, POINTER, POINTER)
    inputs, outputs = (Array(code, argument.raw, REAL) for argument in code.arguments)
    evaluator = Evaluator(code, lambda key: inputs[place[key]].get())
    if stop is not None:
        with code.when(evaluator.truth(stop)):
            code.give(STOPS)
    totals, status = dict.fromkeys(moves_of(structure), code.converted(0, REAL)), code.converted(0, INT)
    for j, formula in reversed(list(enumerate(structure.rates))):
        rate = evaluator.real(formula)
        for i, count in structure.needs[j].items():
            rate = code.select(inputs[i].get() >= count, rate, 0.0)
        status = code.select((rate >= 0) & (rate < math.inf), status, j + 1)
        if move := tuple(structure.changes[j].items()):
            totals[move] += rate
    for k, total in enumerate(totals.values()):
        outputs[k].set(total)
    code.give(status)
    return compile_function(code.module, "transitions", pointers=2), names
