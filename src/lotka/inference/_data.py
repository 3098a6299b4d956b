"""A table of counts, with each column matched to a species or a reaction of a model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lotka._checks import finite
from lotka._errors import InputError
from lotka._wording import counted, listing, option, suggestion
from lotka.model._model import Model
from lotka.simulation._times import Reals
from lotka.tables._counts import time_column
from lotka.tables._dates import given_day
from lotka.tables._layout import DATE, NUMBER
from lotka.tables._table import Reading, Table, read_table
from lotka.tables._where import Where, chosen_rows

MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Data:
    """`counts` is rows × `names`, in order of time and NaN where missing. Dates are days since 1970."""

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

    def moment(self, given: Any) -> float:
        """A time as the user gives it: a date, if the table has dates."""
        return given_day(given, option("origin")) if self.dated else finite(given, "origin")


def read_data(
    source: Any, model: Model, observe: Mapping[str, str] | None, time: str | None, where: Where, reading: Reading
) -> Data:
    table = read_table(source, reading)
    table = table.take(np.flatnonzero(chosen_rows(table, where)[0]))
    if len(table) > MOST_ROWS:
        raise InputError(f"{table.name} has {len(table):,} rows, and the limit for a fit is {MOST_ROWS:,}. Use a part.")
    clock = time_column(table, None) if time is None else table.column(time)
    columns = _matched(table, model, observe, clock)
    dated = clock is not None and table.kinds[clock] == DATE
    if clock is None or dated:
        table.note("the unit of time is a day" if dated else "the rows are one unit of time apart")
    times = np.arange(len(table), dtype=float) if clock is None else table.moments(clock)
    counts = np.column_stack([table.numbers(column, whole=True) for column in columns.values()])
    used = ~np.isnan(counts).all(axis=1)
    for row in np.flatnonzero(used & (((counts < 0) | (counts > 1e15)).any(axis=1) | ~(np.abs(times) < 1e15))):
        table.fail(int(row), "a count must lie between 0 and 1e15, and have a time. Correct it.")
    order = np.flatnonzero(used)[np.argsort(times[used], kind="stable")]
    for row in order[1:][np.diff(times[order]) == 0]:
        table.fail(int(row), f"this time stands twice. Remove a row, or choose one series with {option('where')}.")
    if not used.all():
        table.note(f"{counted(int((~used).sum()), 'row')} without a count left out")
    if len(order) < 2:
        raise InputError(f"{table.name} needs counts at two times or more.")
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
