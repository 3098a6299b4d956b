"""A user's table, whose columns are read as numbers, dates or text on request."""

from __future__ import annotations

import datetime
import io
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotka._checks import choice
from lotka._errors import InputError
from lotka._files import as_text
from lotka._wording import listing, option, suggestion
from lotka.tables._cells import as_grid, cell_text, file_bytes, read_cells
from lotka.tables._dates import day_numbers, read_date, read_duration, season_starts
from lotka.tables._extent import DATE, DURATION, EMPTY, NUMBER, find_table, kinds_in, usual_kinds
from lotka.tables._numbers import is_missing, read_number
from lotka.tables._odd_headers import has_row_names, headings_in_comment, refuse_split_headings

Days = NDArray[np.datetime64]
_ORDERS = {"dmy": "day first", "mdy": "month first"}
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


def key(name: object) -> str:
    """A heading or a label without its letter case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", str(name)).casefold())


@dataclass(frozen=True)
class Reading:
    """How to read a file where it leaves room for doubt. Every function that reads one takes these keywords.

    Attributes:
        decimal: The decimal mark, "." or ",".
        date_order: "dmy" or "mdy".
        encoding: The text encoding, such as "cp1251".
        sheet: The sheet of a workbook.
        layout: The kind of table, such as "line list".
        roles: The column for each role, as a mapping or as texts "ROLE=COLUMN".
    """

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    layout: str | None = None
    roles: Mapping[str, Any] | Sequence[str] | str | None = None

    @staticmethod
    def of(options: Mapping[str, Any]) -> Reading:
        known = ("decimal", "date_order", "encoding", "sheet", "layout", "roles")
        if unknown := min(options.keys() - set(known), default=None):
            raise TypeError(f"unexpected keyword argument '{unknown}'.{suggestion(unknown, known)}")
        checked = dict(options)
        for keyword, allowed in (("decimal", (".", ",")), ("date_order", _ORDERS)):
            if checked.get(keyword) is not None:
                checked[keyword] = choice(checked[keyword], keyword, allowed)
        return Reading(**checked)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns are addressed by their place.

    Attributes:
        name: How errors refer to the source.
        headings: One for each column; empty where the file gives none.
        has_index: Whether the first column is the unnamed whole-number index of a pandas object.
        notes: What was assumed so far, for the user to see.
        warnings: What is to be warned of, if this reading of the table is the one that is kept.
    """

    name: str
    headings: list[str]
    _cell_kinds: NDArray[np.int8]
    lines: NDArray[np.intp]
    _grid: pd.DataFrame
    _separator: str | None
    reading: Reading
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_index: bool = False
    _rows: Any = field(default_factory=lambda: slice(None))
    _distinct: dict[int, tuple[list[str], NDArray[np.intp]]] = field(default_factory=dict)
    _parsed: dict[tuple[int, str], tuple[NDArray[Any], NDArray[np.bool_], list[str]]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def kinds(self) -> NDArray[np.intp]:
        """The commonest kind of value in each column. Numbers such as 20240331 are dates, if they all can be."""
        kinds = usual_kinds(self._cell_kinds[self._rows])
        for column in np.flatnonzero(kinds == NUMBER).tolist():
            texts = self._grid.iloc[:, int(column)].cat.categories
            numbers = (text for text in texts if text[:1].isdigit())
            if len(texts) > 2 and all(len(text) == 8 and read_date(text, "dmy") for text in numbers):
                kinds[column] = DATE if any(text[:1].isdigit() for text in texts) else NUMBER
        return kinds

    def label(self, column: int) -> str:
        return self.headings[column] or f"column {column + 1}"

    def labels(self, columns: Iterable[int]) -> str:
        return listing(map(self.label, columns))

    def of_kind(self, kind: int) -> list[int]:
        return [int(column) for column in np.flatnonzero(self.kinds == kind)]

    def named(self, *names: str) -> list[int]:
        """The columns whose heading is one of `names`, in the order of the names."""
        return [
            column
            for name in dict.fromkeys(map(key, names))
            for column, h in enumerate(self.headings)
            if h and key(h) == name
        ]

    def column(self, name: str | int) -> int:
        """The column that a user names by heading, or by its number from 1."""
        exact = [column for column, heading in enumerate(self.headings) if heading == name]
        found = exact or self.named(str(name))
        if len(found) > 1:
            raise InputError(
                f"{self.name} has several columns '{name}'. Give a number: {listing(str(c + 1) for c in found)}."
            )
        place = str(name).removeprefix("column ")
        if not found and place.isdecimal() and 1 <= int(place) <= len(self.headings):
            return int(place) - 1
        if not found:
            hint = suggestion(str(name), self.headings) or f" It has {self.labels(range(len(self.headings)))}."
            raise InputError(f"{self.name} has no column '{name}'.{hint}")
        return found[0]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def draft(self) -> Table:
        """The same table, whose further notes and warnings are its own."""
        return replace(self, notes=list(self.notes), warnings=list(self.warnings))

    @property
    def whole(self) -> Table:
        """All the rows of the source, numbered from 1."""
        return replace(self, lines=np.arange(1, len(self._grid) + 1), _rows=slice(None))

    def fail(self, row: int, problem: str) -> NoReturn:
        raise InputError(f"{self.name}, line {self.lines[row]}: {problem}")

    def take(self, rows: NDArray[Any]) -> Table:
        """Some of the rows. Formats are still decided from the whole file."""
        return replace(self, lines=self.lines[rows], _rows=rows if isinstance(self._rows, slice) else self._rows[rows])

    def distinct(self, column: int) -> tuple[list[str], NDArray[np.intp]]:
        """The texts that the file's column holds, and which of them each row has."""
        if column not in self._distinct:
            values = self._grid.iloc[:, column].cat
            codes, used = pd.factorize(values.codes.to_numpy())
            self._distinct[column] = values.categories[used].tolist(), codes
        texts, codes = self._distinct[column]
        return texts, codes[self._rows]

    def texts(self, column: int) -> NDArray[np.object_]:
        texts, codes = self.distinct(column)
        return np.array(texts, dtype=object)[codes]

    # Numbers

    def numbers(self, column: int, whole: bool = False) -> NDArray[np.float64]:
        """NaN where missing. `whole` says that the values are counts, which can settle what 1.234 means."""
        return self._checked(column, "a count" if whole else "a number")

    def _checked(self, column: int, wanted: str) -> NDArray[Any]:
        """Each text of the file is parsed once. Only a bad cell in these rows is an error."""
        texts, codes = self.distinct(column)
        if (column, wanted) not in self._parsed:
            file = replace(self.whole, notes=[])
            values = file._parse(column, wanted)
            bad = np.isnan(values)
            bad[bad] = [not is_missing(texts[k]) for k in np.flatnonzero(bad)]
            self._parsed[column, wanted] = values, bad, file.notes
        values, bad, notes = self._parsed[column, wanted]
        for note in notes:
            self.note(note)
        if bad[codes].any():
            row, what = int(bad[codes].argmax()), "a number" if wanted == "a count" else wanted
            self.fail(
                row, f"'{texts[codes[row]][:60]}' in {self.label(column)} is not {what}. Correct it, or leave it empty."
            )
        return values[codes]

    def _parse(self, column: int, wanted: str) -> NDArray[Any]:
        texts = self.distinct(column)[0]
        if wanted == "a date":
            return self.as_dates(texts, column)
        if wanted == "a time":
            return np.array([read_duration(text) for text in texts])
        readings = {mark: np.array([read_number(text, mark) for text in texts]) for mark in ".,"}
        return readings[self.reading.decimal or self._decimal_mark(column, readings, wanted == "a count")]

    def _decimal_mark(self, column: int, readings: dict[str, NDArray[np.float64]], whole: bool) -> str:
        point, comma = readings.values()
        mark = _better(int(np.isfinite(point).sum()), int(np.isfinite(comma).sum()), ".,")
        differing = np.isfinite(point) & np.isfinite(comma) & (point != comma)
        if mark is None and differing.any():
            sample = self.distinct(column)[0][int(differing.argmax())]
            used = "." if "." in sample else ","
            other = ",."[used == ","]
            mark = self._evidence(lambda text, mark: not np.isnan(read_number(text, mark)), NUMBER, ".,")
            if mark is None and self._separator == ",":
                mark = None if whole and used == "." and not differing.all() else "."
            elif mark is None and whole and (readings[used][differing] % 1).any():
                mark = other if self._separator == ";" or used == "," or not differing.all() else None
            elif mark is None and not whole and (self._separator == ";") == (used == ","):
                mark = used
            if mark is None:
                raise InputError(
                    f"{self.name}: '{sample}' in {self.label(column)} could be a decimal or have a thousands mark. "
                    f"Give the decimal mark with {option('decimal')}, '.' or ','."
                )
            self.note(f"'{sample}' is {readings[mark][differing][0]:g}")
        if mark == ",":
            self.note("the decimal mark is a comma")
        return mark or "."

    def _evidence(self, reads: Callable[[str, str], bool], kind: int, options: Any) -> Any:
        """Which of two conventions reads more of all the columns of a kind; None if they tie."""
        texts = [text for column in self.of_kind(kind) for text in self.distinct(column)[0][:2000]]
        first, second = (sum(reads(text, each) for text in texts) for each in options)
        return _better(first, second, options)

    # Dates

    def dates(self, column: int) -> Days:
        """NaT where missing."""
        return self._checked(column, "a date")

    def moments(self, column: int) -> NDArray[np.float64]:
        """Numbers as they are, dates as days since 1970, h:mm in days, and seasons as years. NaN where missing."""
        texts, codes = self.distinct(column)
        if (seasons := season_starts(texts)) is not None:
            self.note(f"{self.label(column)} holds seasons, each taken as its first year")
            return seasons[codes]
        if self.kinds[column] == DURATION:
            return self._checked(column, "a time")
        return day_numbers(self.dates(column)) if self.kinds[column] == DATE else self.numbers(column)

    def as_dates(self, texts: list[str], column: int | None = None) -> Days:
        """Read the texts of a column, or the headings, in the one order that suits them all."""
        readings = {order: np.array([read_date(text, order) for text in texts], "datetime64[D]") for order in _ORDERS}
        first, second = readings.values()
        if column is not None and self.kinds[column] == NUMBER and np.isnat(first).all():
            serials = np.array([read_number(text, ".") for text in texts])
            if 20_000 < np.nanmin(serials) <= np.nanmax(serials) < 80_000:
                self.note(f"{self.label(column)} holds a spreadsheet's day numbers")
                return np.asarray(np.datetime64(_SPREADSHEET_EPOCH) + np.floor(serials).astype("timedelta64[D]"))
            for per_day in (86_400, 86_400_000):
                if 10_000 < np.nanmin(serials) / per_day <= np.nanmax(serials) / per_day < 30_000:
                    self.note(f"{self.label(column)} holds Unix times, whose days are those of UTC")
                    return np.asarray(np.floor(serials / per_day).astype("datetime64[D]"))
        if np.array_equal(first, second, equal_nan=True):
            return first
        sample = next(text for text, a, b in zip(texts, first, second, strict=True) if str(a) != str(b))
        order = (
            self.reading.date_order
            or _better(int((~np.isnat(first)).sum()), int((~np.isnat(second)).sum()), tuple(_ORDERS))
            or self._evidence(lambda text, order: read_date(text, order) is not None, DATE, tuple(_ORDERS))
            or (column is not None and self._order_by_month_column(column, readings))
            or ("dmy" if "." in sample else None)
        )
        if not order:
            raise InputError(
                f"{self.name}: the date '{sample}' could have the day or the month first. Say which with "
                f"{option('date_order')}, dmy or mdy."
            )
        self.note(f"dates have the {_ORDERS[order]}")
        return readings[order]

    def _order_by_month_column(self, column: int, readings: dict[str, Days]) -> str | None:
        if months := [c for c in self.named("month", "monat", "mois", "mes") if self.kinds[c] == NUMBER]:
            codes, given = self.distinct(column)[1], self.numbers(months[0])
            found = (days[codes].astype("datetime64[M]").astype(int) % 12 + 1 for days in readings.values())
            first, second = (int((each == given).sum()) for each in found)
            return _better(first, second, tuple(_ORDERS))
        return None


def _better(first: int, second: int, options: Any) -> str | None:
    return None if first == second else str(options[first < second])


def read_table(source: Any, reading: Reading) -> Table:
    """Read a file, "-" for standard input, a pandas object, a mapping of columns, or a list or array."""
    if not isinstance(source, str | os.PathLike):
        return _from_object(source, reading)
    return table_in(file_bytes(source), "the input" if source == "-" else as_text(source), reading)


def table_in(data: bytes, name: str, reading: Reading) -> Table:
    """The table in the contents of a file."""
    if data.startswith(b"PAR1"):
        try:
            return from_frame(pd.read_parquet(io.BytesIO(data)), name, reading)
        except (OSError, ValueError) as error:
            raise InputError(f"{name} is not a readable Parquet file ({error}).") from None
    cells = read_cells(data, name, reading.encoding, reading.sheet)
    extent = find_table(cells.grid)
    if not extent.rows.size:
        raise InputError(f"{name} has no rows of data. Is it the right file?")
    headings = [""] * cells.grid.shape[1] if extent.header is None else list(cells.grid.iloc[extent.header])
    kinds = extent.kinds[extent.rows]
    used = [place for place, heading in enumerate(headings) if heading or (kinds[:, place] != EMPTY).any()]
    grid = cells.grid.iloc[extent.rows, used]
    headings, notes = [headings[place] for place in used], cells.notes + extent.notes
    if extent.header is None and (commented := headings_in_comment(cells, int(extent.rows[0]), grid.shape)):
        headings, notes = commented, [*notes, "the headings stand in the last comment"]
    elif extent.header is not None and has_row_names(cells, extent.header, grid, kinds[:, used]):
        headings, notes = ["", *headings[:-1]], [*notes, "the first column, which has no heading, names the rows"]
    table = Table(name, headings, kinds[:, used], extent.rows + 1, grid, cells.separator, reading, notes)
    _refuse_overflowing_rows(table, kinds[:, used])
    if cells.separator == " ":
        refuse_split_headings(name, headings, kinds[:, used])
    return table


def _refuse_overflowing_rows(table: Table, kinds: NDArray[np.int8]) -> None:
    """An unquoted 1,234 in a comma-separated file pushes the row's other cells along."""
    if table._separator and len(table.headings) > 1 and any(table.headings) and not table.headings[-1]:
        extra = kinds[:, -1] >= NUMBER
        if 0 < extra.sum() < len(table):
            table.fail(int(extra.argmax()), "this row has more cells than the header. Quote numbers that hold a comma.")


def _from_object(source: Any, reading: Reading) -> Table:
    try:
        frame = pd.DataFrame(pd.Series(source) if _is_flat_mapping(source) else source)
    except (ValueError, TypeError) as error:
        raise InputError(f"Expected a file, a pandas object, or a list or array ({error}).") from None
    index = frame.index
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return from_frame(frame, "the table", reading)
    table = from_frame(frame.reset_index(allow_duplicates=True), "the table", reading)
    is_bare = index.name is None and index.dtype.kind in "iu" and not _is_flat_mapping(source)
    return replace(table, has_index=is_bare)


def _is_flat_mapping(source: Any) -> bool:
    return isinstance(source, Mapping) and all(np.ndim(v) == 0 and not isinstance(v, Mapping) for v in source.values())


def from_frame(frame: pd.DataFrame, name: str, reading: Reading) -> Table:
    if frame.empty:
        raise InputError(f"{name.capitalize()} has no rows of data.")
    unnamed = isinstance(frame.columns, pd.RangeIndex) and frame.columns[0] == 0
    headings = ["" if unnamed else cell_text(heading) for heading in frame.columns]
    if "1" not in headings:  # pandas calls a Series without a name 0
        headings = ["" if heading == "0" else heading for heading in headings]
    grid = as_grid(frame.iloc[:, place] for place in range(frame.shape[1]))
    return Table(name, headings, kinds_in(grid), np.arange(1, len(frame) + 1), grid, ",", reading)
