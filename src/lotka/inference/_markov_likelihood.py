"""The Markov likelihood of counts, given the first row."""

import math
from collections.abc import Mapping
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np

from lotka._errors import InputError, SimulationError
from lotka._wording import listing, option
from lotka.compiler._clock import Clock
from lotka.compiler._countable import only_an_ode
from lotka.compiler._pulses import Pulses
from lotka.compiler._switch_search import Switches
from lotka.inference import _time_varying, _uniformization
from lotka.inference._data import Data
from lotka.markov._linear_birth_death import Transitions
from lotka.markov.master_equation._finite_state_projection import varies_with_time
from lotka.markov.master_equation._truncation import is_branching
from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK
from lotka.model._network import Network
from lotka.model._reversible import two_way_network, warn_of_net_rates
from lotka.numerics._arrays import Reals

MOST_STATES = 300_000
_MOST_TERMS = 2_000_000
_MOST_WORK = 1e8  # states × steps, for one transition


def obstacle(network: Network, data: Data) -> str | None:
    """Why these counts have no exact likelihood here."""
    if reason := only_an_ode(network):
        return reason
    if network.slopes:
        return f"'{next(iter(network.slopes))}' has a rate rule"
    if network.strata.stages or network.data_end or network.noises:
        return "the model has stages, a series or gamma_noise"
    if drawn := sorted({key for rate in network.rates for key in rate.names} & network.random - network.index.keys()):
        return f"{listing(drawn)} is drawn"
    if deciding := sorted(Switches.of((), network.rates).names & network.index.keys()):
        return f"a rate switches at times that depend on {listing(deciding)}"
    network = two_way_network(network)
    needed = {name for rate in network.rates for name in rate.names if name in network.index}
    needed |= {network.counted[i] for needs in network.needs for i in needs}
    if network.events:
        return "the model has events"
    if events := [name for name in data.names if name not in network.index]:
        return f"{listing(events)} {'is a total' if events[0] in network.species else 'counts events'}"
    if missing := sorted(needed - set(data.names)):
        return f"there are no counts of {listing(missing)}"
    if (data.counts % 1 > 0).any() or any(n % 1 for changes in network.changes for n in changes.values()):
        return "the counts are not whole numbers"
    return None if (~np.isnan(data.counts).any(axis=1)).sum() > 1 else "fewer than two rows are complete"


def _too_large(data: Data) -> SimulationError:
    return SimulationError(f"The counts of {data.name} are too large for an exact fit. Use {option('method')} ode.")


