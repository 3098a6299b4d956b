"""A table with a row for each case."""

import numpy as np

from lotka._errors import InputError
from lotka._wording import listing
from lotka.epidemics._observations import MAX_DAYS, Observations, day_name
from lotka.epidemics._timing import Timing
from lotka.numerics._arrays import Reals
from lotka.tables._column import says
from lotka.tables._roles import Match

_IMPORTED = r"import\w*( case)?"


def tallied(match: Match, name: str, when: Timing, last: int | None) -> Observations:
    """A day without a row has no case, from the first case to the last, or to the day that the user gives."""
    table, days = match.table, when.days[:, 0]
    timed = ~np.isnan(days)
    step = 7 if "week" in match and "day" not in match else 1
    start, end = int(days[timed].min()), int(days[timed].max())
    if max(end, last or end) - start > MAX_DAYS:
        raise InputError(f"{name} spans over {MAX_DAYS:,} days. Look for a mistyped date.")
    note_pooling(match)
    if last is None:
        table.note(f"the list ends with its last case, on {day_name(end, when.dated)}; if none came later, give --to")
    all_days = np.arange(start, max(end, end if last is None else last) + 1, step)
    offsets = ((days[timed] - start) // step).astype(np.intp)
    counts, imported = (
        np.bincount(offsets, np.nan_to_num(each[timed]), len(all_days)).astype(float)
        for each in (np.ones(len(table)), imported_flags(match))
    )
    return Observations(
        name, all_days, np.zeros(len(all_days), dtype=np.intp), counts, imported, when.dated, table, "new"
    )


def note_pooling(match: Match) -> None:
    match.table.note("each row is one case")
    if places := [column.label for column in match.all("place") if len(column.texts) > 1]:
        match.table.note(f"cases are pooled over {listing(places)}")
    if "place" not in match.given:
        match.roles.pop("place", None)


def imported_flags(match: Match) -> Reals:
    if "imported" not in match:
        return np.zeros(len(match.table))
    column = match["imported"]
    match.table.note(f"{column.label} holds the imported cases, which are part of the count")
    if not column.is_text:
        return match.numbers("imported", whole=True)
    is_imported = np.array([says(text, _IMPORTED) for text in column.texts])[column.codes] | (column.answers == 1)
    if not (is_imported.any() or (column.answers == 0).any() or any(says(text, "local.*") for text in column.labels)):
        raise InputError(f"In {match.table.name}, {column.label} must say yes or no, or imported or local.")
    return np.asarray(is_imported, dtype=float)
