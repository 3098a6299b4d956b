"""Emit the drawing of random numbers ahead of use, a batch of steps at a time.

Inside a step, the long chain of a logarithm stalls the processor and its constants crowd the state
out of the registers. Here the chain is cut in two, and its halves overlap with other work.
All lanes read the same row of the batch, so a run can begin only where a batch does.
"""

from collections.abc import Iterator

from lotka.compiler._ir import REAL, Cell, Value, lanes_of
from lotka.compiler._jit import has_wide_registers
from lotka.compiler.kernels._memory import STREAM, Memory, Part
from lotka.compiler.kernels._xoshiro import begin_logarithm, finish_logarithm, uniform

BATCH = 32
_LOGARITHMS_AT_ONCE = 16


class Draws:
    def __init__(self, memory: Memory) -> None:
        self.memory, self.code = memory, memory.code
        for key in ("logarithms", "uniforms", "exponents"):
            memory.layout.reserve(key, BATCH)

    def at(self, step: Value, part: Part | None = None) -> tuple[Value, Value]:
        """For each lane, the logarithm of one uniform number, and a second uniform number."""
        row, lanes = step & (BATCH - 1), part or self.memory
        return lanes.across("logarithms", row).get(), lanes.across("uniforms", row).get()

    def begin(self) -> Value:
        """The number of the next step, with its draws made. While no lane has a run, steps are skipped."""
        job = self.memory.job
        step = job("step").get()
        with self.code.when((step & (BATCH - 1)).equals(0)):
            self.refill()
        return self.code.select(job("live").get().equals(0), step | (BATCH - 1), step)

    def refill(self) -> None:
        if has_wide_registers():
            self._in_one_loop()
        else:
            self._in_two_loops()

    def _in_one_loop(self) -> None:
        """Each turn begins one logarithm, and finishes the one before."""
        for part, stream in self._streams(at_once=16):
            halves = [self.code.variable(half) for half in begin_logarithm(uniform(stream))]
            part.across("uniforms").set(uniform(stream))
            for row in self.code.span(1, BATCH):
                begun = [half.get() for half in halves]
                for half, value in zip(halves, begin_logarithm(uniform(stream)), strict=True):
                    half.set(value)
                part.across("logarithms", row - 1).set(finish_logarithm(*begun))
                part.across("uniforms", row).set(uniform(stream))
            part.across("logarithms", BATCH - 1).set(finish_logarithm(*(half.get() for half in halves)))

    def _in_two_loops(self) -> None:
        """For a processor whose registers cannot hold both the streams and the series."""
        memory, keys = self.memory, ("logarithms", "exponents")
        for part, stream in self._streams(at_once=8):
            for row in self.code.span(0, BATCH):
                for key, half in zip(keys, begin_logarithm(uniform(stream)), strict=True):
                    part.across(key, row).set(half)
                part.across("uniforms", row).set(uniform(stream))
        for k in self.code.each(BATCH * memory.width // _LOGARITHMS_AT_ONCE):
            s, e = (memory.rows(key).cell(k * _LOGARITHMS_AT_ONCE, lanes_of(REAL, _LOGARITHMS_AT_ONCE)) for key in keys)
            s.set(finish_logarithm(s.get(), e.get()))

    def _streams(self, at_once: int) -> Iterator[tuple[Part, list[Cell]]]:
        """Emit a loop over groups of lanes, whose streams are in registers meanwhile."""
        group = min(self.memory.width, at_once)
        for g in self.code.each(self.memory.width // group):
            part = Part(self.memory, g * group, group)
            stream = [self.code.variable(part.across(key).get()) for key in STREAM]
            yield part, stream
            for key, word in zip(STREAM, stream, strict=True):
                part.across(key).set(word.get())
