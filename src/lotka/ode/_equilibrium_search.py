"""Search for the states at which a model's ODE stands still.

Each set of species that can be present while the others stay at zero is searched by itself, in
logarithms, from many starts. Whatever the reactions conserve keeps its value from the model's start.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space
from scipy.optimize import least_squares, linprog, nnls

from lotka._errors import SimulationError
from lotka.model._formula import factors
from lotka.numerics._arrays import Reals
from lotka.ode._integration import Integration
from lotka.ode._vector_field import Field

_Support = NDArray[np.bool_]
_MOST_SPECIES_FOR_ALL_SETS = 10
_STARTS = 40
_MOST_STARTS_IN_ALL = 4000
_SETTLING_STEPS = 5000


class RestPoints:
    def __init__(self, field: Field) -> None:
        self.field, self.start = field, field.counts.copy()
        self.effects = np.abs(field.stoichiometry)
        self.conserved = null_space(field.stoichiometry.T).T
        self.scale = float(self.start.sum()) or 1.0
        self.random = np.random.default_rng(0)
        species = field.network.index
        self.plain = np.array(
            [all(not f.args or f.names.isdisjoint(species) for f in factors(r)[0]) for r in field.network.rates]
        )

    def where_the_curve_ends(self) -> Reals | None:
        atol, network = 1e-14 * min(self.scale, 1.0), replace(self.field.network, events=())
        try:
            final = Integration(network, None, np.empty(0), 1e12, (1e-11, atol), _SETTLING_STEPS).final
        except SimulationError:
            return None
        end = np.where(final > 1e-10 * min(self.scale, 1.0), final, 0.0)
        return end if np.abs(final).max() < 1e30 and self.is_at_rest(end) else None

    def search(self) -> Iterator[Reals]:
        supports = self._supports()
        starts = max(4, min(_STARTS, _MOST_STARTS_IN_ALL // max(len(supports), 1)))
        for support in supports:
            for guess in self._guesses(support, starts):
                point = self._solve(support, guess)
                if self.is_at_rest(point):
                    yield point

    def is_at_rest(self, point: Reals) -> bool:
        """Whether the derivative is nothing beside the flows, or beside the effect of a tiny move."""
        if not np.isfinite(point).all() or np.abs(self._drift(point)).max(initial=0) > 1e-9:
            return False
        slopes, flows = self.field.slopes_or_nan(point), self.effects @ np.abs(self.field.rates)
        moves = (self.field.slopes_or_nan(point + step) - slopes for step in np.diag(point * 1e-6))
        with np.errstate(invalid="ignore", over="ignore"):
            allowed = 1e-12 * flows + 1e-4 * sum(np.abs(move) for move in moves)
            return bool(np.isfinite(allowed).all() and (np.abs(slopes) <= allowed).all())

    def _drift(self, point: Reals) -> Reals:
        return np.asarray(self.conserved @ (point - self.start) / self.scale)

    def _supports(self) -> list[_Support]:
        size = self.field.size
        if size <= _MOST_SPECIES_FOR_ALL_SETS:
            seeds = np.array(list(product([False, True], repeat=size)))
        else:
            single = np.eye(size, dtype=bool)
            mixed = self.random.random((200, size)) < self.random.random((200, 1))
            seeds = np.vstack([np.zeros(size, bool), np.ones(size, bool), self.start > 0, single, ~single, mixed])
        closed = map(np.array, sorted({tuple(self._closure(seed)) for seed in seeds}))
        return [support for support in closed if self._is_feasible(support)]

    def _is_feasible(self, support: _Support) -> bool:
        """Whether the running reactions could balance, and these species hold the conserved totals."""
        self.field.slopes_or_nan(self._typical(support))
        running = self.field.stoichiometry[:, self.field.rates != 0]
        # Only a rate that is a constant times some counts is sure never to pass through zero.
        plain = self.plain[self.field.rates != 0]
        if (
            plain.any()
            and not linprog(0 * plain, A_eq=running, b_eq=0 * support, bounds=[(p, None) for p in 1 * plain]).success
        ):
            return False
        if not self.conserved.size:
            return True
        totals = self.conserved @ self.start / self.scale
        return bool(nnls(self.conserved * support, totals)[1] < 1e-9)

    def _typical(self, support: _Support) -> Reals:
        counts: Reals = self.random.uniform(0.1, 1, len(support)) * self.scale * support
        return counts

    def _closure(self, support: _Support) -> _Support:
        """Add the species that those present go on to make."""
        while True:
            made = ~support & (np.nan_to_num(self.field.slopes_or_nan(self._typical(support))) > 0)
            if not made.any():
                return support
            support = support | made

    def _guesses(self, support: _Support, count: int) -> Iterator[Reals]:
        yield np.where(self.start > 0, self.start, 1e-3 * self.scale)[support]
        for k in range(count if support.any() else 0):
            reach = 2 if k % 2 else 7
            decades = self.random.uniform(-reach, reach) + self.random.uniform(-1, 1, support.sum())
            yield self.scale * 10**decades

    def _solve(self, support: _Support, guess: Reals) -> Reals:
        def point(logarithms: Reals) -> Reals:
            counts = np.zeros(len(support))
            counts[support] = np.exp(np.clip(logarithms, -100, 100))
            return counts

        if not support.any():
            return point(guess)
        self.field.slopes_or_nan(point(np.log(guess)))

        def residuals(logarithms: Reals) -> Reals:
            counts = point(logarithms)
            per_head = self.field.slopes_or_nan(counts)[support] / counts[support]
            squeezed: Reals = np.arcsinh(np.concatenate([per_head / pace, self._drift(counts)]))
            return np.nan_to_num(squeezed, nan=1e3)

        with np.errstate(all="ignore"):
            pace = (self.effects @ np.abs(self.field.rates))[support] / guess
            pace = np.where(pace > 0, pace, 1.0)
            tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
            limit = 40 * (len(guess) + 1)
            return point(least_squares(residuals, np.log(guess), method="lm", max_nfev=limit, **tight).x)
