"""Emit a binary tree of sums over the rates: keep it up to date, and find the leaf that holds a number.

A *sweep* computes every rate and sum, in all lanes at once. An *update* computes, in one lane, only those that a
reaction affects. Either way a parent is the sum of its two children, so both give the same bits, and rounding never
builds up. Where rates vary with time, the leaves hold their upper bounds.
"""

import operator
from functools import lru_cache

from lotka.compiler._interval_arithmetic import at_least_zero
from lotka.compiler._ir import INT, REAL, Array, Cell, Value, lanes_of
from lotka.compiler._lowering import Channel, Program
from lotka.compiler.kernels._couplings import Couplings, affected_couplings, find_couplings
from lotka.compiler.kernels._memory import Lane, Memory
from lotka.compiler.kernels._method import Spec
from lotka.compiler.kernels._reactions import Lists
from lotka.compiler.kernels._shapes import Columns, Formulas, Instance, Shape, shape_of
from lotka.model._formula import Formula, apply, factors, quotient

BLOCK_LEVELS = 3  # summed in registers
MOST_WRITTEN_OUT = 800  # operations and operands in all rates; larger or occasional sweeps loop over tables
_LEVELS_AHEAD = 2
_MOST_BLENDED = 32  # of more nodes than this, each lane fetches its own


