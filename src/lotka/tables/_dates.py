"""Dates as people write them."""

import datetime
import math
import re
import unicodedata
from functools import lru_cache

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
ISO_WEEK = re.compile(r"(\d{4})[- ]?k?w ?(\d{1,2})", re.IGNORECASE)
_DURATION = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
_TIME_OF_DAY = re.compile(r"[t ](\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?", re.IGNORECASE)
_PARTS = re.compile(
    r"(\d{1,4}|[a-z]{3,10})(?:st|nd|rd|th)?[-/., ]+(\d{1,2}|[a-z]{3,10})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})\.?"
)


@lru_cache(maxsize=50_000)  # a cell is read when the table is found, weighed and used, in both orders
def read_date(text: str, order: str) -> datetime.date | None:
    """The day that `text` names. `order`, "dmy" or "mdy", matters only where the text does not settle it."""
    if not 6 <= len(text) <= 45:
        return None
    if not text.isascii():
        text = re.sub("[年月]", "-", text).removesuffix("日")
        text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    text = _CLOCK.sub("", _WEEKDAY.sub("", text.lower().removeprefix("'"))).replace(" de ", " ")
    try:
        if week := ISO_WEEK.fullmatch(text):
            return datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1)
        parts = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)|(\d\d?)([a-z]{3})(\d{4})", text) or _PARTS.fullmatch(text)
        return _assemble(*filter(None, parts.groups()), order=order) if parts else None
    except ValueError:
        return None


def read_month(text: str) -> float:
    """A month with its year, such as 2020-03 or Mar 2020, in years; otherwise NaN."""
    found = re.fullmatch(r"(\d{4})[-/ ](?:m(?=\d))?(\w{1,9})|(\w{1,9})[-/., ]+(\d{4})", text.lower(), re.ASCII)
    month = month_number(found[2] or found[3]) if found else 0
    return int(found[1] or found[4]) + (month - 1) / 12 if found and 1 <= month <= 12 else math.nan


def season_starts(texts: list[str]) -> NDArray[np.float64] | None:
    """The first years, if all texts that have digits are seasons such as 1990/91 or 1990-1991."""
    starts = np.full(len(texts), np.nan)
    for place, text in enumerate(texts):
        found = re.fullmatch(r"((?:1[6-9]|20)?\d\d) ?[-/–_] ?((?:1[6-9]|20)?\d\d)", text, re.ASCII)
        if found and (int(found[1]) + 1) % 100 == int(found[2]) % 100:
            starts[place] = int(found[1]) + (0 if len(found[1]) == 4 else 2000 if int(found[1]) < 69 else 1900)
        elif any(map(str.isdigit, text)):
            return None
    return starts if np.isfinite(starts).any() else None


def read_duration(text: str) -> float:
    """h:mm or h:mm:ss in days, as a spreadsheet keeps it; otherwise NaN."""
    found = _DURATION.fullmatch(text)
    return (3600 * int(found[1]) + 60 * int(found[2]) + float(found[3] or 0)) / 86_400 if found else math.nan


def share_of_day(text: str) -> float:
    """How much of the day has passed at the time that follows a date; 0 without one. A time zone is ignored."""
    if not (found := _TIME_OF_DAY.search(text)):
        return 0.0
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
    return (3600 * hour + 60 * int(found[2]) + float(found[3] or 0)) / 86_400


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
    return datetime.date(century + int(year), month_number(month), int(day))


def month_number(text: str) -> int:
    """From digits, or a name in lower case without accents; 0 if it is neither."""
    named = (n for n, starts in enumerate(_MONTHS, start=1) if text.startswith(tuple(starts.split())))
    return int(text) if text.isdigit() else next(named, 0)
