"""Find the table among a grid's rows: its header and its data, without titles, footnotes or totals."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotka.tables._dates import read_date, read_duration
from lotka.tables._numbers import is_missing, read_number

EMPTY, ABSENT, TEXT, NUMBER, DATE, DURATION = range(6)
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_TOTAL = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|insgesamt|totale|totaal|average|mean)( cases| count)?\W*", re.IGNORECASE
)
_UNIT = re.compile(r"[(\[].*[)\]]")
_MOST_TITLE_ROWS = 100


def kind_of(text: str) -> int:
    if _PLAIN_NUMBER.fullmatch(text):
        return NUMBER
    if is_missing(text):
        return ABSENT if text else EMPTY
    if not any(map(str.isdigit, text)):
        return TEXT
    if read_date(text, "dmy") or read_date(text, "mdy"):
        return DATE
    if not np.isnan(read_duration(text)):
        return DURATION
    return TEXT if np.isnan(read_number(text, ".")) and np.isnan(read_number(text, ",")) else NUMBER


@dataclass(frozen=True)
class Extent:
    header: int | None
    rows: NDArray[np.intp]
    kinds: NDArray[np.int8]  # of every cell in the grid
    notes: list[str]


def kinds_in(grid: pd.DataFrame) -> NDArray[np.int8]:
    kinds = np.empty(grid.shape, dtype=np.int8, order="F")
    for place, (_, column) in enumerate(grid.items()):
        kinds[:, place] = np.array([kind_of(text) for text in column.cat.categories.tolist()], dtype=np.int8)[
            column.cat.codes
        ]
    return kinds


def usual_kinds(kinds: NDArray[np.int8]) -> NDArray[np.intp]:
    """For each column, its commonest kind of value; EMPTY if it has none."""
    counts = np.array([(kinds == kind).sum(axis=0) for kind in (DURATION, DATE, NUMBER, TEXT)])
    return np.where(counts.any(axis=0), DURATION - counts.argmax(axis=0), EMPTY)


def find_table(grid: pd.DataFrame) -> Extent:
    kinds = kinds_in(grid)
    filled, valued = (kinds != EMPTY).sum(axis=1), (kinds >= NUMBER).sum(axis=1)
    rows = np.flatnonzero(filled)
    if not valued.any():
        return Extent(int(rows[0]) if rows.size else None, rows[1:], kinds, [])
    telling = np.flatnonzero(valued)
    headed_by_dates = len(telling) > 1 and (kinds[telling[0]] == DATE).sum() >= 3 and NUMBER not in kinds[telling[0]]
    usual = usual_kinds(kinds[telling[int(headed_by_dates) :]])
    expected = usual >= NUMBER
    clashes = ((kinds >= TEXT) & (kinds != usual))[:, expected].any(axis=1)
    fits = ~clashes & (kinds[:, expected] >= NUMBER).any(axis=1)
    width = float(np.median(filled[valued > 0]))
    full = filled >= max(0.6 * width, min(width, 2))

    def texts(row: int) -> list[str]:
        return [str(text) for text in grid.iloc[row] if text]

    # The header stands before the first row that is plainly data.
    opening = rows[:_MOST_TITLE_ROWS]
    opening = opening[: np.argmax(np.append((fits & full)[opening], True))]
    for row in opening[full[opening]][1:]:  # a first row of data may lack its number, or have a bad one
        if _has_names_of_data(grid, row, (usual == TEXT) & (kinds[row] == TEXT), fits & full):
            opening = opening[opening < row]
            break
    candidates = [row for row in opening if full[row] and not all(map(_UNIT.fullmatch, texts(row)[1:] or texts(row)))]
    header = max(candidates, key=lambda row: ((kinds[row] == TEXT).sum(), row), default=None)
    if header is not None and width > 1 and (kinds[header, expected] == usual[expected]).sum() > expected.sum() / 2:
        header = header if kinds[header, 0] == TEXT and usual[0] != TEXT else None  # else data with a bad cell
    if header is not None and width == 1 and (ABSENT in kinds[header] or re.fullmatch(r"\W*\d+\W*", texts(header)[0])):
        opening, header = opening[opening < header], None  # the first value is missing or damaged
    if (numbered := _headed_by_numbers(rows[: len(opening) + 2], texts)) is not None:
        header, opening = numbered, rows[rows <= numbered]
    start = -1 if header is None else header

    def is_remark(row: int) -> bool:
        """Below the header: a subheading or a row of units, which may be dashes. Not names without their numbers."""
        if valued[row]:
            return False
        if kinds[row].max() < TEXT:
            are_dashes = all(text in "-–—" for text in texts(row)) and len(rows) - 1 != width
            return header is not None and width > 1 and are_dashes and row == opening[opening > start][0]
        has_names_only = header is not None and full[row] and TEXT not in kinds[row, expected]
        return ABSENT not in kinds[row] and not (has_names_only and not _UNIT.fullmatch(texts(row)[-1]))

    wordy = [row for row in opening if row > start and is_remark(row)]
    titles = [row for row in opening if row < start] + wordy
    rows = rows[(rows > start) & ~np.isin(rows, titles)]

    end = len(rows)
    while end and _is_footnote(kinds[rows[end - 1]], expected, texts(rows[end - 1]), bool(full[rows[end - 1]])):
        end -= 1
    notes = [
        f"{what} left out: {_lines(left)}"
        for what, left in (("titles", titles), ("footnotes", rows[end:]))
        if len(left)
    ]
    rows = rows[:end]
    if header is not None:  # files that were joined repeat it
        same = [column.cat.codes.to_numpy() == column.cat.codes[header] for _, column in grid.items()]
        rows = rows[~np.logical_and.reduce(same)[rows]]
    return Extent(None if header is None else int(header), rows, kinds, notes)


def _headed_by_numbers(rows: NDArray[np.intp], texts: Callable[[int], list[str]]) -> int | None:
    """Years or numbered occasions look like data, but no row as wide stands above, and the next is unlike them."""

    def runs_through_years(row: int) -> bool:
        years = sorted(int(text) for text in texts(row) if re.fullmatch(r"(1[7-9]|20)\d\d", text))
        steps = np.diff(years)
        return len(years) >= max(3, len(texts(row)) / 2) and bool(((steps > 0) & (steps <= 20)).all())

    def numbers_occasions(row: int, following: int) -> bool:
        numbers = texts(row)[1:]
        is_counting = len(numbers) > 3 and numbers == [str(k + 1) for k in range(len(numbers))]
        return is_counting and not texts(row)[0].isdecimal() and set(texts(following)[1:]) <= {"0", "1"}

    widest = 0
    for row, following in pairwise(rows.tolist()):
        is_header = (runs_through_years(row) and not runs_through_years(following)) or numbers_occasions(row, following)
        if len(texts(row)) > widest and is_header:
            return int(row)
        widest = max(widest, len(texts(row)))
    return None


def _has_names_of_data(grid: pd.DataFrame, row: int, words: NDArray[np.bool_], data: NDArray[np.bool_]) -> bool:
    """Whether a name in the row comes again, in its column, in a row that is plainly data."""
    columns = (grid.iloc[:, place].cat for place in np.flatnonzero(words)[:50])
    return any((each.codes.to_numpy()[data] == each.codes.iloc[row]).any() for each in columns)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


def _is_footnote(kinds: NDArray[np.int8], expected: NDArray[np.bool_], texts: list[str], full: bool) -> bool:
    if is_total(texts[0]):
        return True
    if texts[0][0].isdigit() and (full or " " not in texts[0]):
        return False  # a damaged row is an error, not a remark
    if not full and expected[0] and kinds[0] <= TEXT and (kinds[expected] == TEXT).any():
        return True  # a spreadsheet's own sums, beside their names
    prose = (kinds == TEXT).any() and not (kinds[expected] >= NUMBER).any()
    return bool(prose and (not full or (kinds[expected] == TEXT).any())) or texts[0].endswith(":")


def _lines(rows: "list[int] | NDArray[np.intp]") -> str:
    return f"line {rows[0] + 1}" if len(rows) == 1 else f"{len(rows)} lines from line {rows[0] + 1}"
