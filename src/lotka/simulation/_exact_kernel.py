"""Choose the kernel of exact runs.

The method depends on the model alone, so that a run is the same however many there are. The number of lanes, and
whether the tree sweeps or updates, change no bit of a run, and are chosen for the runs at hand. The tree's modules are
imported on demand, because start-up time matters most to the smallest models.
"""

from functools import lru_cache

from lotka.compiler._jit import has_wide_registers
from lotka.compiler._lowering import Program, lower
from lotka.compiler.kernels._method import Spec
from lotka.simulation._task import Task

# Beyond these, the tree is the faster.
_MOST_DIRECT_REACTIONS, _MOST_DIRECT_OPERATIONS = 32, 320
_MOST_DIRECT_REACTIONS_IN_OLD_FILES = 36
_SMALL_REACTIONS, _SMALL_NANOSECONDS = 6, 2.5  # of a small model, and of one of its events
_MANY_RUNS = 1024


def exact_spec(task: Task, runs: int, trace: bool) -> Spec:
    """For a thread that has `runs` runs to do."""
    program, careful = task.inputs.program, task.inputs.needs_care
    is_from_old_file = not task.splits_net_rates
    if is_from_old_file and program.terms:
        return _as_first_released(task, runs, trace)
    if _suits_direct_method(program):
        return _direct(task, runs, trace)
    from lotka.compiler.kernels._tree_costs import tree_costs

    _, width, sweeps = tree_costs(program).cheapest(max(runs, 1))
    return Spec(program, "tree", width, trace, careful, sweeps=sweeps)


def relative_cost(program: Program) -> float:
    """The estimated cost of an event among many runs, in events of a small model."""
    if _suits_direct_method(program):
        return max(len(program.channels) / _SMALL_REACTIONS, 1)
    from lotka.compiler.kernels._tree_costs import tree_costs

    return tree_costs(program).cheapest(_MANY_RUNS)[0] / _SMALL_NANOSECONDS


@lru_cache(maxsize=64)
def _suits_direct_method(program: Program) -> bool:
    if len(program.channels) > _MOST_DIRECT_REACTIONS:
        return False
    nodes = {node for channel in program.channels for node in channel.rate.walk()}
    return sum(max(len(node.args) - 1, 1) for node in nodes if node.args) <= _MOST_DIRECT_OPERATIONS


def _direct(task: Task, runs: int, trace: bool) -> Spec:
    program = task.inputs.program
    reactions = len(program.channels)
    # More lanes hide more latency, but need more registers, and stand idle for longer while the last runs finish.
    if runs <= 4:
        width = 2  # even for a single run: scalar selects are compiled to unpredictable branches
    elif reactions <= 8:
        width = 32 if runs >= _MANY_RUNS and not program.terms and has_wide_registers() else 16
    else:
        width = 16 if runs > 8 and reactions <= 24 and not program.terms else 8
    return Spec(program, "direct", width, trace, task.inputs.needs_care)


def _as_first_released(task: Task, runs: int, trace: bool) -> Spec:
    """Thinning turns a seed into a run in a way that depends on the method and on where windows begin.

    Release 0.1.0 chose the method by the number of reactions, and its tree began a window after every reaction that
    affects many others. Its files can be replayed only in the same way.
    """
    from lotka.compiler.kernels._rate_tree import affected_reactions

    program = task.inputs.program
    if len(program.channels) <= _MOST_DIRECT_REACTIONS_IN_OLD_FILES:
        return _direct(task, runs, trace)
    affected = affected_reactions(lower(task.network, task.stop, nested_sums=False).program)
    renewing = frozenset(j for j, each in enumerate(affected) if each is None)
    return Spec(program, "tree", 1, trace, task.inputs.needs_care, renewing=renewing)
