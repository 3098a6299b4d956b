"""Read `index` statements, and work out which indices each subscripted name has."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from lotka._errors import ModelError
from lotka.model._data_files import DataFiles, as_model_error
from lotka.model._strata import Index, subscripts_of
from lotka.model.text._subscripts import MAX_LABELS, arithmetic_in, whole_range

_FROM_FILE = re.compile(r'labels\s*\(\s*"([^"]*)"\s*(?:,\s*"([^"]*)"\s*)?\)')
_LISTED = re.compile(r'\s*(?:"([^"]*)"|([^,"\n]*?))\s*(?:,|$)')


def read_index(statement: str, files: DataFiles, value_of: Callable[[str], float]) -> Index:
    """`value_of` gives the number that the end of a range is."""
    head, written = (part.strip() for part in unicodedata.normalize("NFKC", statement).split("=", 1))
    title, heading = head.split()[1], ""
    if found := _FROM_FILE.fullmatch(written):
        from lotka.tables._label_lists import labels_in  # pandas is slow to load

        with as_model_error():
            labels, heading = labels_in(files[found[1]], found[1], title, found[2])
        labels = [" ".join(unicodedata.normalize("NFKC", label).replace('"', "'").split()) for label in labels]
    elif re.match(r"labels\s*\(", written):
        raise ModelError(f'write labels("file.csv") or labels("file.csv", "column"), not {written}.')
    elif written.count("..") == 1 and '"' not in written and "," not in written:
        labels = list(whole_range(written, *map(value_of, written.split(".."))).labels)
    else:
        labels = _listed(written)
    if not labels or "" in labels:
        raise ModelError(f"the index '{title}' lacks a label. Write them as in 'child, adult' or '1..10'.")
    if len(labels) > MAX_LABELS:
        raise ModelError(f"the index '{title}' has {len(labels):,} labels, and the limit is {MAX_LABELS:,}.")
    if len(set(labels)) < len(labels):
        raise ModelError(f"the index '{title}' has '{max(labels, key=labels.count)}' twice. Keep one.")
    return Index(title, tuple(labels), heading)


def _listed(written: str) -> list[str]:
    if written[:1] + written[-1:] in ("[]", "{}"):
        written = written[1:-1]
    labels, position = list[str](), 0
    while position < len(written):
        if not (found := _LISTED.match(written, position)):
            raise ModelError("a label holds a quotation mark, or a comma is missing between two.")
        bare = found[2] or ""
        is_alone = not labels and found.end() == len(written) and re.search(r"[\s:(]", bare)
        if is_alone or ".." in bare or len(re.findall(r"[\[(]", bare)) != len(re.findall(r"[\])]", bare)):
            raise ModelError(
                f"'{bare}' would be one label. Part labels by commas, and write a range alone, as in '1..5'. If "
                "it is a "
                'label, or part of one, put that in quotation marks: "[0,5)".'
            )
        labels.append((found[1] or bare).strip())
        position = found.end()
    return labels


@dataclass
class _Slot:
    """What has been seen in one place among the subscripts of a name."""

    indices: dict[str, None] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)


class Uses:
    """Collects the subscripts of each name. A slot has the largest index that runs through it."""

    def __init__(self, indices: Mapping[str, Index]) -> None:
        self.indices = indices
        self.slots: dict[str, list[_Slot]] = {}
        self.first: dict[str, tuple[str, int]] = {}
        self._seen: dict[str, set[tuple[tuple[str, str], ...]]] = defaultdict(set)

    def note(self, written: str, variables: Mapping[str, str], line: int) -> None:
        """`variables` gives what each loop variable runs through."""
        array, subscripts = subscripts_of(written)
        if not subscripts or tuple(variables.items()) in self._seen[written]:
            return
        self._seen[written].add(tuple(variables.items()))
        first, first_line = self.first.setdefault(array, (written, line))
        slots = self.slots.setdefault(array, [_Slot() for _ in subscripts])
        if len(slots) != len(subscripts):
            raise ModelError(
                f"{written} and {first} on line {first_line} differ in their number of subscripts. Give each index "
                "one, and add up over an index with sum(... for ...)."
            )
        for slot, subscript in zip(slots, subscripts, strict=True):
            formula = None if subscript.startswith('"') else arithmetic_in(subscript)
            used = [variables.get(key, key) for key in sorted(formula.names if formula else ())]
            slot.indices |= dict.fromkeys(key for key in used if key in self.indices)
            if not used or (subscript not in variables and subscript not in self.indices):
                slot.labels.append(subscript.strip('"'))

    def indices_of(self, array: str) -> tuple[Index, ...]:
        if not self.indices:
            raise ModelError(f"{self.first[array][0]} needs an index. Declare one, as in 'index age = child, adult'.")
        return tuple(map(self._index_of, self.slots[array]))

    def _index_of(self, slot: _Slot) -> Index:
        if slot.indices:
            return max((self.indices[key] for key in slot.indices), key=lambda index: len(index.labels))
        return max(
            self.indices.values(),
            key=lambda index: (sum(index.find(text) is not None for text in slot.labels), index.is_range),
        )
