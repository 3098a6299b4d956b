"""Dates as people write them."""

import datetime
import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from lotka._errors import InputError

# Beginnings of the months' names in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mae maa mrt",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(r"(?:t|,? +)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-]\d\d(?::?\d\d)?)?$")
_PARTS = re.compile(
    r"(\d{1,4}|[a-z]{3,10})(?:st|nd|rd|th)?[-/., ]+(\d{1,2}|[a-z]{3,10})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})\.?"
)


def read_date(text: str, order: str) -> datetime.date | None:
    """The day that `text` names. `order`, "dmy" or "mdy", matters only where the text does not settle it."""
    if not 6 <= len(text) <= 45:
        return None
    if not text.isascii():
        text = re.sub("[年月]", "-", text).removesuffix("日")
        text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    text = _CLOCK.sub("", _WEEKDAY.sub("", text.lower().removeprefix("'"))).replace(" de ", " ")
    try:
        if week := re.fullmatch(r"(\d{4})[- ]?k?w ?(\d{1,2})", text):
            return datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1)
        parts = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)|(\d\d)([a-z]{3})(\d{4})", text) or _PARTS.fullmatch(text)
        return _assemble(*filter(None, parts.groups()), order=order) if parts else None
    except ValueError:
        return None


def day_numbers(dates: NDArray[np.datetime64]) -> NDArray[np.float64]:
    """Days since 1970; NaN where missing."""
    return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))


def given_day(given: object, setting: str) -> int:
    """The date that a user gives for a setting, in days since 1970. With dots, the day comes first."""
    text = str(given)[:10] if isinstance(given, datetime.date | np.datetime64) else str(given)
    readings = {read_date(text, order) for order in (("dmy",) if "." in text else ("dmy", "mdy"))} - {None}
    if len(readings) != 1:
        raise InputError(f"{setting} takes a date such as 2020-03-31, not {given!r}.")
    return int(np.datetime64(readings.pop(), "D").astype(np.int64))


def _assemble(*parts: str, order: str) -> datetime.date:
    first, second, third = parts
    if first.isdigit() and len(first) == 4:
        year, month, day = parts
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        month, day, year = first, second, third
    else:
        day, month, year = parts
    if len(year) not in (2, 4):
        raise ValueError(year)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return datetime.date(century + int(year), _month(month), int(day))


def _month(text: str) -> int:
    named = (n for n, starts in enumerate(_MONTHS, start=1) if text.startswith(tuple(starts.split())))
    return int(text) if text.isdigit() else next(named, 0)
