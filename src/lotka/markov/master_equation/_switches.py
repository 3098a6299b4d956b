"""The moments at which the master equation must pause: for events, and wherever a rate jumps or bends in time."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lotka.compiler._clock import Clock
from lotka.compiler._switch_search import Switches
from lotka.compiler._timed_events import TimedEvents
from lotka.compiler.kernels._events import MAX_COUNT
from lotka.markov.master_equation._state_space import StateSpace
from lotka.model._network import ROUNDING


class Schedule(TimedEvents):
    """Fires events in every state at once. `states` holds them during `settle`."""

    def __init__(self, space: StateSpace) -> None:
        network = space.network
        super().__init__(network, network.variables, network.expand)
        self.space, self.states = space, np.empty((0, len(space.start)))
        self.clock = Clock(Switches.of(self.triggers.values(), network.rates))
        # A rate such as piecewise(k, time > X, 0) switches at another time in each state.
        self.deciding = [key for key in network.counted if key in self.clock.names]
        self.moments = np.empty(0)

    def state(self) -> Mapping[str, Any]:
        return {**self.values, **{key: self.states[:, i].copy() for key, i in self.network.index.items()}}

    def assign(self, e: int, target: str, value: Any) -> None:
        if target in self.network.index:
            count = np.rint(value)
            whole = np.abs(value - count) <= ROUNDING[0] + ROUNDING[1] * np.abs(value)
            self.require(whole & (count >= 0) & (count <= MAX_COUNT), e, target, value)
            self.states[:, self.network.index[target]] = count
        else:
            self.values[target] = float(value)
            self.space.assign(target, float(value))
            self.moments = np.empty(0)

    def next_moment(self, limit: float) -> float:
        """The first switch after the last `settle`, in any state that is known by now."""
        states = self.space.states if self.deciding else self.space.states[:1]
        self.moments = np.append(self.moments, np.full(len(states) - len(self.moments), -math.inf))
        stale = np.flatnonzero(self.moments <= self.settled)
        if len(stale):
            columns = [self.network.index[key] for key in self.deciding] or [0]
            distinct, inverse = np.unique(states[stale][:, columns].astype(float), axis=0, return_inverse=True)
            each = (self.values | dict(zip(self.deciding, counts, strict=False)) for counts in distinct)
            found = np.array([self.clock.next_switch(self.settled, limit, values) for values in each])
            self.moments[stale] = found[inverse.ravel()]
        return float(self.moments.min())
