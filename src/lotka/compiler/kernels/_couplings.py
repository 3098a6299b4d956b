"""Find the weighted sums in a model's rates, and emit them as products of a matrix and a vector.

The forces of infection of 16 age groups are 16 sums over the same 16 inputs. Together they are one *coupling*.
Its inputs are computed once, and its sums in a dense loop. A sum is always computed afresh and in the same order,
so rounding never builds up and does not depend on the number of lanes.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

from lotka.compiler._ir import INT, REAL, Value, lanes_of
from lotka.compiler._lowering import LEAST_WEIGHTED_SUM, Program
from lotka.compiler.kernels._memory import Lane, Memory
from lotka.compiler.kernels._shapes import Columns, Formulas, shape_of
from lotka.model._formula import CLOCK, ONE, Formula, chain, name

_LEAST_USES = 4
# So many sums are built up together: in one vector if there is one lane, and otherwise in a vector each.
_TOGETHER_IN_ONE_LANE, _TOGETHER = 16, 4

_Number = TypeVar("_Number", int, Value)
_Weights = dict[Formula, Formula]  # of each input


@dataclass
class Coupling:
    inputs: dict[Formula, None] = field(default_factory=dict)
    sums: dict[Formula, _Weights] = field(default_factory=dict)

    def admits(self, weights: _Weights) -> bool:
        """Whether the matrix stays dense. It gives a missing input the weight 0, which would not cancel a NaN."""
        inputs = self.inputs.keys() | weights.keys()
        shortest = min(len(weights), *map(len, self.sums.values()))
        lacks_only_its_own = len(inputs) <= shortest + 1
        return lacks_only_its_own or (len(inputs) <= 2 * shortest and all(map(_is_count, inputs)))


def _is_count(formula: Formula) -> bool:
    return all(node.op in ("name", "number", "add") for node in formula.walk())


def _weights(program: Program, formula: Formula) -> _Weights | None:
    """Those of a long weighted sum that is the same at all times; None for any other formula."""
    if formula.op != "add" or len(formula.args) < LEAST_WEIGHTED_SUM or CLOCK in formula.names:
        return None
    parts: dict[Formula, list[Formula]] = {}
    weighted = 0
    for term in formula.args:
        if program.is_steady(term):
            parts.setdefault(ONE, []).append(term)
        elif term.op == "mul" and len(term.args) == 2 and program.is_steady(term.args[0]):
            parts.setdefault(term.args[1], []).append(term.args[0])
            weighted += 1
        else:
            parts.setdefault(term, []).append(ONE)
    return {key: chain("add", each) for key, each in parts.items()} if weighted >= LEAST_WEIGHTED_SUM else None


@lru_cache(maxsize=16)
def find_couplings(program: Program) -> tuple[Program, tuple[Coupling, ...]]:
    """The couplings, and the program with their sums named `f0, f1, ...` in order."""
    uses: Counter[Formula] = Counter()
    found: list[Coupling] = []
    latest: dict[Formula, Coupling] = {}  # to have taken each input

    def visit(node: Formula) -> None:
        if node in uses:
            uses[node] += 1
        elif weights := _weights(program, node):
            uses[node] = 1
            near = {id(latest[key]): latest[key] for key in weights if key in latest}
            home = next((coupling for coupling in near.values() if coupling.admits(weights)), None)
            if home is None:
                found.append(home := Coupling())
            home.inputs.update(dict.fromkeys(weights))
            home.sums[node] = weights
            latest.update(dict.fromkeys(weights, home))
        else:
            for arg in node.args:
                visit(arg)

    for channel in program.channels:
        visit(channel.rate)
    couplings = tuple(each for each in found if sum(uses[total] for total in each.sums) >= _LEAST_USES)
    if not couplings:
        return program, ()
    names = {total: name(f"f{k}") for k, total in enumerate(total for each in couplings for total in each.sums)}
    channels = (
        replace(c, rate=c.rate.rewrite(names.get), windowed=c.windowed.rewrite(names.get)) for c in program.channels
    )
    return replace(program, channels=tuple(channels)), couplings


def affected_couplings(program: Program) -> list[list[int]]:
    """For each reaction, the couplings whose inputs it changes."""
    readers: dict[str, set[int]] = {}
    for number, coupling in enumerate(find_couplings(program)[1]):
        for key in {key for x in coupling.inputs for key in x.names}:
            readers.setdefault(key, set()).add(number)
    return [sorted({k for i, _ in c.changes for k in readers.get(f"v{i}", ())}) for c in program.channels]


class _Layout(NamedTuple, Generic[_Number]):
    """Where a coupling's parts lie."""

    first_computed: _Number  # of the inputs that are not variables
    end_computed: _Number
    places: _Number  # of the inputs, in the tables
    inputs: _Number
    first_sum: _Number
    blocks: _Number  # of sums that are built up together
    first_weight: _Number


