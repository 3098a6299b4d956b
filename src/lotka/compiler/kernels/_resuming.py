"""Emit the reading and the writing of a resumable run's record.

The record holds only what the future depends on. The time of the next event, numbers drawn ahead, the
thinning window and the plan of a leap are left behind. Waiting times are memoryless, so a run that draws
them afresh is still exact, and two copies of one state part at once.
"""

from lotka.compiler._ir import Array, Value
from lotka.compiler._lowering import Program
from lotka.compiler.kernels._memory import STREAM, Lane, Outcome
from lotka.model._formula import CLOCK

# A record holds these, then whether each trigger was true, and then the variables.
STATE_FIELDS = (CLOCK, "stopped", "settled")


def read_state(program: Program, lane: Lane) -> None:
    code, (state, _) = lane.code, _record(program, lane)
    with code.when(state[1].get().differs(0)):
        lane["outcome"].set(Outcome.STOPPED)
    lane["settled"].set(state[2].get())
    for e in range(len(program.events)):
        lane[f"was{e}"].set(state[len(STATE_FIELDS) + e].get())
    read_run(program, lane)


def read_run(program: Program, lane: Lane) -> None:
    """All but what conditions need. Without `Job.constants`, every run has those that are in the workspace."""
    code, (state, stream) = lane.code, _record(program, lane)
    lane[CLOCK].set(state[0].get())
    for i in code.span(0, program.species + program.settings):
        lane["v0", i].set(state[i + _first_variable(program)].get())
    with code.when(lane.memory.job("constants").get().differs(0)):
        constants = lane.memory.array("constants").shifted(lane["run"].get() * program.constants)
        for i in code.span(0, program.constants):
            lane["c0", i].set(constants[i].get())
    for k, key in enumerate(STREAM):
        lane[key].set(stream[k].get())


def write_state(program: Program, lane: Lane) -> None:
    """A run in which nothing can happen has still lived to the end, and other values may wake it there."""
    code, (state, _) = lane.code, _record(program, lane)
    stopped = lane["outcome"].get().equals(Outcome.STOPPED)
    state[1].set(stopped.to_real())
    state[2].set(lane["settled"].get())
    for e in range(len(program.events)):
        state[len(STATE_FIELDS) + e].set(lane[f"was{e}"].get())
    write_run(program, lane, code.select(stopped, lane[CLOCK].get(), lane.memory.job("until").get()))


def write_run(program: Program, lane: Lane, clock: Value) -> None:
    state, stream = _record(program, lane)
    state[0].set(clock)
    for i in lane.code.span(0, program.species + program.settings):
        state[i + _first_variable(program)].set(lane["v0", i].get())
    for k, key in enumerate(STREAM):
        stream[k].set(lane[key].get())


def _first_variable(program: Program) -> int:
    return len(STATE_FIELDS) + len(program.events)


def _record(program: Program, lane: Lane) -> tuple[Array, Array]:
    run, size = lane["run"].get(), _first_variable(program) + program.species + program.settings
    return lane.memory.array("states").shifted(run * size), lane.memory.array("streams").shifted(run * len(STREAM))