class ExactLikelihood:
    """Each transition has its own states: those that its start leads to within `margin` of its two ends.

    Attributes:
        is_complete: Whether no path is left out.
    """

    def __init__(self, network: Network, data: Data, margin: float) -> None:
        if margin == 1:  # wider margins repeat the same fit
            warn_of_net_rates(network)
        network = two_way_network(network)
        self.clock, self.pulses = Clock(Switches.of((), network.rates)), Pulses(network.rates, network.index.keys())
        self.data, self.gaps, counts = data, np.diff(data.time), data.counts.astype(np.int64)
        places = [network.index[name] for name in data.names]
        self.moves, self.needs = (
            np.array([[each.get(i, 0) for i in places] for each in effects], dtype=np.int64)
            for effects in (network.changes, network.needs)
        )
        self.linear, self.is_complete = None, True
        self.varying = varies_with_time(network)
        if not self.varying and self._is_linear(network):
            if np.minimum(counts[:-1], counts[1:]).sum() > _MOST_TERMS:
                raise _too_large(data)
            self.linear = Transitions(counts[:-1, 0], counts[1:, 0])
            return
        self.ends, self.targets, self.offsets, states = list[int](), list[Any](), [0], list[tuple[int, ...]]()
        for start, end in pairwise(counts):
            states += self._explore(start, end, margin)
            self.offsets.append(len(states))
        distinct, inverse = np.unique(np.array(states, dtype=float), axis=0, return_inverse=True)
        self.places = inverse.ravel()
        self.columns = dict(zip(data.names, distinct.T, strict=True))
        self.able = np.asarray((distinct[:, None] >= self.needs).all(axis=2) & self.moves.any(axis=1))

    def _is_linear(self, network: Network) -> bool:
        per_head = is_branching(network) and not any(rate.names.isdisjoint(network.index) for rate in network.rates)
        return bool(per_head and self.moves.shape[1] == 1 and np.abs(self.moves).max() == 1 and self.needs.max() <= 1)

    def _explore(self, start: Any, end: Any, margin: float) -> list[tuple[int, ...]]:
        # A species that only rises or only falls cannot leave the span between its two counts and come back.
        turns = (self.moves > 0).any(axis=0) & (self.moves < 0).any(axis=0)
        reach = turns * margin * (8 + 2 * np.sqrt(np.maximum(start, end)) + np.abs(end - start).sum())
        low, high = (np.minimum(start, end) - reach).tolist(), (np.maximum(start, end) + reach).tolist()
        reactions, one_way = list(zip(self.moves.tolist(), self.needs.tolist(), strict=True)), np.flatnonzero(~turns)
        states, targets = [tuple(start.tolist())], []
        numbers = {states[0]: 0}
        for state in states:
            for move, needs in reactions:
                able = all(n >= least for n, least in zip(state, needs, strict=True))
                after = tuple(map(add, state, move)) if able else state
                if after not in numbers and all(a <= n <= b for a, n, b in zip(low, after, high, strict=True)):
                    numbers[after] = len(states)
                    states.append(after)
                elif after not in numbers and all(low[i] <= after[i] <= high[i] for i in one_way):
                    self.is_complete = False
                targets.append(numbers.get(after, -1))
            if self.offsets[-1] + len(states) > MOST_STATES:
                raise _too_large(self.data)
        self.ends.append(numbers.get(tuple(end.tolist()), -1))
        self.targets.append((np.array(targets) % (len(states) + 1)).reshape(len(states), -1).astype(np.uint32))
        return states

    def _rates(self, network: Network, counts: Mapping[str, Any], size: int) -> Reals:
        values = {**network.initial, **counts}
        return np.column_stack([np.broadcast_to(evaluate(rate, values), size) for rate in network.rates])

    def terms(self, network: Network) -> Reals:
        """ln P of each transition. All are NaN if a rate is invalid, and one is if it costs too much."""
        network = two_way_network(network)
        if self.linear is not None:
            rates = self._rates(network, {self.data.names[0]: 1.0}, 1)[0]
            birth, death = (float(rates[self.moves[:, 0] == change].sum()) for change in (1, -1))
            return self.linear.logs(birth, death, self.gaps) if rates.min() >= 0 else self.gaps * math.nan
        if self.varying:
            able, counts = self.able[self.places], {name: column[self.places] for name, column in self.columns.items()}

            def rates_at(times: Reals) -> Reals:
                return np.where(able, self._rates(network, {**counts, CLOCK: times}, len(able)), 0.0)

            times = self.data.time - self.data.time[0]
            values, most = network.initial | dict.fromkeys(network.counted, 1.0), _time_varying.MOST_SWITCHES + 1
            switches = self.clock.switches_between(0.0, times[-1], values, most)
            switches = sorted(switches + self.pulses.cuts(sorted([*times, *switches]), values, most))
            return _time_varying.log_transitions(rates_at, times, self.targets, self.ends, switches)
        rates = np.where(self.able, self._rates(network, self.columns, len(self.able)), 0.0)
        if not (np.isfinite(rates) & (rates >= 0)).all():
            return self.gaps * math.nan
        parts = zip(np.split(rates[self.places], self.offsets[1:-1]), self.targets, self.ends, self.gaps, strict=True)
        return np.array(
            [_uniformization.log_transition(*part, _MOST_WORK) if part[2] >= 0 else -math.inf for part in parts]
        )

    def require_possible(self, network: Network, is_best: bool = False) -> None:
        terms, data, least = (
            self.terms(network),
            self.data,
            _time_varying.LEAST if self.varying else _uniformization.LEAST,
        )
        impossible = np.isneginf(terms) | (terms < least) & (is_best and self.linear is None)
        if impossible.any():
            k = int(impossible.argmax())
            before, after = (
                listing(f"{n} = {c:g}" for n, c in zip(data.names, data.counts[row], strict=True)) for row in (k, k + 1)
            )
            raise InputError(
                f"{data.name}, line {data.lines[k + 1]}: {network.name} cannot go, or all but never goes, from "
                f"{before} to {after}. Correct the row, add a reaction, or allow for counting errors with "
                f"{option('method')} ode."
            )
        if np.isnan(terms).any():
            raise SimulationError(
                f"At the values of {network.name}, too many events lie between the rows for an exact fit, or a rate is "
                f"invalid near the counts. Use {option('method')} ode, start nearer with --set, or keep the rates "
                "from turning negative with max(0, ...)."
            )
