"""What the readers of a model's files share. Their headings may be labels, which can look like numbers or units."""

import re
from collections.abc import Sequence

import numpy as np

from lotka._errors import InputError
from lotka._wording import suggestion
from lotka.tables._cells import Cells, read_cells
from lotka.tables._extent import NUMBER, is_total, kinds_in
from lotka.tables._table import Reading, Table, key, table_in

MOST_TITLE_ROWS = 100
_ROW_NUMBERS = ("", "X", "V1", "...1", "Unnamed: 0")  # as R and pandas head them


def is_sum_of_all(label: str) -> bool:
    return is_total(label) or bool(re.fullmatch(r"(all|total)( (ages?|groups|regions|persons))?", label, re.IGNORECASE))


def cells_of(data: bytes, name: str) -> Cells | None:
    """None for a file whose header is beyond doubt."""
    return None if data.startswith(b"PAR1") else read_cells(data, name, None, None)


def table_below(cells: Cells, name: str, header: int, rows: Sequence[int]) -> Table:
    grid, below = cells.grid, np.array(rows, dtype=np.intp)
    kinds, headings = kinds_in(grid)[below], [str(text) for text in grid.iloc[header]]
    used = [place for place, heading in enumerate(headings) if heading or kinds[:, place].any()]
    headings = [headings[place] for place in used]
    if not headings[-1]:  # R writes no heading for the names of the rows
        headings = ["", *headings[:-1]]
    return Table(name, headings, kinds[:, used], below + 1, grid.iloc[below, used], cells.separator, Reading())


def table_and_column(data: bytes, name: str, column: str | None) -> tuple[Table, int | None]:
    """A column is known by its heading alone, never by its number, since a label may be a number."""
    table = table_in(data, name, Reading())
    if column is None:
        return table, None
    if not _headed(table, column) and (cells := cells_of(data, name)):
        header = next((row for row, texts in cells.grid[:MOST_TITLE_ROWS].iterrows() if column in list(texts)), None)
        is_data = np.asarray((kinds_in(cells.grid) >= NUMBER).any(axis=1))
        if isinstance(header, int) and not is_data[:header].any() and not any(table.headings):
            table = table_below(cells, name, header, [row for row in np.flatnonzero(is_data).tolist() if row > header])
    found = _headed(table, column)
    if len(found) != 1:
        hint = suggestion(column, table.headings) or f" It has {table.labels(range(len(table.headings)))}."
        raise InputError(
            f"{name} has several columns '{column}'. Keep one." if found else f"{name} has no column '{column}'.{hint}"
        )
    return table, found[0]


def _headed(table: Table, column: str) -> list[int]:
    exact = [place for place, heading in enumerate(table.headings) if heading == column]
    same_digits = [
        re.findall(r"\d+|\+", heading) == re.findall(r"\d+|\+", column) and key(heading) == key(column)
        for heading in table.headings
    ]
    return exact or [place for place, alike in enumerate(same_digits) if alike]


def without_row_numbers(table: Table, places: Sequence[int], needed: int = 0) -> list[int]:
    """R and pandas write a first column of row numbers."""
    places = list(places)
    if (
        places[:1] == [0]
        and len(places) > max(needed, 1)
        and table.headings[0] in _ROW_NUMBERS
        and table.headings[places[1]]
    ):
        counted = table.texts(0).tolist()
        numbers = [[str(row + start) for row in range(len(table))] for start in (0, 1)]
        if counted in numbers and counted != table.headings[1:]:
            return places[1:]
    return places
