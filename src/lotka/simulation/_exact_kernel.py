"""Choose the kernel of exact runs."""

from lotka.compiler.kernels._method import Spec
from lotka.simulation._task import Task

_MOST_REACTIONS_IN_LANES = 36


def exact_spec(task: Task, runs: int, trace: bool) -> Spec:
    """For a thread that has `runs` runs to do."""
    program = task.inputs.program
    # The method depends on the model alone, so that a run is the same however many there are.
    if len(program.channels) > _MOST_REACTIONS_IN_LANES:
        return Spec(program, "tree", 1, trace)
    # Two lanes beat one even for a single run: scalar selects are compiled to unpredictable branches.
    width = 2 if runs <= 4 else 16 if len(program.channels) <= 8 else 8
    return Spec(program, "direct", width, trace, task.inputs.needs_care)
