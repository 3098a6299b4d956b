"""Find the parts that a place is made of, and refuse a mixture of places."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotka._errors import InputError
from lotka._wording import listing, option
from lotka.tables._table import Table, key
from lotka.tables._where import COUNTRY, place_columns

_PROVINCE = re.compile("province|state|admin2")
_WHOLE = {"total", "all", "world", "gesamt", "overall", "both", "allages"}


def parts(table: Table, days: NDArray[np.float64] | None, is_chosen: bool) -> NDArray[np.intp]:
    """Number each row by the part of the place that it belongs to. `days` is None for a wide table."""
    codes = {column: table.distinct(column)[1] for column in place_columns(table)}
    varying = [column for column, values in codes.items() if np.ptp(values)]
    if not varying or (days is not None and not pd.Series(days).dropna().duplicated().any()):
        return np.zeros(len(table), dtype=np.intp)
    column = varying[0]
    labels = sorted(set(table.texts(column)))
    one_country = any(COUNTRY.search(key(table.headings[c])) for c in codes if c not in varying)
    if not (is_chosen or (one_country and _PROVINCE.search(key(table.headings[column])))):
        raise InputError(
            f"{table.name} holds {len(labels):,} places in {table.label(column)}: {listing(labels, most=40)}. "
            f"Pick one with {option('where')} '{table.label(column)}={labels[-1]}', or do all with {option('by')} "
            f"'{table.label(column)}'."
        )
    for each in varying:
        if wholes := [text for text in set(table.texts(each)) if key(text) in _WHOLE]:
            raise InputError(
                f"{table.name} holds both parts and their total in {table.label(each)}. Add "
                f"{option('where')} '{table.label(each)}={wholes[0]}'."
            )
    numbers = pd.DataFrame({each: codes[each] for each in varying}).groupby(varying).ngroup().to_numpy()
    table.note(f"{numbers.max() + 1:,} parts, by {table.label(column)}, are summed")
    return np.asarray(numbers, dtype=np.intp)
