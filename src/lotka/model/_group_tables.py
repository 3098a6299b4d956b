"""How a summary shows an indexed model: the totals in its main table, and the elements in a table for each index."""

from collections.abc import Callable, Iterable, Mapping
from itertools import islice

from lotka._wording import number, table
from lotka.model._strata import Index, Strata, labels_of
from lotka.numerics._arrays import Reals

_MOST_ROWS, _MOST_COLUMNS = 20, 6


def without_elements(strata: Strata, keys: Iterable[str]) -> list[str]:
    """An element stays if its total is not among the keys."""
    keys = list(keys)
    totals = strata.arrays.keys() & set(keys)
    return [key for key in keys if key in totals or labels_of(key)[0] not in totals] if totals else keys


def about_incidence(values: Mapping[str, Reals], times: Reals, kind: str = "") -> list[str]:
    """The sum and the peak of each count over the output times. `kind` may say that they are means."""
    rows = [
        [key, number(float(each.sum()), 7), number(float(each.max()), 7), number(float(times[each.argmax()]))]
        for key, each in values.items()
    ]
    title = f"Over the output times, {kind}what is counted from each to the next:"
    return ["", title, table(["", "sum", "most", "at time"], rows)] if rows else []


def group_tables(strata: Strata, keys: Iterable[str], title: str, cell: Callable[[str], str]) -> list[str]:
    """A row for each group and a column for each name, after an empty line and `title`."""
    keys, groups = list(keys), dict[tuple[Index, ...], dict[tuple[str, ...], dict[str, str]]]()
    main = set(without_elements(strata, keys))
    for key in (key for key in keys if key not in main):
        array, labels = labels_of(key)
        groups.setdefault(strata.arrays[array], {}).setdefault(labels, {})[array] = key
    lines = []
    for indices, elements in groups.items():
        arrays = list(dict.fromkeys(array for row in elements.values() for array in row))
        names = ", ".join(index.name for index in indices)
        for first in range(0, len(arrays), _MOST_COLUMNS):
            shown = arrays[first : first + _MOST_COLUMNS]
            rows = [
                [", ".join(labels), *(cell(row[array]) if array in row else "" for array in shown)]
                for labels, row in islice(elements.items(), _MOST_ROWS)
            ]
            unseen = [[""]] * (len(elements) - len(rows))  # only counted
            lines += [
                "",
                *([] if first else [f"{title}, by {names}:"]),
                table([names, *shown], rows + unseen, _MOST_ROWS),
            ]
    return lines
