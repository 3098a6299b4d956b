"""A square matrix, with or without labels, or a list of its entries."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lotka._errors import InputError
from lotka._wording import listing
from lotka.tables._layout import TEXT
from lotka.tables._numbers import read_number
from lotka.tables._table import Reading, Table, key, read_table


@dataclass(frozen=True)
class Matrix:
    """`entries` is sparse. `labels` is None where the source has none."""

    entries: Any
    labels: tuple[Any, ...] | None
    name: str = "the matrix"
    notes: tuple[str, ...] = ()


def read_matrix(source: Any, reading: Reading) -> Matrix:
    """From a file, a DataFrame, a dense or sparse array, or nested lists."""
    if isinstance(source, pd.DataFrame) and source.shape[0] == source.shape[1] and not _has_text(source):
        if set(source.index) == set(source.columns):
            source = source.loc[list(source.columns)]
        return _checked(Matrix(_numeric(source.to_numpy()), tuple(source.columns)))
    if sparse.issparse(source) or isinstance(source, np.ndarray | list | tuple):
        return _checked(Matrix(_numeric(source), None))
    return matrix_in(read_table(source, reading))


def matrix_in(table: Table) -> Matrix:
    ends = table.named("from", "source")[:1] + table.named("to", "target")[:1]
    entries, labels = _from_list(table, ends) if len(ends) == 2 and len(table.headings) == 3 else _from_square(table)
    if labels is not None and all(label.isdecimal() for label in labels):
        labels = [int(label) for label in labels]  # type: ignore[misc]
    return _checked(Matrix(sparse.csr_array(entries), labels and tuple(labels), table.name, tuple(table.notes)))  # type: ignore[arg-type]


def _has_text(frame: pd.DataFrame) -> bool:
    return any(dtype.kind not in "biuf" for dtype in frame.dtypes)


def _numeric(source: Any) -> Any:
    try:
        given = source if sparse.issparse(source) else np.asarray(source)
        if given.dtype.kind in "UO":  # with fractions such as "1/3"
            given = np.vectorize(lambda cell: read_number(str(cell), "."), otypes=[float])(given)
        if given.ndim == 2:
            return sparse.csr_array(given, dtype=float, copy=True)
    except (ValueError, TypeError):
        pass
    raise InputError("A matrix must be rows of numbers, all of one length.")


def _checked(matrix: Matrix) -> Matrix:
    rows, columns = matrix.entries.shape
    if rows != columns or not rows:
        raise InputError(f"{matrix.name} has {rows:,} rows and {columns:,} columns of numbers, but must be square.")
    if not np.isfinite(matrix.entries.data).all():
        raise InputError(f"{matrix.name} has an entry that is missing or infinite. Give every entry as a number.")
    if matrix.labels is not None and len(set(matrix.labels)) < rows:
        raise InputError(f"{matrix.name} uses a label twice. Give each row its own.")
    matrix.entries.sum_duplicates()
    matrix.entries.eliminate_zeros()
    return matrix


def _from_list(table: Table, ends: list[int]) -> tuple[Any, list[str]]:
    names = np.column_stack([table.texts(column) for column in ends])
    places, labels = pd.factorize(names.ravel())
    values = table.numbers(3 - sum(ends))
    return sparse.coo_array((values, (places[::2], places[1::2])), shape=(len(labels),) * 2), list(labels)


def _from_square(table: Table) -> tuple[Any, list[str] | None]:
    headings, width = table.headings, len(table.headings)
    top, side = [str(table.texts(c)[0]) for c in range(width)], [str(text) for text in table.texts(0)]
    # A header of numbers looks like data: it repeats the first column, or is one row too many.
    mirrored = width == len(table) > 2 and top[1:] == side[1:] and len(set(top)) == width and not top[0][:1].isdigit()
    counts_up = top in ([str(k + first) for k in range(width)] for first in (0, 1)) and len(table) == width + 1
    if not any(headings) and (mirrored or counts_up):
        headings, table = top, table.take(np.arange(1, len(table)))
    labelled = width > 1 and bool(table.kinds[0] == TEXT or (width == len(table) + 1 and any(headings)))
    if any(headings) and not headings[-1] and labelled:  # R writes no heading above the row names
        headings = ["", *headings[:-1]]
    columns, beside = list(range(int(labelled), width)), 0
    if (words := table.of_kind(TEXT)) and headings is table.headings and width - len(words) == len(table):
        # The labels may stand in any column, and remarks beside them.
        columns, labelled = [column for column in range(width) if column not in words], True
        beside = max(words, key=lambda column: len(set(map(key, table.texts(column))) & set(map(key, headings))))
        if len(words) > 1:
            table.note(f"{table.labels(column for column in words if column != beside)} left out")
    entries = np.column_stack([table.numbers(column) for column in columns])
    blank = np.column_stack([np.isin(table.texts(column), ("", "-", "\u2013")) for column in columns])
    if blank.all():
        raise InputError(f"{table.name} holds no numbers. Is it the right file?")
    if blank.any():
        table.note("empty cells and dashes are 0")
        entries[blank] = 0
    across = [headings[column] for column in columns] if all(headings[column] for column in columns) else None
    down = [str(text) for text in table.texts(beside)] if labelled else None
    if across and down and len(across) == len(down):
        spelled = key if len(set(map(key, down))) == len(down) else str  # AA, Aa and aa differ
        row_keys, column_keys = [spelled(label) for label in down], [spelled(label) for label in across]
        if sorted(row_keys) == sorted(column_keys) and len(set(row_keys)) == len(down):
            order = [row_keys.index(label) for label in column_keys]
            return entries[order], [down[row] for row in order]
        if any(label in column_keys and label != column_keys[row] for row, label in enumerate(row_keys)):
            raise InputError(
                f"{table.name}: rows ({listing(down)}) and columns ({listing(across)}) need the same labels."
            )
    return entries, down or across
