"""A column of values through time, for the series of a model."""

from typing import NamedTuple

import numpy as np

from lotka._errors import InputError, warn
from lotka._wording import counted
from lotka.numerics._arrays import Reals
from lotka.tables._extent import DATE, NUMBER
from lotka.tables._model_files import table_and_column
from lotka.tables._request import request
from lotka.tables._resolver import resolve
from lotka.tables._roles import Layout, Match, Role, Sign
from lotka.tables._table import Table
from lotka.tables._time_series import may_hold_counts
from lotka.tables._times import TIMED, times_in

_VALUE = Role("value", "values", (Sign(test=may_hold_counts),))


class Covariate(NamedTuple):
    """In order of time. If `dated`, the times are days since 1970."""

    times: Reals
    values: Reals
    dated: bool


def covariate_in(data: bytes, name: str, column: str | None, wants_dates: bool) -> Covariate:
    """Where a table has both dates and numbered times, `wants_dates` chooses."""
    table, place = table_and_column(data, name, column)
    clock = None if wants_dates else numbered_time(table)
    asked = request(table, None, {"value": None if place is None else f"column {place + 1}", "time": clock})
    layout = Layout("time series", (_VALUE,), _read, forms=tuple(form for form in TIMED if form))
    return resolve(asked, [layout], "a series of values through time").value


def numbered_time(table: Table) -> str | None:
    """The column of numbered times in a table that has dates too."""
    numbered = [place for place in table.named("time") if table.kinds[place] == NUMBER]
    return f"column {numbered[0] + 1}" if numbered and table.of_kind(DATE) else None


def _read(match: Match) -> Covariate:
    table, times, values = match.table, times_in(match), match.numbers("value")
    label, used = match["value"].label, ~np.isnan(values)
    if "time" in match.guessed:
        warn(f"{table.name}: {match['time'].label} is taken for the time. If it is, head it 'time'; if not, add one.")
    if (untimed := used & ~np.isfinite(times.values)).any():
        table.fail(int(untimed.argmax()), f"this value of {label} has no time. Give it one.")
    rows = np.flatnonzero(used)[np.argsort(times.values[used], kind="stable")]
    if len(rows) < 2:
        raise InputError(f"{table.name} has fewer than two values of {label}. For a constant, write a number.")
    if (same := np.diff(times.values[rows]) == 0).any():
        first, second = rows[same.argmax() :][:2]
        table.fail(second, f"its time stands on line {table.lines[first]} too. Give each series a column of its own.")
    within = ~used & (times.values > times.values[rows[0]]) & (times.values < times.values[rows[-1]])
    if within.any():
        warn(
            f"{table.name} lacks {label} in {counted(int(within.sum()), 'row')}, from line "
            f"{table.lines[within.argmax()]}. The series bridges each gap from the rows beside it."
        )
    return Covariate(times.values[rows], values[rows], times.dated)
