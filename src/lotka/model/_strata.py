"""The indices of a model, the names that are indexed by them, and the species that have stages.

An element is named as in `S[30-34,north]`, and a stage as in `E{2}`.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from lotka._wording import listing, suggestion

_DASHES = dict.fromkeys(map(ord, "‐‑‒–—−"), "-")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)", re.ASCII)
# Commas part the subscripts, except within quotation marks or a function's brackets.
_SUBSCRIPT = re.compile(r'(?:"[^"]*"|\((?:[^()]|\([^()]*\))*\)|[^,])+')


def _spelling(label: str) -> str | float:
    """What is left of a label without its letter case, its spaces and its kind of dash."""
    text = "".join(unicodedata.normalize("NFKC", label).translate(_DASHES).casefold().split())
    return float(text) if _NUMBER.fullmatch(text) else text


@dataclass(frozen=True)
class Index:
    name: str
    labels: tuple[str, ...] = field(hash=False)
    heading: str = field(default="", compare=False)  # of the column that they came from

    @cached_property
    def numbers(self) -> dict[str, float]:
        """What each label is as a number; empty unless they all are numbers."""
        return {label: float(label) for label in self.labels} if all(map(_NUMBER.fullmatch, self.labels)) else {}

    @cached_property
    def is_range(self) -> bool:
        """Whether the labels are whole numbers that count up by one."""
        values = list(self.numbers.values())
        return bool(values) and values[0].is_integer() and values == [values[0] + k for k in range(len(values))]

    @cached_property
    def places(self) -> dict[str, int]:
        """The labels of a range are their own places. Others count from 1."""
        first = int(self.numbers[self.labels[0]]) if self.is_range else 1
        return {label: first + k for k, label in enumerate(self.labels)}

    def at(self, place: float) -> str | None:
        k = place - self.places[self.labels[0]]
        return self.labels[int(k)] if math.isfinite(k) and k == int(k) and 0 <= k < len(self.labels) else None

    @cached_property
    def _by_spelling(self) -> dict[str | float, str | None]:
        found: dict[str | float, str | None] = {}
        for label in self.labels:
            spelling = _spelling(label)
            found[spelling] = None if spelling in found else label
        return found

    def find(self, text: str) -> str | None:
        """The label that `text` spells, if just one."""
        return text if text in self.places else self._by_spelling.get(_spelling(text))

    def lacks(self, text: str) -> str:
        """The message for a text that is no label."""
        hint = "" if self.numbers else suggestion(text, self.labels)
        labels = f"{self.labels[0]} to {self.labels[-1]}" if self.is_range else listing(self.labels)
        return f"'{text}' is no label of '{self.name}'.{hint or f' It has {labels}.'}"


def element(array: str, labels: Iterable[str]) -> str:
    """A label is quoted only if it could not be read back otherwise."""
    return f"{array}[{','.join(f'{chr(34)}{x}{chr(34)}' if re.search(r'[][,()]', x) else x for x in labels)}]"


@lru_cache(maxsize=4096)
def subscripts_of(written: str) -> tuple[str, tuple[str, ...]]:
    """`S[a, "x"]` as ("S", ("a", '"x"')). A plain name has no subscripts."""
    array, bracket, rest = written.partition("[")
    if not bracket or not rest.endswith("]") or "(" in array:
        return written, ()
    return array.strip(), tuple(part.strip() for part in _SUBSCRIPT.findall(rest[:-1])) or ("",)


def labels_of(key: str) -> tuple[str, tuple[str, ...]]:
    """The inverse of `element`."""
    array, subscripts = subscripts_of(key)
    return array, tuple(part.strip('"') for part in subscripts)


def split_names(text: str) -> list[str]:
    """At the commas that are within no brackets."""
    return [part.strip() for part in re.findall(r'(?:\[(?:"[^"]*"|[^\]"])*\]|\([^()]*\)|[^,])+', text)]


def stage(species: str, number: int) -> str:
    return f"{species}{{{number}}}"


def without_stage(key: str) -> str:
    return key[: key.rindex("{")] if key.endswith("}") else key


def families(key: str) -> tuple[str, ...]:
    """The names that take in `key`: itself, that without its stage, and that without its subscripts too."""
    whole = without_stage(key)
    return tuple(dict.fromkeys([key, whole, subscripts_of(whole)[0]]))


@dataclass(frozen=True)
class Strata:
    """
    Attributes:
        indices: By name.
        arrays: The indices of each indexed name, be it a species, a parameter, a formula or a reaction.
        stages: For each species or element with stages, their names in order.
    """

    indices: Mapping[str, Index] = field(default_factory=dict)
    arrays: Mapping[str, tuple[Index, ...]] = field(default_factory=dict)
    stages: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def elements(self, array: str, among: Iterable[str]) -> list[str]:
        """Those elements of an array that are `among` some names, in the order of the labels."""
        found = [key for key in among if key.startswith(f"{array}[") and key.endswith("]")]
        return sorted(found, key=lambda key: self.position_of(*labels_of(key)))

    def position_of(self, array: str, labels: Iterable[str]) -> tuple[int, ...]:
        """Along each index, from 0."""
        pairs = zip(self.arrays[array], labels, strict=True)
        return tuple(index.places[label] - index.places[index.labels[0]] for index, label in pairs)


PLAIN = Strata()
