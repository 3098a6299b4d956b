"""Emit the drawing of random numbers ahead of use, a batch of steps at a time.

Inside a step, the long chain of a logarithm stalls the processor and its constants crowd the state
out of the registers. In loops of their own, the generator and the logarithm run at full throughput.
All lanes read the same row of the batch, so a run can begin only where a batch does.
"""

from lotka.compiler._ir import INT, REAL, Value, lanes_of
from lotka.compiler.kernels._memory import STREAM, Memory
from lotka.compiler.kernels._xoshiro import logarithm, uniform

BATCH = 32
_STREAMS_AT_ONCE = 8
_LOGARITHMS_AT_ONCE = 16


class Draws:
    def __init__(self, memory: Memory) -> None:
        self.memory, self.code = memory, memory.code
        memory.layout.reserve("logarithms", BATCH)
        memory.layout.reserve("uniforms", BATCH)

    def at(self, step: Value) -> tuple[Value, Value]:
        """For each lane, the logarithm of one uniform number, and a second uniform number."""
        row = step & (BATCH - 1)
        return self.memory.across("logarithms", row).get(), self.memory.across("uniforms", row).get()

    def begin(self) -> Value:
        """The number of the next step, with its draws made. While no lane has a run, steps are skipped."""
        job = self.memory.job
        step = job("step").get()
        with self.code.when((step & (BATCH - 1)).equals(0)):
            self.refill()
        return self.code.select(job("live").get().equals(0), step | (BATCH - 1), step)

    def refill(self) -> None:
        code, memory = self.code, self.memory
        group = min(memory.width, _STREAMS_AT_ONCE)
        for g in code.each(memory.width // group):
            homes = [memory.rows(key).cell(g * group, lanes_of(INT, group)) for key in STREAM]
            stream = [code.variable(home.get()) for home in homes]
            for row in code.span(0, BATCH):
                place = row * memory.width + g * group
                for key in ("logarithms", "uniforms"):
                    memory.rows(key).cell(place, lanes_of(REAL, group)).set(uniform(stream))
            for home, word in zip(homes, stream, strict=True):
                home.set(word.get())
        for k in code.each(BATCH * memory.width // _LOGARITHMS_AT_ONCE):
            cell = memory.rows("logarithms").cell(k * _LOGARITHMS_AT_ONCE, lanes_of(REAL, _LOGARITHMS_AT_ONCE))
            cell.set(logarithm(cell.get()))
