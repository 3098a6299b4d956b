"""A table of counts, with each column matched to a species or a reaction of a model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lotka._checks import finite
from lotka._errors import InputError
from lotka._wording import listing, option, suggestion
from lotka.model._model import Model
from lotka.simulation._times import Reals
from lotka.tables._counts import counted_rows, share_of_day, time_column, times_in
from lotka.tables._dates import given_day
from lotka.tables._layout import DATE, NUMBER
from lotka.tables._table import Reading, Table, read_table
from lotka.tables._where import Where, chosen_rows

MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Data:
    """`counts` is rows × `names`, in order of time and NaN where missing. Dates are days since 1970.

    Where events are counted, a row without any count is kept, since it opens the span of the next.
    """

    name: str
    names: tuple[str, ...]
    time: Reals
    counts: Reals
    lines: Any
    dated: bool
    notes: list[str]

    def rows(self, kept: Any) -> "Data":
        return replace(self, time=self.time[kept], counts=self.counts[kept], lines=self.lines[kept])

    def when(self, time: float) -> str:
        return str(np.datetime64(int(time), "D")) if self.dated else f"{time:g}"

    def origin(self, given: Any) -> float:
        """When the model starts. Times that begin near 0 are its own; years and dates count from the first row."""
        counted = self.time[~np.isnan(self.counts).all(axis=1)]
        first = float(counted[0])
        near_zero = not self.dated and 0 <= first <= np.ptp(counted)
        start = self._moment(given) if given is not None else 0.0 if near_zero else first
        if start > first:
            raise InputError(f"{option('origin')} must not be after the first row, {self.when(first)}.")
        if given is None and first:
            self.notes.append(f"the model starts at {self.when(start)}")
        return start

    def _moment(self, given: Any) -> float:
        """A time as the user gives it: a date, if the table has dates."""
        if not self.dated:
            try:
                moment = float(given) if isinstance(given, str) else given
            except ValueError:
                raise InputError(
                    f"The times in {self.name} are numbers, so {option('origin')} must be one too, not {given!r}."
                ) from None
            return finite(moment, "origin")
        return given_day(given, option("origin")) + share_of_day(str(given)) * bool((self.time % 1).any())


def read_data(
    source: Any, model: Model, observe: Mapping[str, str] | None, time: str | None, where: Where, reading: Reading
) -> Data:
    table = read_table(source, reading)
    table = table.take(np.flatnonzero(chosen_rows(table, where)[0]))
    if len(table) > MOST_ROWS:
        raise InputError(f"{table.name} has {len(table):,} rows, and the limit for a fit is {MOST_ROWS:,}. Use a part.")
    if observe and not isinstance(observe, Mapping):
        raise InputError("observe= maps each species or reaction to its column, as in {'I': 'cases'}.")
    named = [table.column(column) for column in (observe or {}).values()]
    named += [column for column, heading in enumerate(table.headings) if heading in model._index and not observe]
    clock = time_column(table, named) if time is None else table.column(time)
    columns = _matched(table, model, observe, clock)
    dated = clock is not None and table.kinds[clock] == DATE
    if dated:
        table.note("the unit of time is a day")
    times = times_in(table, clock)
    counts = np.column_stack([table.numbers(column, whole=True) for column in columns.values()])
    order = counted_rows(table, times, counts, "1e15")
    for row in order[1:][np.diff(times[order]) == 0]:
        table.fail(int(row), f"this time stands twice. Remove a row, or choose one series with {option('where')}.")
    if len(order) < 2:
        raise InputError(f"{table.name} needs counts at two times or more.")
    if not columns.keys() <= model._index.keys():
        rows = np.append(order, np.flatnonzero(np.abs(times) < 1e15))
        distinct, firsts = np.unique(times[rows], return_index=True)
        order = rows[firsts[distinct <= times[order[-1]]]]
    return Data(table.name, tuple(columns), times, counts, table.lines, bool(dated), table.notes).rows(order)


def _matched(table: Table, model: Model, observe: Mapping[str, str] | None, clock: int | None) -> dict[str, int]:
    known = [*model._counted, *(reaction.name for reaction in model.reactions if reaction.name)]
    if observe:
        for name in observe.keys() - set(known):
            hint = suggestion(name, known) or f" It has {listing(known)}."
            raise InputError(f"{model.name} has no changing species or reaction '{name}'.{hint}")
        return {name: table.column(column) for name, column in observe.items()}
    found: dict[str, int] = {}
    for name in known:
        exact = [column for column, heading in enumerate(table.headings) if heading == name]
        loose = [column for column in table.named(name) if table.headings[column] not in known]
        if columns := [column for column in exact or loose if column != clock]:
            found[name] = table.column(name) if len(columns) > 1 else columns[0]
    numeric = [column for column in table.of_kind(NUMBER) if column != clock]
    if not found and len(numeric) == len(model._counted) == 1:
        return {model._counted[0]: numeric[0]}
    if not found:
        raise InputError(
            f"No column of {table.name} ({table.labels(range(len(table.headings)))}) is named after a species of "
            f"{model.name} ({listing(model._counted)}). Match them with {option('observe')} SPECIES=COLUMN."
        )
    if unused := [column for column in numeric if column not in found.values()]:
        table.note(f"{table.labels(unused)} left out")
    return found
