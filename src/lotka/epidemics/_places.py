"""Find the parts that a place is made of, and refuse a mixture of places."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotka._errors import InputError
from lotka._wording import listing, option
from lotka.epidemics._cases import Reals
from lotka.tables._table import Table, key
from lotka.tables._where import COUNTRY, GROUP, place_columns

_PROVINCE = re.compile("province|state|admin2")
_WHOLE = {"total", "all", "world", "gesamt", "overall", "both", "allages"}
_OTHER_MEASURES = re.compile(r"(new|total)?(deaths?|deceased|recovered|tests|tested|hospitali[sz]\w+|todesfalle)")


def named_places(table: Table) -> list[int]:
    """The columns that are headed as places or groups, and hold several."""
    keys = {column: key(table.headings[column]) for column in place_columns(table)}
    return [c for c, name in keys.items() if (COUNTRY.search(name) or GROUP.fullmatch(name)) and _varies(table, c)]


def _varies(table: Table, column: int) -> bool:
    return bool(np.ptp(table.distinct(column)[1]))


def parts(table: Table, days: Reals | None, values: Reals, is_chosen: bool) -> NDArray[np.intp]:
    """Number each row by the part of the place that it belongs to. `days` is None for a wide table."""
    repeats = days is None or pd.Series(days).dropna().duplicated().any()
    # Where no day comes twice, other text, such as a weekday or a remark, may vary freely.
    varying = [column for column in place_columns(table) if _varies(table, column)] if repeats else named_places(table)
    numbers = np.zeros(len(table), dtype=np.intp)
    if varying:
        _refuse_several_places(table, varying, is_chosen)
        for column in varying:
            _refuse_overlap(table, column, days, values)
        numbers += pd.DataFrame({c: table.distinct(c)[1] for c in varying}).groupby(varying).ngroup().to_numpy()
        table.note(f"{numbers.max() + 1:,} parts, by {table.label(varying[0])}, are summed")
    if repeats:
        _refuse_false_repeats(table, np.column_stack([numbers, values, *([] if days is None else [days])]))
    return numbers


def _refuse_several_places(table: Table, varying: list[int], is_chosen: bool) -> None:
    column = varying[0]
    one_country = any(COUNTRY.search(key(table.headings[c])) for c in place_columns(table) if c not in varying)
    if not (is_chosen or (one_country and _PROVINCE.search(key(table.headings[column])))):
        labels = sorted(set(table.texts(column)))
        raise InputError(
            f"{table.name} holds {len(labels):,} places in {table.label(column)}: {listing(labels, most=40)}. "
            f"Pick one with {option('where')} '{table.label(column)}={labels[-1]}', or do all with {option('by')} "
            f"'{table.label(column)}'."
        )


def _refuse_overlap(table: Table, column: int, days: Reals | None, values: Reals) -> None:
    """The labels must not include their own total, by its name or by its counts, nor anything but cases."""
    codes, labels = pd.factorize(table.texts(column))
    choose = f"Add {option('where')} '{table.label(column)}="
    if others := [label for label in labels if _OTHER_MEASURES.fullmatch(key(label))]:
        wanted = next((label for label in labels if label not in others), others[0])
        raise InputError(f"{table.name} mixes {listing(labels)} in {table.label(column)}. {choose}{wanted}'.")
    counts = np.nan_to_num(values.reshape(len(table), -1))
    largest = np.bincount(codes, counts.sum(axis=1)).argmax()
    signed = np.where((codes == largest)[:, None], counts, -counts)
    excess = signed.sum(axis=0) if days is None else pd.Series(signed[:, 0]).groupby(days).sum()
    wholes = [label for label in labels if key(label) in _WHOLE]
    if len(labels) > 2 and len(excess) > 2 and np.abs(excess).sum() < 0.01 * counts.sum():
        wholes.append(labels[largest])
    if wholes:
        raise InputError(
            f"{table.name} holds both parts and their total in {table.label(column)}. {choose}{wholes[0]}'."
        )


def _refuse_false_repeats(table: Table, read: Reals) -> None:
    """Rows that agree in all that is read are counted once, so they must agree in the rest too."""
    if (again := pd.DataFrame(read).duplicated().to_numpy() & ~np.isnan(read).any(axis=1)).any():
        cells = pd.DataFrame({column: table.distinct(column)[1] for column in range(len(table.headings))})
        if (unlike := again & ~cells.duplicated().to_numpy()).any():
            table.fail(
                int(unlike.argmax()),
                f"an earlier row has the same day and count, but differs elsewhere. Remove a repeat, or choose rows "
                f"with {option('where')} or {option('by')}.",
            )
