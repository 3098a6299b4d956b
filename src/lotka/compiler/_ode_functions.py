"""Compile what the ODE solver asks of a model.

Each function takes four arrays: the values of `SwitchedSystem.names`, its output, and two that only some use.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from lotka.compiler._formulas import Evaluator
from lotka.compiler._interval_arithmetic import Bounds, Interval
from lotka.compiler._ir import INT, POINTER, REAL, Array, Code, Value
from lotka.compiler._jit import compile_function
from lotka.compiler._ode_switches import SwitchedSystem
from lotka.compiler._tangents import Tangents
from lotka.model._formula import CLOCK, Formula, difference

Emitter = Callable[[Evaluator, Array, Array], Sequence[Value]]


@dataclass(frozen=True)
class Functions:
    """The addresses of functions, which are valid as long as `owner` lives."""

    addresses: tuple[int, ...]
    owner: Any


def compile_values(system: SwitchedSystem) -> Functions:
    """The rates; both sides of each switch; bounds on each gap; and the conditions, priorities and assignments.

    The bounds are for the clock and the moving variables between the third array and the fourth.
    """
    place, ranging = _places(system), {*system.moving, CLOCK}

    def bounds(points: Evaluator, lows: Array, highs: Array) -> list[Value]:
        ranges = Bounds(
            points, ranging.__contains__, lambda key: Interval(lows[place[key]].get(), highs[place[key]].get())
        )
        return [end for gap in _gaps(system) for end in ranges.real(gap)]

    sides = [side for switch in system.switches for side in (switch.left, switch.right)]
    actions = [*system.conditions, *system.priorities, *system.assignments]
    return _compiled(system, [_values_of(system.rates), _values_of(sides), bounds, _values_of(actions)])


def compile_tangents(system: SwitchedSystem) -> Functions:
    """The derivatives along the third array: of the rates; and of the gaps, then the assignments."""
    place, modes = _places(system), set(system.modes)

    def of(formulas: Sequence[Formula]) -> Emitter:
        def emit(points: Evaluator, direction: Array, _: Array) -> list[Value]:
            tangents = Tangents(points, lambda key: None if key in modes else direction[place[key]].get())
            return [tangents.real(formula) for formula in formulas]

        return emit

    return _compiled(system, [of(system.rates), of([*_gaps(system), *system.assignments])])


def _places(system: SwitchedSystem) -> dict[str, int]:
    return {key: k for k, key in enumerate(system.names)}


def _gaps(system: SwitchedSystem) -> list[Formula]:
    return [difference(switch.left, switch.right) for switch in system.switches]


def _values_of(formulas: Sequence[Formula]) -> Emitter:
    return lambda points, _, __: [points.real(formula) for formula in formulas]


def _compiled(system: SwitchedSystem, emitters: Sequence[Emitter]) -> Functions:
    module, place = ir.Module(), _places(system)
    names = [f"part{k}" for k in range(len(emitters))]
    for name, emit in zip(names, emitters, strict=True):
        code = Code(module, name, INT, *[POINTER] * 4)
        values, out, third, fourth = (Array(code, argument.raw, REAL) for argument in code.arguments)
        points = Evaluator(code, lambda key, values=values: values[place[key]].get())  # type: ignore[misc]
        for k, value in enumerate(emit(points, third, fourth)):
            out[k].set(value)
        code.give(0)
    owner = compile_function(module, names[0], pointers=4)
    return Functions(tuple(owner.engine.get_function_address(name) for name in names), owner)
