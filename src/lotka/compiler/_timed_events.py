"""Fire, in Python, events whose triggers and priorities involve no species. `kernels/_events` does so in a run."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lotka._errors import SimulationError
from lotka.compiler._clock import Clock, InstantReader
from lotka.compiler._fault_messages import describe_event_loop
from lotka.compiler._instants import SLIVER, STEPS
from lotka.compiler.kernels._events import MAX_CASCADE
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK, Formula, number
from lotka.model._network import Network


class TimedEvents(ABC):
    """Follows the events' assignments to `targets`. `written_out` turns a formula into one over `values`.

    Attributes:
        values: The clock, and the present value of every other name.
        settled: The end of the last instant that was read.
    """

    clock: Clock

    def __init__(self, network: Network, targets: Sequence[str], written_out: Callable[[Formula], Formula]) -> None:
        self.network, self.values, self.settled = network, dict(network.initial), -1.0
        self.assignments = {
            e: own
            for e, event in enumerate(network.events)
            if (own := {target: written_out(value) for target, value in event.assignments if target in targets})
        }
        events = {e: network.events[e] for e in self.assignments}
        self.triggers = {e: written_out(event.trigger) for e, event in events.items()}
        self.priorities = {e: written_out(event.priority) for e, event in events.items() if event.priority}
        self.was = {e: event.t0 for e, event in events.items()}
        steps = [part for own in self.assignments.values() for f in own.values() for part in self._steps_in_time(f)]
        self.reader = InstantReader([*self.triggers.values(), *self.priorities.values(), *steps])

    def _steps_in_time(self, formula: Formula) -> Iterator[Formula]:
        for node in formula.walk():
            timed = CLOCK in node.names and node.names.isdisjoint(self.network.index)
            if timed and (node.is_condition or node.op in STEPS):
                yield node

    @abstractmethod
    def state(self) -> Mapping[str, Any]:
        """What assignments are computed from."""

    @abstractmethod
    def assign(self, e: int, target: str, value: Any) -> None:
        """Carry out one assignment of event `e`, whose value is finite."""

    def settle(self, now: float) -> tuple[float, float]:
        """Fire what is due at the instant `now`, and then what is due just after it. Returns that sliver."""
        self.values[CLOCK] = now
        radius = self.clock.radius(now, self.values)
        start, self.settled = max(now - radius, self.settled - SLIVER * radius), max(now + radius, self.settled)
        after = self.settled - SLIVER * radius, self.settled
        self._cascade((start, self.settled))
        self._cascade(after)
        return after

    def _cascade(self, instant: tuple[float, float]) -> None:
        events = self.network.events
        due: dict[int, dict[str, Any]] = {}
        for _ in range(MAX_CASCADE + 1):
            read = self.reader(instant, self.values)
            for e, trigger in self.triggers.items():
                holds = bool(read[trigger])
                if holds and not self.was[e]:
                    due[e] = self._computed(e, read)
                elif not holds and not events[e].persistent:
                    due.pop(e, None)
                self.was[e] = holds
            if not due:
                return
            first = max((self._priority(e, read), -e, e) for e in due)[-1]
            at_trigger = due.pop(first)
            for target, value in (at_trigger if events[first].from_trigger else self._computed(first, read)).items():
                self.require(np.isfinite(value), first, target, value)
                self.assign(first, target, value)
        raise SimulationError(describe_event_loop(self.network, first, f"at time {self.values[CLOCK]:.6g}"))

    def _priority(self, e: int, read: Mapping[Formula, float]) -> float:
        return max(-sys.float_info.max, read[self.priorities[e]]) if e in self.priorities else -math.inf

    def _computed(self, e: int, read: Mapping[Formula, float]) -> dict[str, Any]:
        def as_read(node: Formula) -> Formula | None:
            return number(read[node]) if node in read else None

        state = self.state()
        return {target: evaluate(value.rewrite(as_read), state) for target, value in self.assignments[e].items()}

    def require(self, valid: Any, e: int, target: str, value: Any) -> None:
        if not np.all(valid):
            event = self.network.events[e]
            raise SimulationError(
                f"The event '{event.label}' sets {target} = {dict(event.assignments)[target]} to "
                f"{np.ravel(value)[np.argmin(valid)]:.15g} at time {self.values[CLOCK]:.6g}. A value must be finite, "
                "and a count whole and not negative: use floor(...) or max(0, ...)."
            )
