"""Choose the kernel of runs that go in steps."""

from lotka._errors import ModelError
from lotka._wording import setting
from lotka.compiler._jit import host_features
from lotka.compiler._lowering import Program
from lotka.compiler.kernels._method import Spec
from lotka.model._network import Network
from lotka.simulation._task import Task

_LEAST_RUNS_FOR_WIDEST = 200
_MOST_REACTIONS_FOR_WIDEST = 2000  # beyond this its rows no longer fit in the cache


def stepping_spec(task: Task, runs: int) -> Spec:
    """For a thread that has `runs` runs to do."""
    program = task.inputs.program
    if task.dt is None:
        return Spec(program, "adaptive leap", 1)
    if task.method == "euler":
        _require_single_exits(task.network)
    return Spec(program, "euler" if task.method == "euler" else "fixed leap", _width(program, runs))


def _width(program: Program, runs: int) -> int:
    """Several vectors side by side hide each other's latency. Every width gives the same runs."""
    if runs <= 8:
        return 1 if runs == 1 else 4
    suits_widest = runs >= _LEAST_RUNS_FOR_WIDEST and len(program.channels) <= _MOST_REACTIONS_FOR_WIDEST
    return 32 if suits_widest and "+avx512f" in host_features() else 16


def _require_single_exits(network: Network) -> None:
    for reaction, changes in zip(network.reactions, network.changes, strict=True):
        if (used := -sum(change for change in changes.values() if change < 0)) > 1:
            raise ModelError(
                f"{network.name}: '{reaction.label}' uses up {used:g} individuals at once, but in binomial steps each "
                f"leaves by itself. Simulate with {setting('method', 'leap')}, which takes the same fixed step."
            )
