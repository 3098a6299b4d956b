"""Choose the rows of one place, and find the parts that it is made of."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotka._errors import InputError
from lotka._wording import listing, option, suggestion
from lotka.tables._layout import TEXT
from lotka.tables._table import Table, key

Where = str | Sequence[str] | Mapping[str, object] | None
_COUNTRY = re.compile("countr|location|land$")
_PROVINCE = re.compile("province|state|admin2")
_WHOLE = {"total", "all", "world", "gesamt", "overall", "both", "allages"}


def chosen_rows(table: Table, where: Where) -> tuple[NDArray[np.bool_], list[str]]:
    """The rows that meet every `COLUMN=VALUE`, or hold a bare `VALUE`, and the values as the file spells them."""
    if isinstance(where, Mapping):
        pairs = [(str(column), str(value)) for column, value in where.items()]
    else:
        texts = [where] if isinstance(where, str) else list(where or [])
        pairs = [(text.partition("=")[0], text.partition("=")[2]) if "=" in text else ("", text) for text in texts]
    rows, names = np.ones(len(table), dtype=bool), []
    for heading, value in pairs:
        columns = [table.column(heading.strip())] if heading else _place_columns(table)
        for column in columns:
            texts, codes = table.distinct(column)
            same = [k for k, text in enumerate(texts) if text == value.strip()]
            if same := same or [k for k, text in enumerate(texts) if key(text) == key(value)]:
                rows &= np.isin(codes, same)
                names.append(texts[same[0]])
                break
        else:
            known = sorted({text for column in columns for text in table.distinct(column)[0] if text})
            partial = [
                text for text in known if any(len(word) > 2 and key(word) in key(text) for word in value.split())
            ]
            hint = suggestion(value, known[:20_000]) or f" It has {listing(partial or known, most=30) or 'no names'}."
            raise InputError(f"{table.name} has no row with '{value}'{f' in {heading}' if heading else ''}.{hint}")
    if not rows.any():
        raise InputError(f"No row of {table.name} has all of {listing(names)}. Leave out one {option('where')}.")
    return rows, names


def _place_columns(table: Table) -> list[int]:
    """The columns of text, with those of countries first."""
    return sorted(table.of_kind(TEXT), key=lambda column: not _COUNTRY.search(key(table.headings[column])))


def parts(table: Table, days: NDArray[np.float64] | None, is_chosen: bool) -> NDArray[np.intp]:
    """Number each row by the part of the place that it belongs to. `days` is None for a wide table."""
    codes = {column: table.distinct(column)[1] for column in _place_columns(table)}
    varying = [column for column, values in codes.items() if np.ptp(values)]
    if not varying or (days is not None and not pd.Series(days).dropna().duplicated().any()):
        return np.zeros(len(table), dtype=np.intp)
    column = varying[0]
    labels = sorted(set(table.texts(column)))
    one_country = any(_COUNTRY.search(key(table.headings[c])) for c in codes if c not in varying)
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
