"""Gather the elements of indexed names into arrays, with a dimension for each index."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotka.model._strata import Strata, labels_of
from lotka.numerics._labels import free_label

Variables = dict[str, tuple[tuple[str, ...], NDArray[Any]]]


def element_in(gathered: NDArray[Any], position: tuple[int, ...]) -> NDArray[Any]:
    """A view of one element, where the indices are the last axes."""
    for place in reversed(position):
        gathered = gathered[..., place]
    return gathered


def by_index(
    strata: Strata, dimensions: tuple[str, ...], values: Mapping[str, NDArray[Any]]
) -> tuple[Variables, dict[str, NDArray[Any]]]:
    """The variables and the coordinates of a dataset. An array stands in place of its total and its elements.

    The `values` lie along `dimensions`, which the indices follow. An element that the model lacks is 0.
    """
    groups: dict[str, dict[tuple[str, ...], NDArray[Any]]] = defaultdict(dict)
    for key, each in values.items():
        array, labels = labels_of(key)
        groups[array][labels] = each
    variables: Variables = {}
    coordinates: dict[str, NDArray[Any]] = {}
    for array, elements in groups.items():
        if list(elements) == [()]:
            variables[array] = dimensions, elements[()]
            continue
        elements.pop((), None)
        indices, own, first = strata.arrays[array], list[str](), next(iter(elements.values()))
        for index in indices:
            own.append(free_label(index.name, {*groups, *dimensions, *own}))
            numbers = np.array(list(index.numbers.values()))
            whole = numbers if (numbers % 1).any() else numbers.astype(np.int64)
            coordinates[own[-1]] = whole if index.numbers else np.array(index.labels)
        kind = np.result_type(*{each.dtype for each in elements.values()})
        gathered = np.zeros((*first.shape, *(len(index.labels) for index in indices)), kind)
        for labels, each in elements.items():
            element_in(gathered, strata.position_of(array, labels))[...] = each
        variables[array] = (*dimensions, *own), gathered
    return variables, coordinates
