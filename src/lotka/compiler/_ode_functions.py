"""What the ODE solver asks of a model, as a tape or as machine code.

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
from lotka.compiler._tape import Tape
from lotka.model._formula import CLOCK, Formula, difference

Emitter = Callable[[Evaluator, Array, Array], Sequence[Value]]


@dataclass(frozen=True)
class MachineCode:
    """The addresses of functions, which are valid as long as `owner` lives."""

    addresses: tuple[int, ...]
    owner: Any


@dataclass(frozen=True)
class Functions:
    places: dict[str, int]
    emitters: Sequence[Emitter]

    def recorded(self) -> Tape:
        tape = Tape()
        for emit in self.emitters:
            self._emit(tape, emit)
        return tape

    def compiled(self) -> MachineCode:
        module, names = ir.Module(), [f"part{k}" for k in range(len(self.emitters))]
        for name, emit in zip(names, self.emitters, strict=True):
            self._emit(Code(module, name, INT, *[POINTER] * 4), emit)
        owner = compile_function(module, names[0], pointers=4)
        return MachineCode(tuple(owner.engine.get_function_address(name) for name in names), owner)

    def _emit(self, code: Code, emit: Emitter) -> None:
        values, out, third, fourth = (Array(code, argument.raw, REAL) for argument in code.arguments)
        for k, value in enumerate(emit(Evaluator(code, lambda key: values[self.places[key]].get()), third, fourth)):
            out[k].set(value)
        code.give(0)


def value_functions(system: SwitchedSystem) -> Functions:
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
    return Functions(place, [_values_of(system.rates), _values_of(sides), bounds, _values_of(actions)])


def tangent_functions(system: SwitchedSystem) -> Functions:
    """The derivatives along the third array: of the rates; and of the gaps, then the assignments."""
    place, modes = _places(system), set(system.modes)

    def of(formulas: Sequence[Formula]) -> Emitter:
        def emit(points: Evaluator, direction: Array, _: Array) -> list[Value]:
            tangents = Tangents(points, lambda key: None if key in modes else direction[place[key]].get())
            return [tangents.real(formula) for formula in formulas]

        return emit

    return Functions(place, [of(system.rates), of([*_gaps(system), *system.assignments])])


def _places(system: SwitchedSystem) -> dict[str, int]:
    return {key: k for k, key in enumerate(system.names)}


def _gaps(system: SwitchedSystem) -> list[Formula]:
    return [difference(switch.left, switch.right) for switch in system.switches]


def _values_of(formulas: Sequence[Formula]) -> Emitter:
    return lambda points, _, __: [points.real(formula) for formula in formulas]
