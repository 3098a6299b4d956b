"""The states that a model can reach, found on demand."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lotka._errors import ModelError, SimulationError, is_interrupt
from lotka._memory_limit import require_room
from lotka._wording import option, state
from lotka.compiler._countable import require_countable
from lotka.compiler._fault_messages import describe_rate
from lotka.compiler._inputs import Inputs
from lotka.compiler._lowering import lower
from lotka.compiler._transitions import compile_transitions, moves_of
from lotka.markov.master_equation import _enumeration
from lotka.markov.master_equation._drawn_start import Start, TooManyStartsError, drawn_start, obstacle_of_draws
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK, Formula
from lotka.model._network import Network
from lotka.model._reversible import two_way_network
from lotka.numerics._arrays import Reals
from lotka.numerics._graph import Flags

Counts = NDArray[np.int64]
DEFAULT_MAX_STATES = 5_000_000
_FIRST_CAP = 64
_Result = TypeVar("_Result", bound=tuple[Any, ...])


class TooLargeError(SimulationError):
    """An exact answer is out of reach, although simulation may not be."""


@dataclass(frozen=True, eq=False)
class Truncation:
    """The states within some caps, and those one move outside. The states to start in come first."""

    states: Counts
    rates: Any  # sparse, with nothing on the diagonal or in the rows of `outside` and `stopped`
    outside: Flags
    stopped: Flags

    @cached_property
    def resting(self) -> Flags:
        """The states inside that nothing leads out of."""
        return np.asarray((np.diff(self.rates.indptr) == 0) & ~self.outside)

    @cached_property
    def reflected(self) -> Any:
        """The rates without the moves that lead outside."""
        if not self.outside.any():
            return self.rates
        rates = self.rates.copy()
        rates.data[self.outside[rates.indices]] = 0
        rates.eliminate_zeros()
        return rates

    @cached_property
    def edge(self) -> Flags:
        """The states from which a move leads outside."""
        return np.asarray(self.rates @ self.outside.astype(float) > 0)


def _starts(network: Network, max_states: int) -> Start:
    if network.random.isdisjoint(network.counted):
        return Start(Inputs.of(network, None).start[None, : len(network.counted)].astype(np.int64), np.ones(1), 0.0)
    require_countable(network)
    if reason := obstacle_of_draws(network, None):
        raise ModelError(f"The master equation of {network.name} cannot be solved: {reason}. Simulate it instead.")
    try:
        start = drawn_start(network, max_states)
    except TooManyStartsError:
        raise TooLargeError(
            f"{network.name} can start in more than {max_states:,} states. Simulate it instead, or raise "
            f"{option('max_states')}."
        ) from None
    lower(network, None)  # refuses stoichiometries that are not whole
    return start


class StateSpace:
    """States keep their numbers as the space grows. Nothing leads out of those where `stop` holds."""

    def __init__(self, network: Network, stop: Formula | None, max_states: int) -> None:
        network = two_way_network(network)
        self.network, self.stop, self.max_states = network, stop, max_states
        self.starts = _starts(network, max_states)
        self.start = self.starts.states[self.starts.weights.argmax()]
        self._function, names = compile_transitions(network.structure, stop)
        self._place = {key: k for k, key in enumerate(names)}
        self.moves = np.zeros((len(moves_of(network)), len(self.start)), dtype=np.int64)
        for m, move in enumerate(moves_of(network)):
            self.moves[m, [i for i, _ in move]] = [change for _, change in move]
        counters = np.zeros(4, dtype=np.int64)
        counters[_enumeration.FUNCTION] = ctypes.cast(self._function, ctypes.c_void_p).value or 0
        inputs = np.array([network.initial[key] for key in names])
        self.arrays = _enumeration.Arrays(
            np.empty((0, len(self.start)), np.int64),
            np.empty((0, len(self.moves)), np.int32),
            np.empty((0, len(self.moves))),
            np.empty(0),
            np.empty(0, np.int64),
            None,
            self.moves,
            inputs,
            np.empty(len(self.moves)),
            None,
            counters,
        )
        self.blend([0.0], [1.0])
        self.numbers_of(self.starts.states)
        self.caps = np.full(len(self.start), max(_FIRST_CAP, 2 * int(self.starts.states.sum(axis=1).max())))

    def __len__(self) -> int:
        return int(self.arrays.counters[_enumeration.COUNT])

    @property
    def states(self) -> Counts:
        return np.asarray(self.arrays.states[: len(self)])

    def blend(self, times: list[float], weights: list[float]) -> None:
        """From now on, the rates are this weighted sum of the rates at some times."""
        rows = np.array([[self._place[CLOCK], *pair] for pair in zip(times, weights, strict=True)])
        self.arrays = self.arrays._replace(blend=rows)
        self.arrays.counters[_enumeration.VERSION] += 1

    def assign(self, key: str, value: float) -> None:
        self.arrays.inputs[self._place[key]] = value
        self.arrays.counters[_enumeration.VERSION] += 1

    def numbers_of(self, states: Counts) -> NDArray[np.int32]:
        while len(self) + len(states) >= len(self.arrays.states):
            self._grow(len(states))
        found = _enumeration.numbers_of(self.arrays.states, self.arrays.table, self.arrays.counters, states)
        return np.asarray(found, dtype=np.int32)

    def rates_at(self, states: Reals) -> tuple[Reals, Counts]:
        """The rates of the moves out of any states, and 0 for each state in which they are ordinary."""
        a = self.arrays
        return _enumeration.rates_at(a.counters[_enumeration.FUNCTION], a.inputs.copy(), states, len(self.moves))

    def run(self, loop: Callable[[], _Result]) -> _Result:
        """Call a loop, whose result opens with a status, until it has had room enough."""
        try:
            while (result := loop())[0] == _enumeration.FULL:
                self._grow()
        except SystemError as error:
            if is_interrupt(error):
                raise KeyboardInterrupt from None
            raise
        if result[0] == _enumeration.INVALID:
            raise self._invalid_rate()
        return result

    def truncation(self) -> Truncation:
        """Everything that can be reached within the present caps."""
        reached = 0

        def explore() -> tuple[int, int]:
            nonlocal reached
            status, reached = _enumeration.explore(self.arrays, self.caps, reached)
            return status, reached

        self.run(explore)
        a, size = self.arrays, len(self)
        outside = a.versions[:size] == 0
        edges = a.rates[:size] > 0
        pointers = np.concatenate([[0], np.cumsum(edges.sum(axis=1))]).astype(np.int32)
        rates = sparse.csr_array((a.rates[:size][edges], a.targets[:size][edges], pointers), shape=(size, size))
        return Truncation(self.states, rates, outside, a.exits[:size] < 0)

    def widen(self, leaving: Counts) -> None:
        """Double the caps that these states outside have passed."""
        self.caps = np.where(
            (leaving > self.caps).any(axis=0), 2 * np.maximum(self.caps, leaving.max(axis=0)), self.caps
        )

    def _grow(self, spare: int = 0) -> None:
        a, size = self.arrays, len(self)
        if size >= self.max_states:
            raise TooLargeError(
                f"{self.network.name} needs more than {self.max_states:,} states for an exact answer. Simulate it "
                f"instead, use smaller counts or a larger {option('tolerance')}, or raise {option('max_states')}."
            )
        room = min(max(1024, 4 * size), self.max_states) + len(self.moves) + spare + 1
        each = 8 * len(self.start) + 24 * len(self.moves) + 80
        try:
            require_room(room * each, f"{room:,} states of {self.network.name}", "Simulate it instead.")
        except ValueError as error:
            raise TooLargeError(str(error)) from None

        def longer(array: NDArray[Any], fill: int) -> NDArray[Any]:
            shape = (room, *array.shape[1:])
            grown = np.full(shape, fill, array.dtype) if fill else np.zeros(shape, array.dtype)
            grown[:size] = array[:size]
            return grown

        self.arrays = a._replace(
            states=longer(a.states, 0),
            targets=longer(a.targets, _enumeration.UNKNOWN),
            rates=longer(a.rates, 0),
            exits=longer(a.exits, 0),
            versions=longer(a.versions, 0),
            table=np.full(1 << (3 * room // 2).bit_length(), _enumeration.UNKNOWN, dtype=np.int32),
        )
        _enumeration.rehash(self.arrays.states, self.arrays.table, size)

    def _invalid_rate(self) -> SimulationError:
        values = {key: float(self.arrays.inputs[place]) for key, place in self._place.items()}
        j, variables = (
            int(self.arrays.counters[_enumeration.CULPRIT]),
            {key: values[key] for key in self.network.variables},
        )
        where = f"at time {values[CLOCK]:.6g}" if CLOCK in self.network.rates[j].names else "at any time"
        rate = float(evaluate(self.network.rates[j], values))
        return SimulationError(describe_rate(self.network, j, rate, f"{where} with {state(variables)}", variables))
