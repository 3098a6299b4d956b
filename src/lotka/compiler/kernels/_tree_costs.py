"""Estimate what a step of the sum tree costs, to choose between sweeps and updates, and the number of lanes.

The figures are nanoseconds, fitted to rings of patches and to age-structured epidemics on an AMD Zen 4. They decide
only how fast runs are made: every variant of the tree makes the same runs.
"""

from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean

from lotka.compiler._lowering import Program
from lotka.compiler.kernels._couplings import Coupling, affected_couplings, find_couplings
from lotka.compiler.kernels._rate_tree import BLOCK_LEVELS, MOST_WRITTEN_OUT, affected_reactions, sizes_of_rates

# By the number of lanes: an operation or operand in a sweep, and a weight of a coupling.
_SWEPT = {1: 0.13, 4: 0.18, 8: 0.32}
_WEIGHT = {1: 0.1, 4: 0.2, 8: 0.3}
_THROUGH_TABLES = 2.0  # times the cost of a sweep that is written out
_UPDATED, _BLOCK, _WALK = 0.6, 2.0, 0.4  # an operation or operand, a block of leaves, and a level above it
_STEP, _LEVEL, _LANE = 10.0, 3.0, 3.0  # what every step costs: in any case, for a level of the tree, and for a run


@dataclass(frozen=True)
class TreeCosts:
    """All reactions are taken to fire equally often."""

    depth: int
    size: int  # operations and operands in a sweep
    weights: int  # in all couplings
    sweeping: float  # the share of reactions that need a sweep in any case
    update: float  # the mean cost of the others' updates, without their couplings
    updated_weights: float  # the mean number of weights in those couplings

    def of_step(self, width: int, sweeps: bool, runs: float) -> float:
        """For a kernel of `width` lanes, of which `runs` are in use."""
        common = _STEP + _LEVEL * self.depth + _LANE * runs
        slowness = 1 if sweeps and self.size <= MOST_WRITTEN_OUT else _THROUGH_TABLES
        sweep = slowness * _SWEPT[width] * self.size + _WEIGHT[width] * self.weights
        if sweeps:
            return common + sweep
        update = self.update + _WEIGHT[width] * self.updated_weights
        return common + runs * update + min(runs * self.sweeping, 1) * sweep

    def cheapest(self, runs: int) -> tuple[float, int, bool]:
        """The cost of an event, the number of lanes, and whether to sweep."""
        in_use = {width: runs / -(-runs // width) for width in _SWEPT}
        return min(
            (self.of_step(width, sweeps, used) / used, width, sweeps)
            for width, used in in_use.items()
            for sweeps in (False, True)
        )


def _weights_in(coupling: Coupling) -> int:
    return len(coupling.inputs) * len(coupling.sums) + sum(1 for x in coupling.inputs for _ in x.walk())


@lru_cache(maxsize=16)
def tree_costs(program: Program) -> TreeCosts:
    sizes, affected = sizes_of_rates(program), affected_reactions(program)
    weights, depth = list(map(_weights_in, find_couplings(program)[1])), (len(sizes) - 1).bit_length()

    def update(reactions: list[int]) -> float:
        blocks = {j >> BLOCK_LEVELS for j in reactions}
        return _UPDATED * sum(sizes[j] for j in reactions) + (_BLOCK + _WALK * depth) * len(blocks)

    return TreeCosts(
        depth=depth,
        size=sum(sizes),
        weights=sum(weights),
        sweeping=fmean(each is None for each in affected),
        update=fmean(update(each or []) for each in affected),
        updated_weights=fmean(sum(weights[k] for k in each) for each in affected_couplings(program)),
    )
