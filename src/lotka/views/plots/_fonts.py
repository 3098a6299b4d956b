"""Give each text a font that has its characters. The choice is made text by text, so Matplotlib's settings stay."""

from collections.abc import Iterable
from functools import lru_cache

from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties, findfont, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from lotka._errors import warn

_NO_FONT = (
    "No font that Matplotlib knows has all the characters of the names in the plot, so it shows those as codes, such "
    "as [U+5154]. Install a font that has them, such as Noto Sans, and delete the font list in Matplotlib's cache."
)


def fit_fonts(*artists: Artist) -> None:
    """Add fallback fonts to the texts that need them. What no font has is spelled as a code, with one warning."""
    spelled = False
    for axis in (axis for artist in artists for axis in artist.findobj(Axis)):
        labels = axis.get_majorticklabels()
        if any(_fall_back(label) for label in labels):
            # A formatter would write the names again at each drawing.
            low, high = map(float, axis.get_view_interval())
            axis.set_ticks(axis.get_majorticklocs(), [_legible(label) for label in labels])
            axis.set_view_interval(low, high, ignore=True)
            spelled = True
    for text in (text for artist in artists for text in artist.findobj(Text)):
        if text.get_visible() and (legible := _legible(text)) != text.get_text():
            text.set_text(legible)
            spelled = True
    if spelled:
        warn(_NO_FONT)


def _legible(text: Text) -> str:
    lacking = _fall_back(text)
    return "".join(f"[U+{ord(character):04X}]" if character in lacking else character for character in text.get_text())


def _fall_back(text: Text) -> set[str]:
    """Add the font families that the text needs. Returns the characters that it still lacks."""
    lacking = {character for character in text.get_text() if not character.isascii()}
    if not lacking:
        return lacking
    families = list(text.get_fontfamily())
    for family in families:
        lacking -= _covered(_file_of(text, family), lacking)
    for family in _families_with(frozenset(lacking), len(fontManager.ttflist)) if lacking else ():
        if covered := _covered(_file_of(text, family), lacking):
            families.append(family)
            text.set_fontfamily(families)
            lacking -= covered
    return lacking


def _file_of(text: Text, family: str) -> str:
    """The file that Matplotlib takes for the text's weight and style."""
    wanted: FontProperties = text.get_fontproperties().copy()
    wanted.set_family(family)
    return findfont(wanted)


@lru_cache(maxsize=256)
def _families_with(characters: frozenset[str], known_fonts: int) -> tuple[str, ...]:
    """Those with the most of the characters come first, and among them those without serifs."""
    counts: dict[str, int] = {}
    for font in fontManager.ttflist[:known_fonts]:
        if "lastresort" not in font.name.lower().replace(" ", ""):  # it has a box for every character
            counts[font.name] = max(counts.get(font.name, 0), len(_covered(font.fname, characters)))
    return tuple(sorted(filter(counts.get, counts), key=lambda name: (-counts[name], "Sans" not in name, name)))


def _covered(file: str, characters: Iterable[str]) -> set[str]:
    return set(_characters_in(file, frozenset(characters)))


@lru_cache(maxsize=4096)
def _characters_in(file: str, characters: frozenset[str]) -> frozenset[str]:
    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):  # the list of fonts may be out of date
        return frozenset()
    return frozenset(each for each in characters if font.scalable and font.get_char_index(ord(each)))
