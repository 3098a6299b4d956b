"""Decide which columns of a table hold the cases."""

import re

import numpy as np
import pandas as pd

from lotka._errors import InputError
from lotka._wording import option
from lotka.epidemics._cases import Reals
from lotka.epidemics._timing import DAY_NAMES, WEEK, Timing
from lotka.tables._layout import EMPTY, NUMBER, TEXT
from lotka.tables._table import Table, key
from lotka.tables._where import GROUP, place_columns

# In each group no name is likelier than another. An earlier group wins over a later one.
_COUNT_NAMES = (
    ("newcases", "dailycases", "newconfirmed", "pscovidfaelle", "schatzerneuerkrankungen"),
    ("cases", "count", "counts", "casecount", "falle", "faelle", "anzahlfall", "casos", "cas", "casesweekly"),
    ("confirmed", "confirmedcases", "i", "n", "weeklycases"),
    ("totalcases", "cumulativecases", "cumcases", "cumulative"),
    ("local",),
    ("incidence",),  # often a rate
)
_NOT_COUNTS = re.compile(
    r"(?!.*(covid|typhoid)).*id|no|nr|year|month|lat|long|latitude|longitude|pop.*|unnamed\d+|row|"
    + "|".join((*DAY_NAMES, WEEK.pattern, GROUP.pattern))
)
_ANSWERS = dict.fromkeys(("yes", "y", "true", "ja", "imported"), 1.0) | dict.fromkeys(
    ("no", "n", "false", "nein", "local", "", "na", "unknown"), 0.0
)


def count_column(table: Table, count: str | None, when: Timing, imported: int | None) -> int | None:
    """None for a line list, which has a row for each case."""
    if count is not None:
        return table.column(count)
    usable = [c for c in range(len(table.headings)) if c not in (*when.columns, imported) and table.kinds[c] != EMPTY]
    for names in _COUNT_NAMES:
        if named := [c for c in table.named(*names) if c in usable or table.kinds[c] == EMPTY]:
            return _only(table, named, len(usable))
    keys = [key(heading) for heading in table.headings]
    candidates = [c for c in usable if table.kinds[c] == NUMBER and not (keys[c] and _NOT_COUNTS.fullmatch(keys[c]))]
    has_ids, has_onsets = bool(table.named("id", "caseid", "patientid")), any("onset" in each for each in keys)
    repeats, personal = pd.Series(when.days).dropna().duplicated().any(), has_ids or has_onsets
    if when.dated and ((personal and repeats and not _is_panel(table, when)) if candidates else personal or repeats):
        table.note("each row is one case")
        return None
    if not candidates:
        raise InputError(
            f"{table.name} has no column of counts among {table.labels(range(len(table.headings)))}. Name it "
            f"with {option('count')}."
        )
    if has_ids and has_onsets:
        raise InputError(
            f"{table.name} could have a row for each case, or counts in {table.labels(candidates)}. Name the counts "
            f"with {option('count')}, or remove the columns of numbers."
        )
    return _only(table, candidates, len(usable))


def _is_panel(table: Table, when: Timing) -> bool:
    """Whether nearly every place has exactly one row on every day."""
    places = pd.DataFrame({column: table.distinct(column)[1] for column in place_columns(table)})
    cells = len(places.drop_duplicates()) * len(np.unique(when.days))
    return not places.empty and len(table) >= 0.8 * cells and not places.assign(day=when.days).duplicated().any()


def imported_cases(table: Table, column: int, is_line_list: bool) -> Reals:
    """Counts, or in a line list also yes and no."""
    texts, codes = table.distinct(column)
    if is_line_list and table.kinds[column] == TEXT and all(key(text) in _ANSWERS for text in texts):
        return np.array([_ANSWERS[key(text)] for text in texts])[codes]
    return table.numbers(column, whole=True)


def _only(table: Table, candidates: list[int], usable: int) -> int:
    if len(candidates) > 1:
        raise InputError(
            f"{table.name} has several columns that could hold the cases: {table.labels(candidates)}. "
            f"Choose with {option('count')}."
        )
    if usable > 1:
        table.note(f"the cases are in {table.label(candidates[0])}")
    return candidates[0]
