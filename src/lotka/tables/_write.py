"""Write a table as CSV, xlsx or Parquet. Text never turns into a spreadsheet formula."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from lotka._errors import InputError
from lotka._files import check_destination, replacing

if TYPE_CHECKING:
    import pandas as pd

TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet")
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_CSV: dict[str, Any] = {"index": False, "lineterminator": "\n"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_table(table: pd.DataFrame, path: Path) -> None:
    suffix = check_destination(path, TABLE_SUFFIXES)
    if suffix == ".xlsx" and (len(table) >= _SHEET_ROWS or table.shape[1] > _SHEET_COLUMNS):
        raise InputError(
            f"A table of {len(table):,} rows and {table.shape[1]:,} columns does not fit on a spreadsheet. "
            "Write a .csv or .parquet file instead."
        )
    with replacing(path) as scratch:
        if suffix == ".parquet":
            table.to_parquet(scratch, index=False)
        elif suffix == ".xlsx":
            _write_sheet(table, scratch)
        else:
            _inert_table(table).to_csv(scratch, **_CSV)


def csv_text(table: pd.DataFrame) -> str:
    return str(_inert_table(table).to_csv(**_CSV))


def _write_sheet(table: pd.DataFrame, path: Path) -> None:
    import pandas as pd

    with pd.ExcelWriter(path, engine="xlsxwriter") as writer:
        sheet = writer.book.add_worksheet("lotka")
        # Left to itself, the library makes formulas and links of some strings.
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell) if cell[2] else None)
        table.to_excel(writer, sheet_name="lotka", index=False)


def _inert(cell: object) -> object:
    """A spreadsheet shows a CSV cell that opens with an apostrophe as text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def _inert_table(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns=_inert)
    for column in table.columns:
        if table[column].dtype.kind not in "biufM":
            table[column] = table[column].map(_inert)
    return table
