"""The memory that Python and the machine code share.

A `Job` describes a block of runs. The workspace is a table with a column for each lane, and holds
all of a run's state, so that the kernel can return at any step and carry on at the next call.
"""

import ctypes
from collections.abc import Iterable
from enum import IntEnum

from lotka.compiler._formulas import Evaluator
from lotka.compiler._interval_arithmetic import Interval
from lotka.compiler._ir import INT, POINTER, REAL, Array, Cell, Code, Value, lanes_of
from lotka.compiler._lowering import Program
from lotka.model._formula import CLOCK


class Status(IntEnum):
    """Why the kernel returned. After a fault, `Job.lane` holds the run and `Job.detail` the event."""

    DONE = 0
    PAUSED = 1
    INVALID_RATE = 2
    INVALID_ASSIGNMENT = 3
    EVENT_LOOP = 4
    OVERFLOW = 5
    UNDECIDED = 6


class Outcome(IntEnum):
    """Why a run ended."""

    GOING = 0
    STOPPED = 1
    ABSORBED = 2
    CENSORED = 3


# What is noted at the end of each run, before the values of its variables.
END_FIELDS = ("outcome", "time", "events", "steps", "idle_steps", "strain")

_INTEGERS = (
    *("key0", "key1", "key2", "key3"),  # from the seed
    "first",  # the number of the block's first run
    "count",  # runs in the block
    "taken",  # runs that lanes have begun
    "finished",
    "points",
    "step",  # steps taken so far, by all lanes together
    "pause",  # the step at which to return to Python
    "live",  # a bit for each lane that has a run
    "lane",
    "detail",
    "traced",  # rows of the trace so far, whether or not they fitted
    "trace_rows",
)
_REALS = ("until", "dt")
_ARRAYS = {
    "tables": INT,  # see `Layout.table`
    "start": REAL,  # variables
    "times": REAL,  # points, and then infinity
    "counts": INT,  # runs × points × species
    "settings": REAL,  # runs × points × settings
    "ends": REAL,  # runs × (END_FIELDS + variables)
    "states": REAL,  # runs × the record of `_resuming`; this and the next two serve resumable runs
    "constants": REAL,  # runs × constants
    "streams": INT,  # runs × STREAM
    "pieces": REAL,  # see `_pieces`
    "trace": REAL,  # rows × (time, cause, variables)
}
_POSITION = {key: place for place, key in enumerate((*_INTEGERS, *_REALS, *_ARRAYS))}


class Job(ctypes.Structure):
    _fields_ = (
        *((key, ctypes.c_uint64) for key in _INTEGERS),
        *((key, ctypes.c_double) for key in _REALS),
        *((key, ctypes.c_void_p) for key in _ARRAYS),
    )


STREAM = ("stream0", "stream1", "stream2", "stream3")
_INTEGER_ROWS = (
    *STREAM,
    "run",  # within the block
    "point",  # the next output to record
    "begun",  # the step at which the run began
    "outcome",
    "changed",  # whether the state was set, by the start or an event, since the method last looked
    "last",  # the reaction that fired last, or -1
)
_REAL_ROWS = (
    CLOCK,
    "idle_steps",  # steps in which no reaction fired
    "extra_events",  # how many more reactions leaps have fired than they took steps
    "strain",  # how much of a species a fixed step turns over
    "horizon",  # no reaction may fire after this: the end, or a moment at which a trigger may change
    "moment",  # the next such moment that is known without a search, even if it lies after the end
    "deadline",  # the horizon, or the next output time if that comes first
)


