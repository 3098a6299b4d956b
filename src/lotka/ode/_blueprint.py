"""All that the solver needs of a model's structure, from which a workspace is made for each solution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lotka.compiler._ode_functions import tangent_functions, value_functions
from lotka.compiler._ode_switches import SwitchedSystem
from lotka.compiler._switch_search import Switches
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK, ZERO, Formula
from lotka.model._network import Network
from lotka.numerics._arrays import Reals
from lotka.ode._radau import SYSTEMS
from lotka.ode._tiers import Tiers, no_instructions
from lotka.ode._workspace import DEGREE, Integers, Newton, Stepper, Switching, System


def _integers(values: Any) -> Integers:
    return np.array(list(values), dtype=np.int64)


class Blueprint:
    def __init__(self, network: Network, stop: Formula | None) -> None:
        self.switched = switched = SwitchedSystem(network, stop)
        self.size, self.names, self.functions = len(switched.moving), switched.names, Tiers(value_functions(switched))
        place, events, moving = {key: k for k, key in enumerate(self.names)}, network.events, set(switched.moving)
        rules = [{place[key]: 1.0} for key in network.slopes]
        entries = [(i, j, n) for j, changes in enumerate([*network.changes, *rules]) for i, n in changes.items()]
        needs = [(i, j) for j, needed in enumerate(network.needs) for i in needed]
        used = [(switch.left.names | switch.right.names) & moving for switch in switched.switches]
        self.clock = place[CLOCK]
        formulas = [
            *network.rates,
            *network.slopes.values(),
            *(network.expand(each.trigger) for each in events),
            stop or ZERO,
        ]
        self._offsets = Switches.of(formulas).offsets
        targets, sources, effects = np.array(sorted(entries), dtype=float).reshape(-1, 3).T
        self.matrix = np.searchsorted(targets, np.arange(self.size + 1)), _integers(sources), effects.copy()
        self.needs = tuple(_integers(each[k] for each in needs) for k in (0, 1))
        self.is_floor = _integers(switch.is_floor for switch in switched.switches)
        self.is_timed = _integers(not each for each in used)
        self.marked = (
            _integers(sorted(place[key] for key in switched.may_return)),
            _integers(sorted(place[key] for key in switched.divisors)),
        )
        self.watched = _integers(sorted({place[key] for each in used for key in each}))
        self.flags = _integers((event.persistent, event.from_trigger) for event in events).reshape(-1, 2)
        self.was = _integers(event.t0 for event in events)
        self.firsts = np.cumsum([0, *(len(event.assignments) for event in events)])
        self.assigned = _integers(place[target] for event in events for target, _ in event.assignments)

    @cached_property
    def tangents(self) -> Tiers:
        """Only a stiff system and sensitivities need them."""
        return Tiers(tangent_functions(self.switched))

    def offset(self, initial: Mapping[str, float]) -> float:
        sizes = (abs(float(evaluate(offset, initial))) for offset in self._offsets)
        return max((size for size in sizes if not math.isnan(size)), default=0.0)

    def values(self, initial: Mapping[str, float]) -> Reals:
        return np.array([initial.get(key, 0.0) for key in self.names], dtype=float)

    def system(self, values: Reals, directions: Reals) -> System:
        """Without the tangents, which are added when they are needed."""
        code = np.zeros(6, dtype=np.int64), self.functions.instructions(), no_instructions()
        head = (*code, self.size, len(self.switched.network.counted), self.clock, values, directions)
        scratch = (np.zeros(n) for n in (len(self.switched.rates), 2 * len(self.is_floor), len(values)))
        return System(*head, *self.matrix, *self.needs, self.is_floor, *scratch)  # type: ignore[call-arg, arg-type]

    def stepper(self, values: Reals, directions: Reals, atol: float) -> Stepper:
        state = np.append(values[: self.size], directions[:, : self.size])
        rows = np.zeros((4 + 16 + DEGREE + 1, len(state)))
        tolerances = np.full(self.size, atol), np.full(self.size, atol)
        return Stepper(state, rows[0], rows[1], rows[2], *tolerances, *self.marked, rows[4:20], rows[3], rows[20:])

    def newton(self, states: int) -> Newton:
        """With no `states`, an empty one."""
        size = self.size if states else 0
        return Newton(
            np.zeros((size, size)),
            np.zeros((SYSTEMS, size, size), dtype=complex),
            np.zeros((SYSTEMS, size), dtype=np.int64),
            np.zeros((SYSTEMS, states), dtype=complex),
            np.zeros(len(self.names)),
        )

    def switching(self, parameters: int) -> Switching:
        switches, events, assignments = len(self.is_floor), len(self.was), len(self.assigned)
        return Switching(
            self.is_timed,
            self.watched,
            np.zeros(switches),
            np.zeros(switches, dtype=np.int64),
            np.zeros(2 * switches + assignments),
            np.zeros(self.clock + 1),
            np.zeros(self.clock + 1),
            self.flags,
            self.was.copy(),
            np.zeros(events, dtype=np.int64),
            self.firsts,
            self.assigned,
            np.zeros((1 + parameters, assignments)),
            np.zeros(2 * events + 1 + assignments),
            np.zeros(parameters),
        )


def blueprint(network: Network, stop: Formula | None) -> Blueprint:
    """Hashing a large structure takes as long as solving it, so the structure also remembers its own."""
    memo, key = network.structure.memo, ("blueprint", stop)
    if stop is not None:
        return _shared(network.structure, stop)
    if key not in memo:
        memo[key] = _shared(network.structure, stop)
    found: Blueprint = memo[key]
    return found


@lru_cache(maxsize=64)
def _shared(structure: Network, stop: Formula | None) -> Blueprint:
    return Blueprint(structure, stop)
