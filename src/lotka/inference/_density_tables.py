"""Weigh particles by looking up their counts, in densities that are computed for many rows at once.

With a few hundred particles, NumPy's fixed cost for the formulas of one row is greater than that of their events.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lotka.inference._densities import log_density
from lotka.inference._observed import Observed
from lotka.inference._particle_loops import add_looked_up
from lotka.inference._weighing import log_weights
from lotka.model._formula import CLOCK
from lotka.model._network import Network
from lotka.numerics._arrays import Reals
from lotka.simulation._observing import InvalidObservationError, expanded_observations, line_parameters

_ENTRIES, _MOST_COUNTS, _LEAST_COUNTS = 8192, 1024, 64
_HEADROOM = 3  # times the largest count so far


class DensityTables:
    """They serve if each `observe` line reads one species, and otherwise only values that all particles share."""

    def __init__(self, network: Network, observed: Observed) -> None:
        self.network, self.observed, self.cells = network, observed, observed.data.counts.tolist()
        self.lines = [_Line(network, observed, line) for line in range(len(network.observations))]
        self.serve = all(line.species for line in self.lines)
        self.shared = {key for line in self.lines for key in line.shared}

    def log_weights(self, row: int, variables: Reals, initial: Mapping[str, Any]) -> Reals | None:
        """The same as the function of that name."""
        if self.serve and not any(isinstance(initial[key], np.ndarray) for key in self.shared):
            seen = [line for line, cell in zip(self.lines, self.cells[row], strict=True) if not math.isnan(cell)]
            total = np.zeros(len(variables))
            try:
                if seen and all(line.add_to(total, row, variables) for line in seen):
                    return total
            except InvalidObservationError:  # perhaps only for a count that no particle has
                self.serve = False
        return log_weights(self.network, self.observed, row, variables, initial)


class _Line:
    """Its table holds the rows from `first` on, by the counts from 0."""

    def __init__(self, network: Network, observed: Observed, line: int) -> None:
        self.network, self.values = network, observed.data.counts[:, line, None]
        self.column, self.draw = expanded_observations(network)[line]
        changing = self.draw.names & {CLOCK, *network.variables}
        self.species = min(changing) if len(changing) == 1 and changing <= network.index.keys() else None
        self.shared = self.draw.names - changing
        self.first, self.table = 0, np.empty((0, 0))

    def add_to(self, total: Reals, row: int, variables: Reals) -> bool:
        """Returns False if some count is too large for a table."""
        counts = variables[:, self.network.index[self.species or ""]]
        if 0 <= row - self.first < len(self.table) and add_looked_up(self.table[row - self.first], counts, total):
            return True
        largest = int(counts[counts.argmax()])
        if 2 * largest >= _MOST_COUNTS:
            return False
        width = min(_HEADROOM * largest + _LEAST_COUNTS, _MOST_COUNTS)
        given = {**self.network.initial, self.species or "": np.arange(float(width))}
        args = line_parameters(self.network, self.column, self.draw, given, "")
        values = self.values[row : row + _ENTRIES // width]
        self.first, self.table = row, np.empty((len(values), width))
        self.table[:] = log_density(self.draw.family, values, args)
        return add_looked_up(self.table[0], counts, total)
