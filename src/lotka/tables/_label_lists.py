"""The labels of an index, from a file."""

import re

from lotka._errors import InputError, warn
from lotka.tables._cells import Cells
from lotka.tables._extent import EMPTY, NUMBER, kinds_in
from lotka.tables._model_files import cells_of, is_sum_of_all, table_and_column, without_row_numbers
from lotka.tables._table import Table, key


def labels_in(data: bytes, name: str, index: str, column: str | None) -> tuple[list[str], str]:
    """The distinct texts of a column, in order, and its heading.

    It is that named, else that headed like the index, else the first. Values alone have their labels above them.
    """
    table, chosen = table_and_column(data, name, column)
    named = [chosen] if chosen is not None else table.named(index)
    places = without_row_numbers(table, range(len(table.headings)))
    place = (named or places)[0]
    if not named and _holds_only_values(table, places):
        if not all(table.headings[each] for each in places):
            raise InputError(f"{name} holds numbers alone. Add a column of labels, or list them in the model.")
        return [table.headings[each] for each in places if not is_sum_of_all(table.headings[each])], ""
    texts, heading = table.texts(place).tolist(), table.headings[place]
    if not any(table.headings) and not texts[0] and len(table.headings) == len(texts):  # the corner of a matrix
        texts = texts[1:]
    elif "" in texts:
        table.fail(texts.index(""), f"the label in {table.label(place)} is empty. Fill it in, or remove the row.")
    if len(table.headings) == 1 and heading and not named:
        warn(f"{name}: '{heading}' is taken for a heading, not a label. To be sure, head the column '{index}'.")
    if cells := cells_of(data, name):
        _refuse_lost_labels(table, cells, place)
    return [text for text in dict.fromkeys(texts) if not is_sum_of_all(text)], heading


def _holds_only_values(table: Table, places: list[int]) -> bool:
    """A single row of numbers, or a square of them that does not begin with whole ones."""
    if len(places) < 2 or any(table.kinds[place] != NUMBER for place in places):
        return False
    return len(table) == 1 or (
        len(table) == len(places)
        and not all(map(str.isdecimal, table.texts(places[0])))
        and table.texts(places[0])[0] != ""
    )


def _refuse_lost_labels(table: Table, cells: Cells, place: int) -> None:
    """A row whose numbers are missing or damaged looks like a heading or a footnote, but its label would be lost."""
    grid, filled = cells.grid, (kinds_in(cells.grid) != EMPTY).sum(axis=1)
    column, rows = table._grid.columns[place], table.lines - 1
    top = int((filled >= filled[rows].max()).argmax())
    for row in sorted({*range(top + 1, rows[0]), int(rows[-1]) + 1} - {len(grid)}):
        label, others = str(grid[column].iloc[row]), " ".join(grid.iloc[row].drop(column))
        is_header = label == table.headings[place] and not re.search(r"\d|#|\binf", others, re.IGNORECASE)
        is_remark = len(label.split()) > 3 or re.search(r"[:*]|^\(", label) or not key(label)
        if not (is_header or is_remark or is_sum_of_all(label)):
            raise InputError(
                f"{table.name}, line {row + 1}: '{label}' may be a label, but has no proper numbers beside it. Fill "
                "them in, or remove the line."
            )
