"""The structure of a directed graph, given as a sparse matrix whose stored entries are its edges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def communicating_classes(graph: Any) -> tuple[Indices, Flags]:
    """Each node's class, numbered in order of first member, and whether each class is closed."""
    count, found = csgraph.connected_components(graph, connection="strong")
    _, first = np.unique(found, return_index=True)
    labels = np.argsort(np.argsort(first))[found]
    edges = sparse.coo_array(graph)
    closed = np.ones(count, dtype=bool)
    closed[labels[edges.row[labels[edges.row] != labels[edges.col]]]] = False
    return labels, closed


def members(labels: Indices) -> list[Indices]:
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def reachable(graph: Any, sources: Flags) -> Flags:
    """The nodes to which a path, perhaps of no steps, leads from one of `sources`."""
    size = graph.shape[0]
    graph, starts = sparse.csr_array(graph), np.flatnonzero(sources)
    # One more node, with an edge to every source.
    indices, pointers = np.append(graph.indices, starts), np.append(graph.indptr, graph.nnz + len(starts))
    joined = sparse.csr_array((np.ones(len(indices)), indices, pointers), shape=(size + 1, size + 1))
    found = np.zeros(size + 1, dtype=bool)
    found[csgraph.breadth_first_order(joined, size, return_predecessors=False)] = True
    return found[:size]


def periods(graph: Any, labels: Indices) -> Indices:
    """For each class, the greatest common divisor of the lengths of its cycles; 0 if it has none."""
    edges = sparse.coo_array(graph)
    inside = labels[edges.row] == labels[edges.col]
    row, column = edges.row[inside], edges.col[inside]
    within = sparse.csr_array((np.ones(len(row)), (row, column)), shape=graph.shape)
    roots = np.unique(labels, return_index=True)[1]
    level = csgraph.dijkstra(within, indices=roots, unweighted=True, min_only=True).astype(np.intp)
    result = np.zeros(len(roots), dtype=np.intp)
    np.gcd.at(result, labels[row], level[row] + 1 - level[column])
    return result