@lru_cache(maxsize=16)
def affected_reactions(program: Program) -> list[list[int] | None]:
    """For each reaction, those whose rates it can change; None where a sweep is cheaper."""
    readers: dict[str, list[int]] = {}
    for j, channel in enumerate(program.channels):
        for key in channel.rate.names | {f"v{i}" for i, _ in channel.needs}:
            readers.setdefault(key, []).append(j)
    most = max(8, len(program.channels) // 4)
    affected: list[list[int] | None] = []
    for channel in program.channels:
        lists = [readers.get(f"v{i}", []) for i, _ in channel.changes]
        affected.append(None if any(len(each) > most for each in lists) else sorted(set().union(*lists)))
    return affected


def sizes_of_rates(program: Program) -> list[int]:
    """The operations and operands in each rate, among which the sum of a coupling counts as one."""
    return [sum(1 for _ in channel.windowed.walk()) for channel in find_couplings(program)[0].channels]


def _with_term_apart(rate: Formula) -> Formula:
    """`t0*v1*v2` as `t0*(v1*v2)`, in which only one product has an interval in it."""
    (first, *rest), below = factors(rate)
    is_term = first.op == "name" and first.value[0] == "t"
    return apply("mul", first, quotient(rest, below)) if is_term and rest else rate


def _gather(table: Array, rows: Value) -> Value:
    """For each lane, the entry in its own row and its own column of a table that has a column for each lane."""
    code, places = rows.code, rows * rows.width
    entries = code.converted(0, lanes_of(REAL, rows.width))
    for lane in (code.converted(k, INT) for k in range(rows.width)):
        entries = entries.with_lane(lane, table.shifted(lane)[places.in_lane(lane)].get())
    return entries


class RateTree:
    """Node 1 is the root, the children of node n are 2n and 2n + 1, and the leaves come last."""

    def __init__(self, spec: Spec, memory: Memory, affected: list[list[int] | None]) -> None:
        self.spec, self.memory, self.code = spec, memory, memory.code
        self.count = len(spec.program.channels)
        self.depth = max((self.count - 1).bit_length(), BLOCK_LEVELS)
        self.leaves = 1 << self.depth
        memory.layout.reserve("tree", 2 * self.leaves)
        self.couplings = Couplings(spec.program, memory, same_constants=not spec.resumable)
        first = memory.layout.row["tree"] + self.leaves
        self.rates = Formulas(
            memory, ((*self._shape(c), first + j) for j, c in enumerate(self.couplings.program.channels))
        )
        if not spec.sweeps:
            self._plan_updates([each or [] for each in affected])

    def _shape(self, channel: Channel) -> tuple[Shape, list[str]]:
        safe = channel.plain_factors is not None and not self.spec.careful and channel.windowed == channel.rate
        vanishing = (channel.plain_factors or ()) if safe else ()
        needs = tuple((i, n) for i, n in channel.needs if n > 1 or i not in vanishing)
        rate = _with_term_apart(channel.windowed)
        shape, operands = shape_of(rate, rate, needs)
        return shape._replace(safe=safe), operands

    def _plan_updates(self, affected: list[list[int]]) -> None:
        memory, program = self.memory, self.spec.program
        self.stale_rates = Lists(memory, ([(self.rates.handles[j],) for j in each] for each in affected), fields=1)
        blocks = (sorted({((self.leaves + j) >> BLOCK_LEVELS,) for j in each}) for each in affected)
        self.stale_blocks = Lists(memory, blocks, fields=1)
        if self.couplings.found:
            self.stale_couplings = Lists(
                memory, ([(k,) for k in each] for each in affected_couplings(program)), fields=1
            )

    def sweep(self) -> Value:
        """Returns, for each lane, a number that is negative if a rate may be. A NaN shows in the root."""
        columns = Columns(self.memory)
        least = self.code.variable(0.0, lanes_of(REAL, columns.width))
        self.couplings.multiply_all()
        if self.spec.sweeps and sum(sizes_of_rates(self.spec.program)) <= MOST_WRITTEN_OUT:
            self._write_out(columns, 1, least)
            return least.get()
        for rate in self.rates.each(columns):
            self._set_leaf(rate, least)
        for level in range(self.depth, 0, -BLOCK_LEVELS):
            levels = min(level, BLOCK_LEVELS)
            for k in self.code.each(self._occupied(level - levels)):
                self._sum_below(columns, k + (1 << (level - levels)), levels)
        return least.get()

    def _write_out(self, columns: Columns, node: int, least: Cell) -> Value | None:
        """A node's sum in straight code, if it has a reaction below it. A descent reads only left children."""
        if node >= self.leaves:
            j = node - self.leaves
            return self._set_leaf(self.rates.written_out(columns, j), least) if j < self.count else None
        left, right = (self._write_out(columns, child, least) for child in (2 * node, 2 * node + 1))
        total = left if left is None or right is None else left + right
        if total is not None and (node == 1 or node % 2 == 0):
            columns.row("tree", node).set(total)
        return total

    def update(self, lane: Lane, j: Value) -> Value:
        """After reaction `j`. Returns the same as `sweep`, of the affected rates."""
        columns, least = Columns(self.memory, lane), self.code.variable(0.0)
        if self.couplings.found:
            for (number,) in self.stale_couplings[j]:
                self.couplings.multiply(number)
        for (handle,) in self.stale_rates[j]:
            for rate in self.rates.one(columns, handle):
                self._set_leaf(rate, least)
        for (block,) in self.stale_blocks[j]:
            node, total = block, self._sum_below(columns, block, BLOCK_LEVELS)
            for _ in range(self.depth - BLOCK_LEVELS):
                node, total = node >> 1, total + columns.row("tree", node ^ 1).get()
                columns.row("tree", node).set(total)
        return least.get()

    def _occupied(self, level: int) -> int:
        """How many nodes of a level have a reaction below them. The others stay zero."""
        return -(-self.count >> (self.depth - level))

    def _set_leaf(self, rate: Instance, least: Cell) -> Value:
        low, high = rate.bounds()
        leaf = high if low is high else at_least_zero(high)
        possible = rate.shape.is_possible(rate.evaluator)
        leaf = self.code.select(possible, leaf, 0.0) if rate.shape.needs else leaf
        rate.result.set(leaf)
        if not rate.shape.safe:
            sign = leaf if low is high else self.code.select(possible & ~(low >= 0), -1.0, 0.0)
            least.set(self.code.lesser(sign, least.get()))
        return leaf

    def _sum_below(self, columns: Columns, node: Value, levels: int) -> Value:
        sums = [columns.row("tree", (node << levels) + k).get() for k in range(1 << levels)]
        for level in reversed(range(levels)):
            sums = list(map(operator.add, sums[::2], sums[1::2]))
            for k, total in enumerate(sums):
                columns.row("tree", (node << level) + k).set(total)
        return sums[0]

    def descend(self, target: Value) -> tuple[Value, Value]:
        """For each lane, the reaction whose leaf holds `target`, and how far into that leaf it lies.

        The nodes to which the latest turns may lead are all loaded, before those turns are known. One lane works in
        a vector too, because scalar selects are compiled to unpredictable branches.
        """
        code, width = self.code, self.memory.width
        kind = lanes_of(REAL, max(width, 2))
        target, turns = code.converted(target, kind), list[Value]()
        indices = [code.converted(0, lanes_of(INT, width))]  # of the node reached in each level

        def own(value: Value) -> Value:
            return value.in_lane(code.converted(0, INT)) if width == 1 else value

        for level in range(self.depth):
            blends_all = width > 1 and self._occupied(level) <= _MOST_BLENDED
            ahead = level if blends_all else min(level, _LEVELS_AHEAD if width == 1 else 0)
            left = code.converted(self._left_child(level, indices[level - ahead], turns[level - ahead :]), kind)
            turns.append(target >= left)
            indices.append((indices[-1] << 1) - own(turns[-1].as_mask()))
            target = code.select(turns[-1], target - left, target)
        return indices[-1], own(target)

    def _left_child(self, level: int, index: Value, turns: list[Value]) -> Value:
        """That of the node of `level` to which `turns` lead from node `index` of a level above."""
        memory, from_root = self.memory, len(turns) == level

        def among(first: int, step: int, decided: int) -> Value:
            if decided == 0:
                row = (2 << level) + 2 * first
                if from_root:
                    return memory.across("tree", row).get()
                return _gather(memory.rows("tree").shifted(row * memory.width), index << (len(turns) + 1))
            left = among(first, 2 * step, decided - 1)
            if first + step >= self._occupied(level):
                return left
            return self.code.select(turns[decided - 1], among(first + step, 2 * step, decided - 1), left)

        return among(0, 1, len(turns))
