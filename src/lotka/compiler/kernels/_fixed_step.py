"""What the methods with a fixed step share: one run in each SIMD lane, and all of a step but its firings.

A step goes through the whole model in short loops over rows: the rates, a uniform number for each reaction, the
firings that these stand for, and the new counts. Lanes leave the loop of steps only for what is rare: a horizon, a
condition that has changed, a state at rest, or firings that must be trimmed. An output time shows the state after
the last step that ends by then.
"""

import operator
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import chain

from lotka.compiler._ir import REAL, Value, lanes_of
from lotka.compiler.kernels._elementary import multiply_add
from lotka.compiler.kernels._events import MAX_COUNT
from lotka.compiler.kernels._inversion import poisson_quantile
from lotka.compiler.kernels._memory import STREAM, Lane, Memory
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._reactions import Lists
from lotka.compiler.kernels._recording import record_before
from lotka.compiler.kernels._step_grid import ROUNDING, Step, next_step
from lotka.compiler.kernels._step_rates import StepRates
from lotka.compiler.kernels._strain import Strain
from lotka.compiler.kernels._tau_leaping import Leap
from lotka.compiler.kernels._xoshiro import uniform
from lotka.model._formula import CLOCK

_Entries = dict[int, list[tuple[int, int]]]


class FixedStep(Leap):
    def __init__(self, spec: Spec, memory: Memory) -> None:
        super().__init__(spec, memory)
        self.reals = lanes_of(REAL, spec.width)
        self.rates = StepRates(spec, memory)
        self.reacting = sorted({i for channel in self.program.channels for i, _ in channel.changes})
        gains: _Entries = {i: [] for i in self.reacting}
        losses: _Entries = {i: [] for i in self.reacting}
        self.kept = dict.fromkeys(self.reacting, 0)  # the most that a reaction must leave, as 2 X -> X leaves one
        for j, channel in enumerate(self.program.channels):
            for i, change in channel.changes:
                (gains if change > 0 else losses)[i].append((j, abs(change)))
                if change < 0:
                    self.kept[i] = max(self.kept[i], dict(channel.needs).get(i, 0) + change)
        self.gains, self.losses = (Lists(memory, each.values(), fields=2) for each in (gains, losses))
        # One entry for each variable that reacts, and a last one for the rates' own change with time.
        self.strain = Strain(memory, len(self.reacting) + 1)
        memory.layout.reserve("before", len(self.reacting))
        memory.layout.add(["next output", "step end", "quiet", "unsound", "reset"])

    @abstractmethod
    def time_of_rates(self, step: Step) -> Value:
        """The time at which the rates of the step are read."""

    @abstractmethod
    def draw_firings(self, length: Value) -> None:
        """Turn the uniform number in each of the "firings" rows into that reaction's firings, given the "rate" rows."""

    def draw_poisson(self, j: Value, length: Value) -> None:
        firings = self.memory.across("firings", j)
        mean = self.code.lesser(self.memory.across("rate", j).get() * length, 2.0 * MAX_COUNT)
        firings.set(poisson_quantile(firings.get(), mean))

    def each_record(self, records: Sequence[tuple[int, ...]]) -> Iterator[tuple[Value, list[Value]]]:
        """Emit a loop over tuples of whole numbers, unless there are none. Yields the place and the fields of each."""
        if records:
            table, fields = self.memory.table(self.memory.layout.table(chain.from_iterable(records))), len(records[0])
            for k in self.code.each(len(records)):
                yield k, [table[k * fields + field].get() for field in range(fields)]

    def advance(self) -> Value:
        code, memory, job = self.code, self.memory, self.memory.job
        waiting = code.variable(job("live").get())
        with code.when(waiting.get().differs(0), likely=True):
            live = waiting.get().as_flags(self.spec.width)
            with code.when(self.strain.is_wanted()):
                self.strain.forget(memory.across("begun").get().equals(job("step").get()))
            terms_alike = self.rates.terms.are_alike(live)
            with code.when(memory.across("reset").get().differs(0).any()):
                self.rates.couplings.weigh()
                memory.across("reset").set(0)
            with code.loop() as leave_if:
                waiting.set(reduce(operator.or_, self._step(live, terms_alike)).as_bitmask() & job("live").get())
                job("step").add(1)
                leave_if(waiting.get().differs(0) | (job("step").get() >= job("pause").get()))
            with code.when(self.strain.is_wanted()):
                self.strain.publish()
        return waiting.get()

    def _step(self, live: Value, terms_alike: Value) -> list[Value]:
        """One step in every lane. Returns the reasons to call `complete`."""
        code, across = self.code, self.memory.across
        dt = code.converted(self.memory.job("dt").get(), self.reals)
        step = next_step(across(CLOCK).get(), across("horizon").get(), dt)
        across("step end").set(step.end)
        self._record(live, step.shows_before)
        total = self.rates.compute(step, self.time_of_rates(step), live, terms_alike)
        with code.when(self.strain.is_wanted()):
            self._note_strain(step, live, terms_alike)
        across("quiet").set((~(total > 0)).to_real())
        self._draw_uniforms()
        self.draw_firings(step.length)
        fired = code.variable(0.0, self.reals)
        for j in code.each(self.reactions.count):
            fired.add(across("firings", j).get())
        unsound = self._apply_firings() | (fired.get() > MAX_COUNT)
        quiet = across("quiet").get().differs(0)
        across("unsound").set(unsound.to_real())
        across("extra_events").add(code.select(quiet | unsound, 0.0, fired.get() - 1.0))
        across(CLOCK).set(code.select(quiet, across(CLOCK).get(), across("step end").get()))
        return [quiet, unsound, step.is_last, *self.conditions_changed(lambda key: across(key).get())]

    def _record(self, live: Value, limit: Value) -> None:
        due = live & (self.memory.across("next output").get() < limit)
        for index in self.code.set_bits(due.as_bitmask()):
            lane = Lane(self.memory, index)
            record_before(self.program, lane, limit.in_lane(index))
            self._note_next_output(lane)

    def _note_next_output(self, lane: Lane) -> None:
        lane["next output"].set(self.memory.array("times")[lane["point"].get()].get())

    def _draw_uniforms(self) -> None:
        homes = [self.memory.across(key) for key in STREAM]
        stream = [self.code.variable(home.get()) for home in homes]
        for j in self.code.each(self.reactions.count):
            self.memory.across("firings", j).set(uniform(stream))
        for home, word in zip(homes, stream, strict=True):
            home.set(word.get())

    def _note_strain(self, step: Step, live: Value, terms_alike: Value) -> None:
        code = self.code
        if self.program.terms:
            bounds = self.rates.bounds(step, live, terms_alike)
            flow = code.lesser(bounds.high, 1e100) * step.length
            self.strain.note(len(self.reacting), flow, 1.0 - bounds.low / bounds.high)
        for k, (i,) in self.each_record([(i,) for i in self.reacting]):
            with code.when(self.matters(i)):
                flow = code.greater(self._sum("rate", self.gains, k), self._sum("rate", self.losses, k)) * step.length
                self.strain.note(k, flow, flow / code.greater(self.memory.across("v0", i).get(), 1.0))

    def _apply_firings(self) -> Value:
        """Returns whether a count may have been overdrawn, or grown too large."""
        code, across = self.code, self.memory.across
        least, most = code.variable(0.0, self.reals), code.variable(0.0, self.reals)
        for k, (i, kept) in self.each_record(list(self.kept.items())):
            gained, lost = self._sum("firings", self.gains, k), self._sum("firings", self.losses, k)
            before = across("v0", i).get()
            after = before - lost + gained
            across("before", k).set(before)
            across("v0", i).set(after)
            least.set(code.lesser(after, least.get()))
            most.set(code.greater(code.greater(after, lost), most.get()))
            if any(self.kept.values()):
                short = (lost * kept.to_real() > 0) & (before - lost < kept.to_real())
                least.set(code.select(short, -1.0, least.get()))
        return (least.get() < 0) | (most.get() > MAX_COUNT)

    def _sum(self, key: str, entries: Lists, k: Value) -> Value:
        """Of the "firings" or the "rate" of some reactions, each weighted by the change that it makes."""
        total = self.code.variable(0.0, self.reals)
        for j, change in entries[k]:
            total.set(multiply_add(self.memory.across(key, j).get(), change.to_real(), total.get()))
        return total.get()

    # One lane at a time

    def prepare(self, lane: Lane, limit: Value) -> Value:
        self._note_next_output(lane)
        lane["reset"].add(lane["changed"].get().to_real())
        return limit

    def complete(self, lane: Lane) -> None:
        code, quiet = self.code, lane["quiet"].get().differs(0)
        with code.when(quiet, likely=False):
            self.idle_until(lane, lane["step end"].get(), self.rates.stay_zero(lane))
        with code.when(~quiet & lane["unsound"].get().differs(0), likely=False):
            for k, (i,) in self.each_record([(i,) for i in self.reacting]):
                lane["v0", i].set(lane["before", k].get())
            self.leap(lane, lambda j: lane["firings", j].get())
            lane["extra_events"].add(-1)
        # An output just before the horizon counts as the end of this step, but must not show the events due there.
        end = lane["step end"].get()
        with code.when(end.equals(lane["horizon"].get())):
            record_before(self.program, lane, end - ROUNDING * code.lesser(end, self.memory.job("dt").get()))
