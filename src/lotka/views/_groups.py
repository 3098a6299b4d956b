"""A quantity for each label of an index, as `I[age]` or `I[age]/N[age]` asks for."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from lotka.model._counters import counted_by, counter, is_counter
from lotka.model._network import Network
from lotka.model._strata import Index, labels_of, subscripts_of, without_stage
from lotka.model.text._written import quoted
from lotka.numerics._arrays import Reals

MOST_LINES = 7
_MOST_ROWS, _LONGEST_LABEL = 250, 24
_SUBSCRIPTED = re.compile(r'[^\W\d]\w*[ \t]*\[(?:"[^"]*"|[^\]"])*\]')
_Axis = tuple[str, int]  # the name of an index, and how often it came before among the same subscripts


@dataclass(frozen=True)
class Groups:
    """
    Attributes:
        written: As it was asked for, such as "I[age]".
        name: The quantity, such as "I".
        indices: Those that it runs through. The last varies fastest.
        labels: For each group, one of each index.
        keys: For each group, the name or formula that results take.
    """

    written: str
    name: str
    indices: tuple[Index, ...]
    labels: tuple[tuple[str, ...], ...]
    keys: tuple[str, ...]

    @property
    def axis(self) -> str:
        return " and ".join(index.name for index in self.indices)

    @property
    def title(self) -> str:
        return f"{self.name} by {self.axis}"

    @property
    def are_few(self) -> bool:
        return len(self.keys) <= MOST_LINES

    @property
    def by_caption(self) -> dict[str, str]:
        """The keys, each under a name for a legend."""
        pairs = zip(self.labels, self.keys, strict=True)
        return {key if _SUBSCRIPTED.fullmatch(key) else f"{self.name}: {', '.join(own)}": key for own, key in pairs}

    def described(self, place: int) -> str:
        return " and ".join(f"{index.name} {own}" for index, own in zip(self.indices, self.labels[place], strict=True))

    def ticks(self, most: int) -> tuple[list[float], list[str]]:
        """Places among the groups, from 0, and their labels. If there are too many, the first index alone is marked."""
        if len(self.labels) <= most:
            return list(range(len(self.labels))), [", ".join(map(_clipped, own)) for own in self.labels]
        blocks = self._blocks()
        step = next(k * 10**n for n in range(7) for k in (1, 2, 5) if k * 10**n * most >= len(blocks))
        first = self.indices[0]
        marked = [label for k, label in enumerate(blocks) if not (first.places[label] if first.is_range else k) % step]
        return [float(np.mean(blocks[label])) for label in marked], list(map(_clipped, marked))

    def borders(self, most: int) -> list[float]:
        """Between the labels of the first of several indices, unless they are too many."""
        blocks = list(self._blocks().values())
        return [rows[0] - 0.5 for rows in blocks[1:]] if len(self.indices) > 1 and len(blocks) <= most else []

    def _blocks(self) -> dict[str, list[int]]:
        return {label: list(rows) for label, rows in groupby(range(len(self.labels)), lambda k: self.labels[k][0])}


def _clipped(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def in_rows(values: Reals) -> tuple[Reals, Reals, int]:
    """Groups × columns as the rows of a heat map: their edges, their values, and how many groups a row averages.

    A row thinner than a pixel might not be drawn at all.
    """
    size = math.ceil(len(values) / _MOST_ROWS)
    edges = np.append(np.arange(0, len(values), size), len(values))
    return edges - 0.5, np.add.reduceat(values.astype(float), edges[:-1]) / np.diff(edges)[:, None], size


def spelled(network: Network, quantity: str) -> str:
    """An element as the model spells it. Anything else stays as it is."""
    is_element = isinstance(quantity, str) and _SUBSCRIPTED.fullmatch(quantity)
    return network.elements_named(quantity)[0] if is_element else quantity


def groups_in(network: Network, quantity: str) -> Groups | None:
    """None unless an index stands as a subscript. A name that leaves out some of its indices is summed over them."""
    if not isinstance(quantity, str) or quantity in network.initial:
        return None
    written = dict.fromkeys(_SUBSCRIPTED.findall(quantity))
    parts = {each: found for each in written if (found := _parts(network, each))}
    if not parts:
        return None
    axes = list(dict.fromkeys(axis for own, _ in parts.values() for axis in own))
    indices = tuple(network.strata.indices[name] for name, _ in axes)
    labels, keys = [], []
    for combination in product(*(index.labels for index in indices)):
        at = dict(zip(axes, combination, strict=True))
        members = {each: by_label.get(tuple(at[axis] for axis in own)) for each, (own, by_label) in parts.items()}
        if all(members.values()):
            labels.append(combination)
            keys.append(_with_members(quantity, members))
    if not keys:
        return None
    is_whole = {each: all(part in network.strata.indices for part in subscripts_of(each)[1]) for each in parts}
    name = _SUBSCRIPTED.sub(lambda found: subscripts_of(found[0])[0] if is_whole.get(found[0]) else found[0], quantity)
    return Groups(quantity, name, indices, tuple(labels), tuple(keys))


def groups_of_total(network: Network, total: str) -> Groups | None:
    """Of an indexed name, or of the count of an indexed reaction."""
    array = counted_by(total) if is_counter(total) else total
    if array not in network.strata.arrays:
        return None
    each = f"{array}[{', '.join(index.name for index in network.strata.arrays[array])}]"
    return groups_in(network, counter(each) if is_counter(total) else each)


def leading_groups(network: Network, totals: Sequence[str], infected: Iterable[str]) -> Groups | None:
    """The last of the infected among the indexed `totals`, or else the first of them."""
    carriers = {subscripts_of(key)[0] for key in infected}
    ranked = [*(key for key in reversed(totals) if key in carriers), *totals]
    return next((found for key in ranked if (found := groups_of_total(network, key)) and len(found.keys) > 1), None)


def _parts(network: Network, written: str) -> tuple[list[_Axis], dict[tuple[str, ...], list[str]]] | None:
    """The indices that a subscripted name runs through, and its elements for each combination of their labels."""
    array, subscripts = subscripts_of(written)
    own = network.strata.arrays.get(array, ())
    names, running = [index.name for index in own], [part for part in subscripts if part in network.strata.indices]
    if len(subscripts) == len(own):
        places = [k for k, part in enumerate(subscripts) if part in running]
    else:
        places = [names.index(part) for part in subscripts if names.count(part) == 1]
        places = places if len(set(places)) == len(subscripts) else []
    if not places:
        return None
    fixed = {k: own[k].find(part.strip('"')) for k, part in enumerate(subscripts) if part not in running}
    if None in fixed.values():
        network.elements_named(written)  # which names the label that is wrong
    reactions = (without_stage(each.name) for each in network.reactions if each.name)
    members = defaultdict(list)
    for key in network.strata.elements(array, dict.fromkeys([*network.initial, *reactions])):
        labels = labels_of(key)[1]
        if all(labels[k] == label for k, label in fixed.items()):
            members[tuple(labels[k] for k in places)].append(key)
    return [(name, running[:k].count(name)) for k, name in enumerate(running)], members


def _with_members(quantity: str, members: dict[str, list[str] | None]) -> str:
    if (own := members.get(quantity)) and len(own) == 1:
        return own[0]

    def summed(found: re.Match[str]) -> str:
        if not (keys := members.get(found[2])):
            return found[0]
        terms = [f"{found[1] or ''}{quoted(key)}{found[3] or ''}" for key in keys]
        return terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"

    return re.sub(rf"(\bcount\(\s*)?({_SUBSCRIPTED.pattern})(?(1)(\s*\)))", summed, quantity)
