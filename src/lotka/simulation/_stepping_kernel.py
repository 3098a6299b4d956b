"""Choose the kernel of runs that go in steps."""

from lotka._errors import ModelError
from lotka._wording import setting
from lotka.compiler._lowering import Program
from lotka.compiler.kernels._method import Spec
from lotka.simulation._task import Task


def stepping_spec(task: Task, runs: int) -> Spec:
    """For a thread that has `runs` runs to do."""
    program = task.inputs.program
    if task.dt is None:
        return Spec(program, "adaptive leap", 1)
    if task.method == "euler":
        _require_single_exits(task)
    return Spec(program, "euler" if task.method == "euler" else "fixed leap", _width(program, runs))


def _require_single_exits(task: Task) -> None:
    network = task.network
    for reaction, changes in zip(network.reactions, network.changes, strict=True):
        if (used := -sum(change for change in changes.values() if change < 0)) > 1:
            raise ModelError(
                f"{network.name}: '{reaction.label}' uses up {used:g} individuals at once, but in binomial steps each "
                f"leaves by itself. Simulate with {setting('method', 'leap')}, which takes the same fixed step."
            )


def _width(program: Program, runs: int) -> int:
    """Every width gives the same runs. Each is compiled apart, so there are few."""
    return 1 if runs == 1 else 4 if runs <= 8 else 16
