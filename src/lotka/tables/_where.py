"""Choose the rows of one place or group."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from lotka._errors import InputError
from lotka._wording import listing, option, suggestion
from lotka.tables._layout import NUMBER, TEXT
from lotka.tables._table import Table, key

Where = str | Sequence[str] | Mapping[str, object] | None
COUNTRY = re.compile("countr|location|land$")
GROUP = re.compile(
    "(age|alters?)(group|gruppe|class)?|sex|fips|zip(code)?|plz|post(al)?code"
    "|(id)?(country|region|county|district|state|province|landkreis|bundesland|area|place|city)(id|code|name)?"
)


def _loosely(label: str) -> tuple[str, list[str]]:
    """Without letter case and punctuation, but with the signs that tell <65 from 65+."""
    return key(label), re.findall("[<>=≤≥+]", label)


def chosen_rows(table: Table, where: Where) -> tuple[NDArray[np.bool_], list[str]]:
    """The rows that meet every `COLUMN=VALUE`, or hold a bare `VALUE`, and the values as the file spells them."""
    if isinstance(where, Mapping):
        pairs = [(str(column), str(value)) for column, value in where.items()]
    else:
        texts = [where] if isinstance(where, str) else list(where or [])
        pairs = [(text.partition("=")[0], text.partition("=")[2]) if "=" in text else ("", text) for text in texts]
    rows, names = np.ones(len(table), dtype=bool), []
    for heading, value in pairs:
        columns = [table.column(heading.strip())] if heading else place_columns(table)
        for column in columns:
            texts, codes = table.distinct(column)
            same = [k for k, text in enumerate(texts) if text == value.strip()]
            if same := same or [k for k, text in enumerate(texts) if _loosely(text) == _loosely(value)]:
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


def place_columns(table: Table) -> list[int]:
    """The columns of text and of numbered places or groups, with those of countries first."""
    numbered = [column for column in table.of_kind(NUMBER) if GROUP.fullmatch(key(table.headings[column]))]
    return sorted(table.of_kind(TEXT) + numbered, key=lambda column: not COUNTRY.search(key(table.headings[column])))
