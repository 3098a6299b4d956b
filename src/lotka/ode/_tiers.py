"""A model's functions run from a tape at first, and are compiled once that would have saved its own cost."""

from functools import cached_property

import numpy as np

from lotka.compiler._ode_functions import Functions, MachineCode
from lotka.ode._workspace import Instructions

# Compiling takes as long as interpreting this many steps, and some instructions more whatever the model's size.
_STEPS, _INSTRUCTIONS = 1000, 150_000
_SOLUTIONS = 4  # a model that is solved so often will be solved more often still
_LONG = 10_000  # instructions; beyond, the time to compile grows much faster than their number


class Tiers:
    def __init__(self, functions: Functions) -> None:
        self._functions, self._solutions, self._steps = functions, 0, 0
        self._machine_code: list[MachineCode] = []  # two threads may each compile, and both results must stay alive

    @cached_property
    def _tape(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        tape = self._functions.recorded()
        instructions = np.array(tape.builder.instructions, dtype=np.uint32).reshape(-1, 4)
        return instructions, np.array(tape.ends, dtype=np.uint32), np.array(tape.builder.constants, dtype=float)

    def instructions(self) -> Instructions:
        return Instructions(*self._tape, np.empty(len(self._tape[0])))

    @property
    def steps_before_compiling(self) -> float:
        if self._machine_code:
            return np.inf
        length = int(self._tape[1][1])
        if length > _LONG:
            return max(_STEPS * (length / _LONG) ** 2 // 1 - self._steps, 1)
        return _STEPS + _INSTRUCTIONS // (length + 1)

    def count_solution(self, steps: int) -> None:
        self._solutions += int(self._tape[1][1]) <= _LONG
        self._steps += steps

    def addresses(self, steps: int) -> tuple[int, ...]:
        """For a solution that has taken some steps. They are 0 as long as the tape serves."""
        if steps >= self.steps_before_compiling or (self._solutions >= _SOLUTIONS and not self._machine_code):
            self._machine_code.append(self._functions.compiled())
        return self._machine_code[0].addresses if self._machine_code else (0,) * len(self._functions.emitters)


def no_instructions() -> Instructions:
    return Instructions(np.empty((0, 4), dtype=np.uint32), np.zeros(3, dtype=np.uint32), np.empty(0), np.empty(0))