class Couplings:
    """With `same_constants` in all lanes, they can share one copy of the weights, which then stays in the cache."""

    def __init__(self, program: Program, memory: Memory, same_constants: bool) -> None:
        self.memory, self.code, layout, width = memory, memory.code, memory.layout, memory.width
        self.program, self.found = find_couplings(program)
        self.together = _TOGETHER_IN_ONE_LANE if width == 1 else _TOGETHER
        self.layouts: list[_Layout[int]] = []
        computed, weights, named = list[Formula](), list[Formula | None](), 0
        layout.reserve("inputs", sum(x.op != "name" for each in self.found for x in each.inputs))
        for coupling in self.found:
            own = [x for x in coupling.inputs if x.op != "name"]
            rows = {x: layout.row["inputs"] + k for k, x in enumerate(own, start=len(computed))}
            places = layout.table((rows[x] if x in rows else layout.row[x.value]) * width for x in coupling.inputs)
            blocks = -(-len(coupling.sums) // self.together)
            span = len(computed), len(computed) + len(own)
            self.layouts.append(_Layout(*span, places, len(coupling.inputs), layout.rows, blocks, len(weights)))
            layout.add(f"f{named + k}" for k in range(len(coupling.sums)))
            layout.reserve("rest of the block", -len(coupling.sums) % self.together)
            computed += own
            weights += self._in_order_of_use(coupling, blocks)
            named += len(coupling.sums)
        self.described = layout.table(field for each in self.layouts for field in each)
        self.inputs = Formulas(memory, ((*shape_of(x, x), layout.row["inputs"] + k) for k, x in enumerate(computed)))
        self.handles = layout.table(self.inputs.handles)
        self.shared = same_constants and width > 1 and all(key[0] == "c" for w in weights if w for key in w.names)
        self.size = len(weights)
        layout.add(["weighed"])
        layout.reserve("weights", self.size)
        layout.reserve("shared weights", -(-self.size // width) * self.shared)
        first = layout.row["weights"]
        self.weights = Formulas(memory, ((*shape_of(w, w), first + k) for k, w in enumerate(weights) if w))

    def _in_order_of_use(self, coupling: Coupling, blocks: int) -> Iterator[Formula | None]:
        sums = [*coupling.sums.values(), *[{}] * self.together]
        for block in range(blocks):
            for key in coupling.inputs:
                yield from (each.get(key) for each in sums[block * self.together : (block + 1) * self.together])

    def weigh(self, lane: Lane | None = None) -> None:
        """Compute the weights of one lane, or of all, from constants and settings. Shared ones are computed once."""
        if not self.shared:
            return self._weigh(lane)
        done = self.memory.rows("weighed")[0]
        with self.code.when(done.get().equals(0)):
            done.set(1)
            first = Lane(self.memory, self.code.converted(0, INT))
            self._weigh(first)
            for k in self.code.each(self.size):
                self.memory.rows("shared weights")[k].set(first["weights", k].get())

    def _weigh(self, lane: Lane | None) -> None:
        for weight in self.weights.each(Columns(self.memory, lane)):
            weight.evaluate()

    def multiply_all(self) -> None:
        """Compute all the sums, in all lanes."""
        columns = Columns(self.memory)
        for each in self.inputs.each(columns):
            each.evaluate()
        if len(self.found) == 1:
            self._multiply(_Layout(*(self.code.converted(field, INT) for field in self.layouts[0])))
        elif self.found:
            for number in self.code.each(len(self.found)):
                self._multiply(self._layout(number))

    def multiply(self, number: Value) -> None:
        """Compute the sums of one coupling, in all lanes."""
        layout = self._layout(number)
        if self.inputs.shapes:
            for k in self.code.span(layout.first_computed, layout.end_computed):
                for each in self.inputs.one(Columns(self.memory), self.memory.table(self.handles)[k].get()):
                    each.evaluate()
        self._multiply(layout)

    def _layout(self, number: Value) -> _Layout[Value]:
        description = self.memory.table(self.described).shifted(number * len(_Layout._fields))
        return _Layout(*(description[k].get() for k in range(len(_Layout._fields))))

    def _multiply(self, layout: _Layout[Value]) -> None:
        code, memory, columns = self.code, self.memory, Columns(self.memory)
        places, inputs = memory.array("tables").shifted(layout.places), layout.inputs
        vectors = 1 if memory.width == 1 else self.together
        kind = lanes_of(REAL, self.together * memory.width // vectors)
        for block in code.span(0, layout.blocks):
            sums = [code.variable(0.0, kind) for _ in range(vectors)]
            start = layout.first_weight + block * inputs * self.together
            for k in code.span(0, inputs):
                value = columns.at(places[k].get()).get()
                for total, weight in zip(sums, self._weights_from(start + k * self.together), strict=True):
                    total.add(weight * value)
            results = memory.work.shifted((layout.first_sum + block * self.together) * memory.width)
            for row, total in enumerate(sums):
                results.cell(row * memory.width, kind).set(total.get())

    def _weights_from(self, first: Value) -> list[Value]:
        memory = self.memory
        if memory.width == 1:
            return [memory.rows("weights").cell(first, lanes_of(REAL, self.together)).get()]
        stride = 1 if self.shared else memory.width
        weights = memory.rows("shared weights" if self.shared else "weights").shifted(first * stride)
        return [weights.cell(k * stride, lanes_of(REAL, stride)).get() for k in range(self.together)]
