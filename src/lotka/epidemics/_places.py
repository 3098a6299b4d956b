"""Find the parts that a place is made of. Refuse a mixture of places, and rows that count the same cases twice."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotka._errors import InputError
from lotka._wording import listing, option, setting
from lotka.numerics._arrays import Reals
from lotka.tables._column import Column, combinations, combined, says
from lotka.tables._concerns import where
from lotka.tables._headings import COUNTRY, DISEASE, KNOWN_PARTS, SOURCE
from lotka.tables._roles import Match, reference
from lotka.tables._spellings import note_spellings, spelled_alike

_PROVINCE = r".*(province|state|admin2).*"
_WHOLE = (
    r"(grand )?(totals?|totale|totaal|todos|todas|tous|gesamt|insgesamt|overall|all|alle)( (?!other).*)?|.* total"
    r"|world|persons|people|both( sexes)?|national|nacional|nationwide|statewide|00"
)
_OTHER_MEASURES = (
    r"(new|total|cumulative)?(deaths?|deceased|fatalities|recovered|recoveries|discharged|active|tests|tested|icu"
    r"|hospitali[sz]\w+|todesfalle|obitos|fallecidos)|.*\b(deaths?|admissions?|of which|rate|percent|cumulative)\b.*"
)
_KINDS = r"(.* )?(indicator|metric|measure|variable|granularity|statistic)|(area|geo\w*|location)type"
_REPORTERS = (
    r".*\b(ministry|press|media|official|who|cdc|ecdc|jhu|nyt|revised|provisional|preliminary|final"
    r"|onset|notification)\b.*"
)
_INFECTION_SOURCES = r".*(travel|import|overseas|abroad|community|household|contact|locally).*|local|food\w*|water\w*"
_LEVELS = r".*(nation|countr|region|state|count[yi]|provinc|district|local|world|global|total).*|\d"
_AGES = re.compile(r"\D{0,4}(\d+) ?(?:(?:-|–|_|to) ?\D?(\d+)|(\+))\D*")


def splitting_columns(match: Match) -> list[Column]:
    """The unused text that could tell apart the rows of one day. Names of single rows are not such."""
    is_wide, rows = "counts" in match and "week" not in match, len(match.table)
    found = [c for c in match.unused if c.is_text and len(c.texts) > 1 and (is_wide or len(c.texts) <= rows / 2)]
    found = [column for column in found if not column.labels[0].startswith("http") or column.is_headed(SOURCE)]
    return sorted(found, key=lambda column: (not column.is_headed(KNOWN_PARTS), len(column.texts)))


def parts(match: Match, days: Reals | None, values: Reals, may_sum: bool, joined: list[int]) -> NDArray[np.intp]:
    """Number each row by the part of the place that it belongs to.

    Args:
        match: The reading of the rows.
        days: None for a wide table.
        values: The counts: one for each row, or a row of them.
        may_sum: Whether the user chose a place, or asked for a sum.
        joined: The columns in which the user chose several values.
    """
    table, when = match.table, np.zeros(len(match.table)) if days is None else days
    named = sorted(match.all("place"), key=lambda column: (not column.is_text, not column.is_headed(COUNTRY)))
    split: dict[Column, NDArray[np.intp]] = {}
    for column in match.unused:
        if column.is_headed(DISEASE) and column.is_text and np.ptp(spelled_alike(table, column.index)[1]):
            raise InputError(
                f"{table.name} mixes {listing(column.labels)} in {column.label}. Choose one, as with "
                f"{where(column, column.labels[0])}."
            )
    for column in dict.fromkeys([*(match.columns[index] for index in joined), *named, *splitting_columns(match)]):
        spelled = spelled_alike(table, column.index)[1]
        codes = np.where(np.isnan(when), spelled[np.argmin(np.isnan(when))], spelled)  # undated rows are left out
        # Where no day comes twice, other text, such as a weekday or a remark, may vary freely.
        tells_apart = combinations(when, *split.values(), codes) > combinations(when, *split.values())
        if tells_apart or column in named:
            note_spellings(table, column.index, spelled)
        if np.ptp(codes) and (tells_apart or (column in named and column.index not in joined)):
            split[column] = codes
    if not split:
        return np.zeros(len(table), dtype=np.intp)
    for column, codes in split.items():
        others = [each for other, each in split.items() if other is not column]
        _refuse_rivals(match, column, combinations(when, *others, codes) > combinations(when, *others))
    first, codes = next(iter(split.items()))
    is_asked = may_sum or _is_one_country(match, first)
    try:
        for column, own in split.items():
            _refuse_overlap(match, column, own, days, values, column.index in joined)
    except InputError:
        if is_asked:
            raise
        raise _several_places(match, first, codes, can_be_summed=False) from None
    if not is_asked:
        raise _several_places(match, first, codes, can_be_summed=True)
    numbers = combined(*split.values())
    match.use("place", split)
    table.note(f"{numbers.max() + 1:,} parts, by {' and '.join(column.label for column in split)}, are summed")
    return numbers


def _is_one_country(match: Match, column: Column) -> bool:
    countries = [each for each in match.columns.headed(COUNTRY) if each.is_text and not each.varies]
    return bool(countries) and column.is_headed(_PROVINCE)


def _is_declared(match: Match, column: Column) -> bool:
    return "place" in match.given and column in match.all("place")


def _refuse_rivals(match: Match, column: Column, tells_apart: bool) -> None:
    """Sources, levels and measures each count the same cases again."""
    if _is_declared(match, column) or not tells_apart:
        return
    labels = column.labels[:200]
    if not column.is_headed(KNOWN_PARTS) and (others := [label for label in labels if says(label, _OTHER_MEASURES)]):
        wanted = [label for label in labels if label not in others]
        advice = where(column, wanted[0] if len(wanted) == 1 else "VALUE")
        raise InputError(
            f"{match.table.name} mixes {listing(labels)} in {column.label}. Choose the cases with {advice}."
        )
    is_source = column.is_headed(SOURCE) and not any(says(label, _INFECTION_SOURCES) for label in labels)
    is_level = column.mentions("level") and any(says(label, _LEVELS) for label in labels)
    if (
        is_source
        or is_level
        or column.is_headed(_KINDS)
        or sum(says(label, _REPORTERS) for label in labels) > len(labels) / 3
    ):
        raise _rivals(match, column)


def _rivals(match: Match, column: Column) -> InputError:
    return InputError(
        f"{match.table.name} has rows for one day that differ in {column.label}: {listing(column.labels)}. They "
        "seem to "
        f"count the same cases, so they are not summed. Choose one, as with {where(column, column.labels[0])}. Only if "
        f"no case stands under two of them, give {setting('roles', f'place={reference(column)}')}."
    )


def _several_places(match: Match, column: Column, codes: NDArray[np.intp], can_be_summed: bool) -> InputError:
    labels = sorted(match.table.distinct(column.index)[0][code] for code in np.unique(codes))
    example = next((label for label in labels if says(label, _WHOLE)), labels[-1])
    return InputError(
        f"{match.table.name} holds {len(labels):,} places in {column.label}: {listing(labels, most=40)}. Pick one with "
        f"{where(column, example)}, or for R do each with {setting('by', reference(column))}."
        + (f" To add them up, give {option('repeats')} sum." if can_be_summed else "")
    )


def _refuse_overlap(
    match: Match, column: Column, spelled: NDArray[np.intp], days: Reals | None, values: Reals, is_joined: bool
) -> None:
    """The labels must not include their own total, by its name or by its counts."""
    table = match.table
    codes, present = pd.factorize(spelled)
    labels = [table.distinct(column.index)[0][code] for code in present]
    counts = np.nan_to_num(values.reshape(len(table), -1))

    def by_day(weights: NDArray[np.bool_]) -> Reals:
        own = counts * weights[:, None]
        return np.asarray(own.sum(axis=0) if days is None else pd.DataFrame(own).groupby(days).sum()).ravel()

    largest = int(np.bincount(codes, counts.sum(axis=1)).argmax())
    own, rest = by_day(codes == largest), by_day(codes != largest)
    wholes = [
        label for label in labels if says(label, _WHOLE) and (label == labels[largest] or len(label.split()) == 1)
    ]
    if len(labels) > 2 and len(own) > 2 and np.abs(own - rest).sum() < 0.02 * counts.sum():
        wholes.append(labels[largest])
    if wholes and not _is_declared(match, column):
        raise InputError(
            f"{table.name} holds both parts and their total in {column.label}. Add {where(column, wholes[0])}."
        )
    if not _is_declared(match, column) and (overlap := _overlapping_ages(labels)):
        raise InputError(
            f"In {table.name}, {' and '.join(overlap)} in {column.label} overlap, so they are not summed. Leave out "
            f"the wider groups, as with {where(column, overlap[0], '!=')}."
        )
    if is_joined or _is_declared(match, column) or column.is_headed(f"{KNOWN_PARTS}|{COUNTRY}") or column.is_number:
        return
    if any(says(label, _INFECTION_SOURCES) for label in labels[:200]):
        return
    if len(labels) == 2 and are_alike(own, rest):
        raise _rivals(match, column)
    table.warn(
        f"{table.name}: the rows of one day are summed over {column.label} ({listing(labels, most=6)}). If they count "
        f"the same cases, choose one with {where(column, 'VALUE')}; if not, say so with "
        f"{setting('roles', f'place={reference(column)}')}."
    )


def are_alike(first: Reals, second: Reals) -> bool:
    """Whether two series lie closer together than counts of different cases can."""
    both = (first > 0) & (second > 0)
    gaps, sums = (first - second)[both], (first + second)[both]
    return bool(
        both.sum() >= 5
        and sums.mean() > 20
        and (np.median(gaps**2 / sums) < 0.1 or np.abs(gaps).sum() < 0.02 * sums.sum())
    )


def _overlapping_ages(labels: list[str]) -> tuple[str, str] | None:
    """A group of ages, and one that lies within it."""
    found = [
        (each, label)
        for label in labels[:200]
        if (each := _AGES.fullmatch(label)) and not re.search("(?i)mo|week|day", label)
    ]
    spans = sorted((int(each[1]), -float(each[2] or "inf"), label) for each, label in found if int(each[1]) < 120)
    for (start, end, wide), (inner, inner_end, narrow) in pairwise(spans):
        if start <= inner < -end and -inner_end <= -end:
            return wide, narrow
    return None