class Layout:
    """Names the rows of the workspace. Rows that are named together are consecutive.

    The rows "low" and "high" mirror those of the variables, constants and terms, and hold their bounds.
    """

    def __init__(self, program: Program) -> None:
        self.row: dict[str, int] = {}
        self.rows = 0
        self.tables: list[int] = []
        self.add(program.variables)
        self.add(f"c{k}" for k in range(program.constants))
        self.add(f"t{k}" for k in range(len(program.terms)))
        self.add(f"n{k}" for k in range(len(program.noises)))
        operands = self.rows
        self.reserve("low", operands)
        self.reserve("high", operands)
        self.add(_INTEGER_ROWS + _REAL_ROWS)
        self.add(key for rows in program.ruled for key in rows[1:])

    def table(self, entries: Iterable[int]) -> int:
        """Store whole numbers that describe the model. Returns where they begin in `Job.tables`."""
        start = len(self.tables)
        self.tables.extend(entries)
        return start

    def add(self, names: Iterable[str]) -> None:
        for key in names:
            self.reserve(key, 1)

    def reserve(self, key: str, rows: int) -> None:
        self.row[key] = self.rows
        self.rows += rows


class Memory:
    """The job and the workspace, as generated code sees them."""

    def __init__(self, code: Code, layout: Layout, width: int) -> None:
        self.code, self.layout, self.width = code, layout, width
        self._job, self.work = (Array(code, argument.raw, REAL) for argument in code.arguments[:2])

    def job(self, key: str) -> Cell:
        return self._job.cell(_POSITION[key], REAL if key in _REALS else INT)

    def array(self, key: str) -> Array:
        return Array(self.code, self._job.cell(_POSITION[key], POINTER).get().raw, _ARRAYS[key])

    def table(self, start: int) -> Array:
        return self.array("tables").shifted(start)

    def rows(self, key: str) -> Array:
        """The workspace from the start of a row on."""
        return self.work.shifted(self.layout.row[key] * self.width)

    def across(self, key: str, offset: Value | int = 0) -> Cell:
        """A whole row, as one vector."""
        kind = lanes_of(INT if key in _INTEGER_ROWS else REAL, self.width)
        return self.work.cell((offset + self.layout.row[key]) * self.width, kind)


class Part:
    """Some neighbouring lanes."""

    def __init__(self, memory: Memory, first: Value | int, width: int) -> None:
        self.memory, self.width, self._columns = memory, width, memory.work.shifted(first)

    def across(self, key: str, offset: Value | int = 0) -> Cell:
        """Their share of a row, as one vector."""
        row = self._columns.shifted(self.memory.layout.row[key] * self.memory.width)
        return row.cell(offset * self.memory.width, lanes_of(INT if key in _INTEGER_ROWS else REAL, self.width))


class Lane:
    """One column of the workspace: `lane["point"]`, or `lane["v0", i]` for the i-th row from there."""

    def __init__(self, memory: Memory, index: Value) -> None:
        self.memory, self.code, self.index = memory, memory.code, index
        self._column = memory.work.shifted(index)

    def __getitem__(self, where: str | tuple[str, Value | int]) -> Cell:
        key, offset = where if isinstance(where, tuple) else (where, 0)
        row = offset + self.memory.layout.row[key]
        place = row if self.memory.width == 1 else row * self.memory.width
        return self._column.cell(place, INT if key in _INTEGER_ROWS else REAL)

    def evaluator(self, clock: Value | None = None) -> Evaluator:
        """Evaluates formulas in the lane's present state, at its own time unless told another."""
        return Evaluator(self.code, lambda key: clock if key == CLOCK and clock is not None else self[key].get())

    def bounds(self, row: Value | int) -> Interval:
        return Interval(self["low", row].get(), self["high", row].get())

    def set_bounds(self, row: Value | int, bounds: Interval) -> None:
        self["low", row].set(bounds.low)
        self["high", row].set(bounds.high)

    def fail(self, status: Status, detail: Value | int = 0) -> None:
        self.memory.job("lane").set(self.index)
        self.memory.job("detail").set(detail)
        self.code.give(status)

    def end_as(self, outcome: Outcome, condition: Value) -> None:
        """End the run if `condition` holds, unless it has an outcome already."""
        with self.code.when(condition & self["outcome"].get().equals(Outcome.GOING)):
            self["outcome"].set(outcome)
