"""Numbers as people write them."""

import math
import re
import unicodedata

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null", "none", "nil"}
    | {"missing", "unknown", "<na>", "nat", "k.a.", "\\n", ":"}
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # The second form of grouping is the Indian one: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|[1-9]\d?(?:{thousands}\d\d)+{thousands}\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def read_number(text: str, decimal: str) -> float:
    """The number that `text` is with this decimal mark, or NaN. Fractions and percentages count."""
    if text.isascii() and text.isdigit():
        return float(text)
    if not text.isascii():
        text = "" if re.search("[²³¹⁰-⁹½¼¾]", text) else unicodedata.normalize("NFKC", text)
        text = re.sub("[−–]", "-", text).replace("\u200b", "")
    text = text.removeprefix("'")
    if text.endswith("%"):
        return read_number(text[:-1].rstrip(), decimal) / 100
    if text.count("/") == 1:
        top, bottom = (read_number(part.strip(), decimal) for part in text.split("/"))
        return top / bottom if bottom else math.nan
    if len(text) > 400 or not _PATTERNS[decimal].fullmatch(text):
        return math.nan
    value = float(re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else math.nan
