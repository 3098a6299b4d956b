"""A user's table, whose columns are read as numbers, dates or text on request."""

from __future__ import annotations

import datetime
import io
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotka._checks import choice
from lotka._errors import InputError
from lotka._wording import listing, option, suggestion
from lotka.tables._cells import as_grid, cell_text, file_bytes, read_cells
from lotka.tables._dates import day_numbers, read_date
from lotka.tables._layout import DATE, EMPTY, NUMBER, find_table, kinds_in, usual_kinds
from lotka.tables._numbers import is_missing, read_number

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
    """

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @staticmethod
    def of(options: Mapping[str, Any]) -> Reading:
        known = ("decimal", "date_order", "encoding", "sheet")
        for unknown in options.keys() - set(known):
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
        kinds: The commonest kind of value in each column.
        notes: What was assumed so far, for the user to see.
    """

    name: str
    headings: list[str]
    kinds: NDArray[np.intp]
    lines: NDArray[np.intp]
    _grid: pd.DataFrame
    _separator: str | None
    reading: Reading
    notes: list[str] = field(default_factory=list)
    _rows: Any = field(default_factory=lambda: slice(None))
    _distinct: dict[int, tuple[list[str], NDArray[np.intp]]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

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
        if not found and str(name).isdigit() and 1 <= int(name) <= len(self.headings):
            return int(name) - 1
        if not found:
            hint = suggestion(str(name), self.headings) or f" It has {self.labels(range(len(self.headings)))}."
            raise InputError(f"{self.name} has no column '{name}'.{hint}")
        return found[0]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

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
        texts, codes = self.distinct(column)
        readings = {mark: np.array([read_number(text, mark) for text in texts]) for mark in ".,"}
        values = readings[self.reading.decimal or self._decimal_mark(column, readings, whole)]
        self._refuse_unread(column, np.isnan(values), "a number")
        return values[codes]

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

    def _refuse_unread(self, column: int, unread: NDArray[np.bool_], wanted: str) -> None:
        texts, codes = self.distinct(column)
        bad = np.array([flag and not is_missing(text) for text, flag in zip(texts, unread, strict=True)], dtype=bool)[
            codes
        ]
        if bad.any():
            row = int(bad.argmax())
            self.fail(
                row,
                f"'{texts[codes[row]][:60]}' in {self.label(column)} is not {wanted}. Correct it, or leave it empty.",
            )

    # Dates

    def dates(self, column: int) -> Days:
        """NaT where missing."""
        texts, codes = self.distinct(column)
        days = self.as_dates(texts, column)
        self._refuse_unread(column, np.isnat(days), "a date")
        return days[codes]

    def moments(self, column: int) -> NDArray[np.float64]:
        """Numbers as they are, and dates as days since 1970. NaN where missing."""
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
        for months in (c for c in self.named("month", "monat", "mois", "mes") if self.kinds[c] == NUMBER):
            codes, given = self.distinct(column)[1], self.numbers(months)
            found = (days[codes].astype("datetime64[M]").astype(int) % 12 + 1 for days in readings.values())
            first, second = (int((each == given).sum()) for each in found)
            return _better(first, second, tuple(_ORDERS))
        return None


def _better(first: int, second: int, options: Any) -> str | None:
    return None if first == second else str(options[first < second])


def read_table(source: Any, reading: Reading) -> Table:
    """Read a file, "-" for standard input, a pandas object, a mapping of columns, or a list or array."""
    if not isinstance(source, str | os.PathLike):
        return _from_frame(_as_frame(source), "the table", reading)
    name, data = "the input" if source == "-" else os.fspath(source), file_bytes(source)
    if data.startswith(b"PAR1"):
        try:
            return _from_frame(pd.read_parquet(io.BytesIO(data)), name, reading)
        except (OSError, ValueError) as error:
            raise InputError(f"{name} is not a readable Parquet file ({error}).") from None
    cells = read_cells(data, name, reading.encoding, reading.sheet)
    layout = find_table(cells.grid)
    if not layout.rows.size:
        raise InputError(f"{name} has no rows of data. Is it the right file?")
    headings = [""] * cells.grid.shape[1] if layout.header is None else list(cells.grid.iloc[layout.header])
    kinds = layout.kinds[layout.rows]
    used = [place for place, heading in enumerate(headings) if heading or (kinds[:, place] != EMPTY).any()]
    grid = cells.grid.iloc[layout.rows, used]
    headings, notes = [headings[place] for place in used], cells.notes + layout.notes
    table = Table(name, headings, usual_kinds(kinds[:, used]), layout.rows + 1, grid, cells.separator, reading, notes)
    _refuse_overflowing_rows(table, kinds[:, used])
    return table


def _refuse_overflowing_rows(table: Table, kinds: NDArray[np.int8]) -> None:
    """An unquoted 1,234 in a comma-separated file pushes the row's other cells along."""
    if table._separator and len(table.headings) > 1 and any(table.headings) and not table.headings[-1]:
        extra = kinds[:, -1] >= NUMBER
        if 0 < extra.sum() < len(table):
            table.fail(int(extra.argmax()), "this row has more cells than the header. Quote numbers that hold a comma.")


def _as_frame(source: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(pd.Series(source) if _is_flat_mapping(source) else source)
    except (ValueError, TypeError) as error:
        raise InputError(f"Expected a file, a pandas object, or a list or array ({error}).") from None
    return frame if isinstance(frame.index, pd.RangeIndex) else frame.reset_index(allow_duplicates=True)


def _is_flat_mapping(source: Any) -> bool:
    return isinstance(source, Mapping) and all(np.ndim(value) == 0 for value in source.values())


def _from_frame(frame: pd.DataFrame, name: str, reading: Reading) -> Table:
    if frame.empty:
        raise InputError(f"{name.capitalize()} has no rows of data.")
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    headings = ["" if unnamed or str(heading) == "0" else cell_text(heading) for heading in frame.columns]
    grid = as_grid(frame.iloc[:, place] for place in range(frame.shape[1]))
    return Table(name, headings, usual_kinds(kinds_in(grid)), np.arange(1, len(frame) + 1), grid, ",", reading)
