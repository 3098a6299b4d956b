"""Several files, each a release of one series."""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lotka._errors import InputError, warn
from lotka._wording import listing
from lotka.epidemics._cases import Cases
from lotka.epidemics._known_reports import known_cases
from lotka.epidemics._observations import Treatment, day_name
from lotka.epidemics._report_reader import Entries, releases
from lotka.tables._dates import read_date
from lotka.tables._table import Reading, Table, from_frame

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")


def are_files(source: Any) -> bool:
    """Whether this is a list of files, and not of counts."""
    return (
        isinstance(source, list | tuple)
        and len(source) > 1
        and all(
            isinstance(each, PathLike) or (isinstance(each, str) and Path(each).suffix[1:2].isalpha())
            for each in source
        )
    )


def joined(
    files: Sequence[Any], series: Sequence[Any], treatment: Treatment, as_of: int | None, max_delay: int | None
) -> Cases | dict[str, Cases]:
    """`series` holds the cases of each file, or of each of its places."""
    if not isinstance(series[0], Cases):
        places = [place for place in series[0] if all(place in each for each in series)]
        if left_out := sorted({place for each in series for place in each} - set(places)):
            warn(f"These places are not in every release, and are left out: {listing(left_out)}.")
        return {
            place: _joined(files, [each[place] for each in series], treatment, as_of, max_delay) for place in places
        }
    return _joined(files, series, treatment, as_of, max_delay)


def _joined(
    files: Sequence[Any], series: Sequence[Cases], treatment: Treatment, as_of: int | None, max_delay: int | None
) -> Cases:
    latest = max(series, key=lambda each: each.date[-1])
    table = from_frame(pd.DataFrame({"file": list(map(str, files))}), latest.name, Reading())
    table.notes.extend(latest.assumptions)
    cases = known_cases(_entries(files, series, table), table, latest.name, True, treatment, as_of, max_delay)
    for message in table.warnings:
        warn(message)
    return replace(cases, _interpretation=latest._interpretation)


def _entries(files: Sequence[Any], series: Sequence[Cases], table: Table) -> Entries:
    """A release is dated by the names of the files, if each holds a date, or else by its last count."""
    if any(np.isnat(each.date).any() or each.step != series[0].step or each._reports for each in series):
        raise InputError(
            "Several files are read as releases of one series, so each must hold dated counts, all daily or all "
            "weekly, and no dates of report. Give one file otherwise."
        )
    ends = [int(each.date[-1].astype(np.int64)) for each in series]
    named = [_date_in(Path(file).name) for file in files]
    is_named = all(day is not None and day >= end - 6 for day, end in zip(named, ends, strict=True))
    days = [day or 0 for day in named] if is_named else ends
    table.note(f"each release is dated by {'the name of its file' if is_named else 'its last count'}")
    if len(set(days)) < len(days):
        twice = next(day for day in days if days.count(day) > 1)
        raise InputError(
            f"Several files are releases of {day_name(twice, True)}. Put the day of each release in its file's name, "
            "as in cases_2024-03-31.csv."
        )
    rows = pd.concat(
        pd.DataFrame(
            {"reference": each.date.astype(np.int64).astype(float), "report": float(day), "part": 0}
            | {"count": each.count, "imported": each.imported}
        )
        for day, each in zip(days, series, strict=True)
    )
    return releases(table, table.name, rows.dropna().reset_index(drop=True), series[0].step, "new", None)


def _date_in(name: str) -> int | None:
    found = _DATE_IN_NAME.search(name)
    day = found and read_date("-".join(found.groups()), "dmy")
    return int(np.datetime64(day, "D").astype(np.int64)) if day else None
