"""Values by label, for the tables of a model: a list, a row, a matrix, or a row for each combination of labels."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from lotka._errors import InputError, warn
from lotka._wording import listing, suggestion
from lotka.tables._cells import Cells
from lotka.tables._extent import EMPTY, NUMBER, TEXT, is_total, kinds_in
from lotka.tables._model_files import (
    MOST_TITLE_ROWS,
    cells_of,
    is_sum_of_all,
    table_and_column,
    table_below,
    without_row_numbers,
)
from lotka.tables._table import Table, key

Labels = tuple[str, ...]
_FROM = re.compile(r"\b(from|origin|ori|orig|source|src|home|residence|participant|part|von)\b")
_TO = re.compile(r"\b(to|destination|dest|target|dst|work|workplace|contact|contactee|cnt|nach)\b")


@dataclass(frozen=True)
class Axis:
    """An index of the model. `find` gives the label that a cell means, or None."""

    name: str
    labels: Labels
    find: Callable[[str], str | None]
    heading: str = ""  # of the column that its labels came from
    may_lack: bool = False

    def score(self, texts: Sequence[str]) -> tuple[bool, int]:
        """Whether all are labels, and how many labels there are, unless some may be lacking."""
        is_pure, count = all(self.find(text) or is_sum_of_all(text) for text in texts), self.matches(texts)
        return is_pure and (self.may_lack or count == len(self.labels)), min(count, 1) if self.may_lack else count

    def matches(self, texts: Sequence[str]) -> int:
        return len({self.find(text) for text in texts} - {None})


def values_in(
    data: bytes, name: str, axes: Sequence[Axis], column: str | None, subject: str, may_lack: bool
) -> dict[Labels, float]:
    """The number for each combination of labels that has one. Unless it `may_lack` some, every label must be there."""
    axes = [replace(axis, may_lack=may_lack) for axis in axes]
    if column is None and len(axes) <= 2 and (cells := cells_of(data, name)):
        table = _headed_by_labels(cells, name, axes)
        if table is not None:
            return _from_row(table, axes[0]) if len(axes) == 1 else _from_matrix(table, axes)
    return _from_list(*table_and_column(data, name, column), axes, subject)


def _headed_by_labels(cells: Cells, name: str, axes: Sequence[Axis]) -> Table | None:
    """The table under a row of labels, if it has one. Labels may look like data, so they are looked for by name."""
    grid, kinds = cells.grid, kinds_in(cells.grid)
    filled = (kinds != EMPTY).sum(axis=1)
    rows = np.flatnonzero(filled)
    full = rows[filled[rows] >= max(2, np.median(filled[rows]) / 2)]
    if not len(full) or np.searchsorted(rows, full[0]) > MOST_TITLE_ROWS:
        return None
    headings = [str(text) for text in grid.iloc[full[0]]]
    written = [text for text in headings if text]
    is_data = (kinds >= NUMBER).any(axis=1) | np.array([any(a.find(str(x)) for a in axes) for x in grid.iloc[:, 0]])
    later = rows[(rows > full[0]) & is_data[rows]]
    below = np.array([row for row in later if not is_sum_of_all(str(grid.iloc[row, 0]))], dtype=np.intp)
    firsts = [str(text) for text in grid.iloc[below, 0]]
    if max(axis.matches(written) for axis in axes) < max(2, len(written) / 2):
        return None
    if not len(below) or (len(axes) == 1 and len(below) != 1):
        return None
    if len(axes) == 2 and len(headings) == len(written) == 3 and len(set(firsts)) < len(firsts):
        return None  # a list of pairs, without a header
    return table_below(cells, name, int(full[0]), below.tolist())


def _from_row(table: Table, axis: Axis) -> dict[Labels, float]:
    is_title = not axis.find(table.headings[0]) and (table.kinds[0] != NUMBER or not table.headings[0])
    columns = _columns_of_values(table, range(int(is_title), len(table.headings)))
    labels = _matched(table, axis, [table.headings[place] for place in columns], "its header", once=True)
    return _known({(label,): table.numbers(place)[0] for label, place in zip(labels, columns, strict=True)})


def _from_matrix(table: Table, axes: Sequence[Axis]) -> dict[Labels, float]:
    """The rows are the first index, unless the labels show otherwise."""
    if any(axis.find(table.headings[0]) and axis.matches(table.headings) == len(table.headings) for axis in axes):
        raise InputError(
            f"{table.name} has labels in its header but none for its rows, and values are never matched by position. "
            "Add a first column with the label of each row."
        )
    others = [place for place, heading in enumerate(table.headings) if not any(axis.find(heading) for axis in axes)]
    candidates = without_row_numbers(table, range(len(table.headings)))
    first = max(
        [place for place in candidates if place in others] or [0],
        key=lambda place: max(axis.matches(table.distinct(place)[0]) for axis in axes),
    )
    remarks = [place for place in others if table.kinds[place] != NUMBER]
    columns, names = _columns_of_values(table, set(candidates) - {first, *remarks}), table.texts(first).tolist()
    headings = [table.headings[place] for place in columns]
    as_given, turned = (down.matches(names) + across.matches(headings) for down, across in (axes, axes[::-1]))
    corner = table.headings[first]
    is_turned = turned > as_given or (turned == as_given and key(corner) == key(axes[1].name) != key(axes[0].name))
    down, across = axes[::-1] if is_turned else axes
    rows = _matched(table, down, names, "its first column", once=True)
    tops = _matched(table, across, headings, "its header", once=True)
    entries = np.column_stack([table.numbers(place) for place in columns]).ravel()
    pairs = (pair[:: -1 if is_turned else 1] for pair in product(rows, tops))
    return _known(dict(zip(pairs, entries.tolist(), strict=True)))


def _columns_of_values(table: Table, places: Iterable[int]) -> list[int]:
    return [place for place in sorted(places) if not is_total(table.headings[place])]


def _from_list(table: Table, chosen: int | None, axes: Sequence[Axis], subject: str) -> dict[Labels, float]:
    free = without_row_numbers(table, [place for place in range(len(table.headings)) if place != chosen], len(axes))
    places: list[int] = []
    for k, axis in enumerate(axes):
        others = sum(other.name == axis.name for other in axes[k + 1 :])
        places.append(_label_column(table, axis, free, others, needs_values=chosen is None))
        free.remove(places[-1])
    is_sum = [
        np.array([is_sum_of_all(x) and not axis.find(x) for x in table.texts(place)])
        for axis, place in zip(axes, places, strict=True)
    ]
    table = table.take(np.flatnonzero(~np.any(is_sum, axis=0)))
    places = _from_first(table, axes, places)
    columns = [
        _matched(table, axis, table.texts(place).tolist(), table.label(place), once=False)
        for axis, place in zip(axes, places, strict=True)
    ]
    rows: dict[Labels, int] = {}
    for row, labels in enumerate(zip(*columns, strict=True)):
        if rows.setdefault(labels, row) != row:
            table.fail(row, f"{listing(labels)} stands on line {table.lines[rows[labels]]} too. Keep one row for each.")
    values = table.numbers(_value_column(table, free, subject) if chosen is None else chosen)
    return _known({labels: values[row] for labels, row in rows.items()})


def _label_column(table: Table, axis: Axis, free: list[int], others: int, needs_values: bool) -> int:
    """`others` is how many more columns of the same index are still to be found."""
    named = [place for place in table.named(axis.heading or axis.name, axis.name) if place in free]
    scores = {place: axis.score(table.distinct(place)[0]) for place in named or free}
    best = [place for place, score in scores.items() if score == max(scores.values()) and score[1]]
    if not best:
        in_header = f' If they head the columns, loop over them: table("{table.name}", a) takes the column of a.'
        raise InputError(
            f"{table.name} has no column with the labels of '{axis.name}' ({listing(axis.labels, 4)}), and values are "
            f"never matched by position. Add one.{in_header if axis.matches(table.headings) else ''}"
        )
    are_values_among = needs_values and not any(table.kinds[place] == NUMBER for place in free if place not in best)
    if len({tuple(table.texts(place)) for place in best}) > 1 + others + are_values_among:
        raise InputError(
            f"In {table.name}, the labels of '{axis.name}' could be those of any of {table.labels(best)}. Head the "
            f"right one '{axis.name}', or remove the others."
        )
    return best[0]


def _from_first(table: Table, axes: Sequence[Axis], places: list[int]) -> list[int]:
    """Two columns of one index count in their order, unless their headings say which is the origin."""
    if len(axes) != 2 or axes[0].name != axes[1].name:
        return places
    words = [re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", table.headings[place]).lower() for place in places]
    first, second = (bool(_FROM.search(each)) - bool(_TO.search(each)) for each in words)
    if first >= second:
        return places
    first_label, second_label = map(table.label, places[::-1])
    warn(
        f"{table.name}: by their headings, the first index is the column '{first_label}' and the second "
        f"'{second_label}'."
    )
    return places[::-1]


def _value_column(table: Table, free: list[int], subject: str) -> int:
    numeric = [place for place in free if table.kinds[place] != TEXT] or free
    named = [place for place in numeric if table.headings[place] == subject]
    if len(named or numeric) == 1:
        return (named or numeric)[0]
    if not numeric:
        raise InputError(f"{table.name} has no column of values beside its labels. Add one.")
    raise InputError(
        f"{table.name} has several columns of values: {table.labels(numeric)}. Name one, as in "
        f'table("{table.name}", "{table.label(numeric[0])}").'
    )


def _matched(table: Table, axis: Axis, texts: list[str], where: str, once: bool) -> list[str]:
    found = [axis.find(text) for text in texts]
    missing = sorted(set(axis.labels).difference(found), key=axis.labels.index)
    if extra := [text for text, label in zip(texts, found, strict=True) if label is None]:
        hint = suggestion(extra[0], missing) or (
            f" It lacks {listing(f'{label!r}' for label in missing)}." if missing else " Remove it, or add it there."
        )
        raise InputError(f"{table.name} has '{extra[0]}' in {where}, which is no label of '{axis.name}'.{hint}")
    if missing and not axis.may_lack:
        raise InputError(
            f"{table.name} lacks {listing(f'{label!r}' for label in missing)} in {where}. Every label of "
            f"'{axis.name}' needs its values: add them, or say what is absent by table(..., 0)."
        )
    if once and (repeated := [label for label, count in Counter(found).items() if count > 1]):
        raise InputError(f"{table.name} has '{repeated[0]}' twice in {where}. Keep one.")
    return [label for label in found if label is not None]


def _known(values: dict[Labels, float]) -> dict[Labels, float]:
    return {labels: float(value) for labels, value in values.items() if not np.isnan(value)}
