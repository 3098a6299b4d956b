"""Run one of a model's functions: in machine code if there is any yet, and otherwise from its tape."""

import math

import numpy as np
from numba import types

from lotka.compiler._tape import Op
from lotka.numerics._arrays import Reals
from lotka.numerics._compile import compiled_part
from lotka.numerics._pointers import call_at
from lotka.ode._workspace import RATE_TANGENTS, System

_tgamma = types.ExternalFunction("tgamma", types.float64(types.float64))  # Numba's own rounds differently


@compiled_part
def run(system: System, function: int, values: Reals, out: Reals, third: Reals, fourth: Reals) -> None:
    if system.functions[function]:
        call_at(system.functions[function], values, out, third, fourth)
        return
    tape = system.tape if function < RATE_TANGENTS else system.tangent_tape
    part, held = function % RATE_TANGENTS, tape.registers
    for k in range(tape.ends[part], tape.ends[part + 1]):
        op, a, b = tape.instructions[k, 0], tape.instructions[k, 1], tape.instructions[k, 2]
        if op == Op.FMUL:
            held[k] = held[a] * held[b]
        elif op == Op.LOAD:
            held[k] = values[b] if a == 0 else third[b] if a == 2 else fourth[b]
        elif op == Op.FADD:
            held[k] = held[a] + held[b]
        elif op == Op.FDIV:
            held[k] = held[a] / held[b]
        elif op == Op.STORE:
            out[b] = held[a]
        elif op == Op.CONSTANT:
            held[k] = tape.constants[a]
        elif op == Op.FSUB:
            held[k] = held[a] - held[b]
        elif op == Op.FNEG:
            held[k] = -held[a]
        elif op == Op.SELECT:
            held[k] = held[b] if held[a] else held[tape.instructions[k, 3]]
        elif op == Op.LOOKUP:
            held[k] = tape.constants[np.int64(b) + np.int64(held[a])]
        else:
            held[k] = _compared(op, held[a], held[b]) if op <= Op.OR else _applied(op, held[a], held[b])


@compiled_part
def _compared(op: int, x: float, y: float) -> float:
    if op == Op.LESS:
        return 1.0 * (x < y)
    if op == Op.AT_MOST:
        return 1.0 * (x <= y)
    if op == Op.EQUAL:
        return 1.0 * (x == y)
    if op == Op.UNEQUAL:
        return 1.0 * (x != y)
    return x * y if op == Op.AND else max(x, y)


@compiled_part
def _applied(op: int, x: float, y: float) -> float:
    if op == Op.POW:
        return math.pow(x, y)
    if op == Op.EXP:
        return math.exp(x)
    if op == Op.LOG:
        return math.log(x)
    if op == Op.LOG10:
        return math.log10(x)
    if op == Op.SQRT:
        return math.sqrt(x)
    if op == Op.FABS:
        return abs(x)
    if op == Op.FLOOR:
        return float(np.floor(x))
    if op == Op.CEIL:
        return float(np.ceil(x))
    if op == Op.MINIMUM:
        return x if x < y or math.isnan(x) else y
    if op == Op.MAXIMUM:
        return x if x > y or math.isnan(x) else y
    if op == Op.SIN:
        return math.sin(x)
    if op == Op.COS:
        return math.cos(x)
    if op == Op.TAN:
        return math.tan(x)
    if op == Op.ASIN:
        return math.asin(x)
    if op == Op.ACOS:
        return math.acos(x)
    if op == Op.ATAN:
        return math.atan(x)
    if op == Op.SINH:
        return math.sinh(x)
    if op == Op.COSH:
        return math.cosh(x)
    return math.tanh(x) if op == Op.TANH else float(_tgamma(x))
