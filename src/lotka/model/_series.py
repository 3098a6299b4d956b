"""Values that follow data through time, as formulas.

Two operations carry the data, as their `value`. `lookup(k)` is entry k of a column. `position(t)` rises steadily
from k at the k-th time to k + 1 at the next, so its floor is the row that holds at t. Every solver knows how to find
where a floor jumps, and the size of the code does not depend on the number of rows.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from lotka._errors import InputError
from lotka._wording import number as number_shown
from lotka._wording import option
from lotka.model._formula import TIME, Formula, apply, difference
from lotka.numerics._arrays import Reals, read_only

MAX_ROWS = 1_000_000
BELOW_ONE = 1 - 2.0**-53
_SLACK = 1e-9  # of the span of the data: its ends may be rounded


# Machine code holds the address of a column, and is shared by equal formulas. So equal columns share their memory.
_SHARED: WeakValueDictionary[bytes, Reals] = WeakValueDictionary()
_LOCK = threading.Lock()


class Column:
    """Finite numbers, which compare by their values."""

    def __init__(self, label: str, values: Reals) -> None:
        own = read_only(np.array(values, dtype=float))
        self.label, self._digest = label, blake2b(own.tobytes(), digest_size=16).digest()
        with _LOCK:
            self.values = _SHARED.setdefault(self._digest, own)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Column) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __str__(self) -> str:
        return self.label

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.label, self.values)

    def lookup(self, row: Any) -> Any:
        return self.values[np.clip(np.nan_to_num(row), 0, len(self.values) - 1).astype(np.intp)]


class Times(Column):
    """Two or more, rising.

    Attributes:
        gaps: From each time to the next; 1 after the last.
        scale: Times the distance from the first time, it gives the number of a bucket.
        buckets: For each, the last row before it.
        depth: The halvings that a search among the rows of one bucket takes.
    """

    def __init__(self, label: str, values: Reals) -> None:
        super().__init__(label, values)
        times = self.values
        self.gaps = Column(f"gaps of {label}", np.append(np.diff(times), 1.0))
        self.scale = float(2 * len(times) / (times[-1] - times[0]))
        sizes = np.bincount(((times - times[0]) * self.scale).astype(np.intp))
        self.buckets = Column(f"buckets of {label}", np.maximum(np.cumsum(sizes) - sizes - 1.0, 0.0))
        self.depth = int(sizes.max()).bit_length()

    def position(self, time: Any) -> Any:
        """It stands still outside the times."""
        time = np.clip(time, self.values[0], self.values[-1])
        row = np.searchsorted(self.values, time, side="right") - 1
        return np.minimum(row + (time - self.values[row]) / self.gaps.values[row], (row + 1) * BELOW_ONE)


@dataclass(frozen=True)
class DataEnd:
    """The last time at which all series have data. `source` names that which ends first."""

    time: float
    source: str

    def require(self, time: float) -> None:
        if time > self.time * (1 + _SLACK):
            raise InputError(
                f"The series {self.source} ends at time {number_shown(self.time, 10)}, so it has no value at time "
                f"{number_shown(time, 10)}. Add rows to the file, or end by then, as with {option('until')}."
            )


def data_end(formulas: Iterable[Formula]) -> DataEnd | None:
    clocks = (node.value for formula in formulas for node in formula.walk() if node.op == "position")
    ends = (DataEnd(float(clock.values[-1]), clock.label) for clock in clocks)
    return min(ends, key=lambda end: end.time, default=None)


def begins_in_time(times: Reals) -> bool:
    return bool(times[0] <= _SLACK * (times[-1] - times[0]))


def series(label: str, times: Reals, values: Reals, is_linear: bool) -> Formula:
    """In steps, a value holds from its time until the next."""
    clock = Times(label, np.append(min(times[0], 0.0), times[1:]))
    row = apply("floor", Formula("position", (TIME,), clock))

    def entry(column: Column) -> Formula:
        return Formula("lookup", (row,), column)

    held = entry(Column(label, values))
    if not is_linear:
        return held
    # In this form, rounding cannot take the line below zero between two values that are not.
    share = apply("div", difference(TIME, entry(clock)), entry(clock.gaps))
    return apply("add", held, apply("mul", entry(Column(f"rises of {label}", np.append(np.diff(values), 0.0))), share))
