"""Choose the kernel of runs that go in steps."""

from lotka.compiler.kernels._method import Spec
from lotka.simulation._task import Task


def stepping_spec(task: Task, runs: int) -> Spec:
    """For a thread that has `runs` runs to do."""
    return Spec(task.inputs.program, "adaptive leap" if task.dt is None else "fixed leap", 1)
