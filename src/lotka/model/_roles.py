"""What a model's structure shows: which species are infected, what can die out, and whether runs must end."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from lotka.model._evaluate import evaluate
from lotka.model._formula import CLOCK
from lotka.model._model import Model, network_of
from lotka.model._network import Network
from lotka.model._strata import families
from lotka.numerics._arrays import Reals
from lotka.numerics._graph import reachable

# A rate is probed at several counts and times, so that one threshold or pulse does not hide it.
_COUNTS, _TIMES = (grid.ravel() for grid in np.meshgrid([3.0, 41.0, 1009.0], [0.0, 0.37, 3.7, 37.0, 370.0]))
_MOST_PROBED_ALONE = 64


def infected_species(model: Model) -> tuple[str, ...]:
    """The species that carry an infection, by their totals; none if the model does not look like an epidemic.

    An infection turns one individual into another kind, and only if a third party is there. The
    infected are those on the way from its product to such a party, by passing on or by shedding. Where cases are
    imported too, the party only speeds the infection up, and a name must then confirm the guess.
    """
    network = network_of(model)
    if infected := _infected(network, with_imports=False):
        return infected
    if not any(map(sounds_infected, network.counted)):
        return ()
    infected = _infected(network, with_imports=True)
    return infected if any(map(sounds_infected, infected)) else ()


def _infected(network: Network, with_imports: bool) -> tuple[str, ...]:
    size, kinds = len(network.counted), [families(key)[-1] for key in network.counted]
    passages, shedding = sparse.lil_array((size, size)), sparse.lil_array((size, size))
    hosts, products, sources = (np.zeros(size, dtype=bool) for _ in range(3))
    for j, changes in enumerate(network.changes):
        lost, new = ([i for i, n in changes.items() if sign * n > 0] for sign in (-1, 1))
        if not lost and len(new) == 1 and _can_fire(network, j, new):
            shedding[_indispensable(network, j, _used(network, j) - {*new}), new[0]] = 1
        if len(lost) != 1 or not new or any(abs(n) != 1 for n in changes.values()):
            continue
        others = _used(network, j) - {*lost}
        is_spontaneous = _can_fire(network, j, others)
        parties = [] if is_spontaneous else _sufficient(network, j, others)
        if not parties and (with_imports or not is_spontaneous):
            # A contact sum is 0/0 while a group is empty, so only a probe among full groups finds its parties.
            parties = _speeding(network, j, others)
            is_spontaneous = _can_fire(network, j, parties)
        if parties and (with_imports or not is_spontaneous):
            hosts[lost] = products[new] = sources[parties] = True
        elif is_spontaneous:
            passages[lost[0], new] = 1
    if not hosts.any():
        return ()
    ways = sparse.csr_array(passages + shedding)
    infected = reachable(ways, products) & reachable(ways.T, sources)
    names = tuple(by_totals(network, [network.counted[i] for i in np.flatnonzero(infected)]))
    # Predation is an infection in all but name. There, the prey breeds and nobody recovers, though all may move.
    recovers = any(infected[i] and kinds[i] != kinds[k] for i, k in zip(*passages.nonzero(), strict=True))
    if recovers or any(map(sounds_infected, names)):
        return names
    return () if any(_breeds(network, kind) for kind in _by_kind(network, np.flatnonzero(hosts).tolist())) else names


def import_parameters(model: Model, infected: Collection[str]) -> list[str]:
    """Parameters such as v in `beta*S*(I + v)`. With them at 0, a rate of transmission vanishes without a case."""
    network = network_of(model)
    members, found = {network.index[key] for key in counted_among(network, infected)}, dict[str, None]()
    for j, changes in enumerate(network.changes):
        used = _used(network, j)
        is_infection = sum(n for i, n in changes.items() if i in members) > 0 and not members.isdisjoint(used)
        if not is_infection or not _can_fire(network, j, members):
            continue
        absent = {i: np.array([1.0, 0.0]) for i in used & members}
        for key in sorted(network.rates[j].names & network.settable.keys() - network.index.keys()):
            with_cases, without = _probed(network, j, absent, 2, {key: 0.0}) > 0
            if with_cases.any() and not without.any():
                found[key] = None
                break
    return list(found)


def sounds_infected(name: str) -> bool:
    kind = families(name)[-1]
    return kind == "I" or kind.lower().startswith(("i_", "infec"))


def by_totals(network: Network, counted: Sequence[str]) -> list[str]:
    """The fewest names that add up to these counted species."""
    chosen = set(counted)
    partial = {
        family
        for key in network.species
        if key not in chosen and key not in network.strata.arrays and key not in network.strata.stages
        for family in families(key)
    }
    names = dict.fromkeys(next(each for each in families(key)[::-1] if each not in partial) for key in counted)
    # Stages are counted last, so the order of the species is the more natural.
    return [key for key in network.species if key in names] if network.strata.stages else list(names)


def counted_among(network: Network, names: Iterable[str]) -> list[str]:
    """The inverse of `by_totals`."""
    return list(dict.fromkeys(key for name in names for key in network.counted_in(name)))


def can_be_restocked(model: Model, group: Collection[str]) -> bool:
    """Whether an event would put some of `group` back, once all are gone."""
    network = network_of(model)
    members = dict.fromkeys(counted_among(network, group), 0.0)
    gone = network.initial | members
    values = (value for event in model.events for key, value in event.assignments if key in members)
    return any(evaluate(network.expand(value), gone) > 0 for value in values)


def mortal_groups(model: Model, infected: Collection[str]) -> list[list[str]]:
    """What no reaction can bring back: the infected; else each species that breeds by itself; else all together.

    The elements and stages of a species count as one, and are named by their total.
    """
    network = network_of(model)
    everyone = list(range(len(network.counted)))
    if infected:
        candidates = [[network.index[key] for key in counted_among(network, infected)]]
    else:
        candidates = [kind for kind in _by_kind(network, everyone) if _breeds(network, kind)]
    groups = [group for group in candidates if _can_be_lost(network, group)]
    if not groups and not infected and _can_be_lost(network, everyone):
        groups = [everyone]
    return [by_totals(network, [network.counted[i] for i in group]) for group in groups]


def comes_to_rest(model: Model) -> bool:
    """Whether each reaction uses up some positive weighted sum of the counts, so that no state comes twice."""
    moves = _moves(network_of(model))
    return bool(moves.shape[0]) and linprog(np.zeros(moves.shape[1]), moves, -np.ones(moves.shape[0])).status == 0


def independent_totals(model: Model) -> int:
    """In how many directions the reactions can move the totals."""
    network = network_of(model)
    moves = _moves(network).tocsc()
    effects = np.array([moves[:, kind].sum(axis=1) for kind in _by_kind(network, range(len(network.counted)))])
    return int(np.linalg.matrix_rank(effects)) if effects.size else 0


def _by_kind(network: Network, places: Iterable[int]) -> list[list[int]]:
    """The counted species, gathered by their totals."""
    kinds = defaultdict(list)
    for i in places:
        kinds[families(network.counted[i])[-1]].append(i)
    return list(kinds.values())


def _used(network: Network, j: int) -> set[int]:
    return {network.index[name] for name in network.rates[j].names if name in network.index} | set(network.needs[j])


def _probed(
    network: Network, j: int, factors: dict[int, Reals], trials: int, changed: dict[str, float] | None = None
) -> Reals:
    """The rate, as trials × probes. In each trial, the counts of some species are multiplied by their `factors`."""
    values = {name: network.initial[name] for name in network.rates[j].names} | {CLOCK: _TIMES} | (changed or {})
    for i in _used(network, j):
        values[network.counted[i]] = factors[i][:, None] * _COUNTS if i in factors else _COUNTS
    rates = np.broadcast_to(evaluate(network.rates[j], values), (trials, len(_COUNTS)))
    for i in network.needs[j].keys() & factors.keys():
        rates = np.where(factors[i][:, None] > 0, rates, 0.0)
    return np.asarray(rates)


def _can_fire(network: Network, j: int, absent: Collection[int]) -> bool:
    if any(i in absent for i in network.needs[j]):
        return False
    return bool((_probed(network, j, {i: np.zeros(1) for i in _used(network, j) if i in absent}, 1) > 0).any())


def _in_turn(network: Network, j: int, species: set[int], own: float, others: float) -> tuple[list[list[int]], Reals]:
    """The rate as each of `species` in turn is multiplied by `own`, and the rest by `others`. Many go by totals."""
    turns = [[i] for i in sorted(species)] if len(species) <= _MOST_PROBED_ALONE else _by_kind(network, sorted(species))
    factors = np.where(np.eye(len(turns), dtype=bool), own, others)
    return turns, _probed(
        network, j, {i: row for turn, row in zip(turns, factors, strict=True) for i in turn}, len(turns)
    )


def _sufficient(network: Network, j: int, species: set[int]) -> list[int]:
    """Those that let a reaction fire without the others."""
    turns, rates = _in_turn(network, j, species, 1, 0)
    return [i for turn, row in zip(turns, rates, strict=True) if (row > 0).any() for i in turn]


def _indispensable(network: Network, j: int, species: set[int]) -> list[int]:
    """Those without which a reaction cannot fire, be it alone or with the other elements and stages of their total."""
    turns, rates = _in_turn(network, j, species, 0, 1)
    alone = [i for turn, row in zip(turns, rates, strict=True) if not (row > 0).any() for i in turn]
    kinds = (kind for kind in _by_kind(network, species) if len(kind) > 1 and not _can_fire(network, j, set(kind)))
    return alone or [i for kind in kinds for i in kind]


def _speeding(network: Network, j: int, species: set[int]) -> list[int]:
    """Those with which the rate of a reaction rises."""
    turns, rates = _in_turn(network, j, species, 2, 1)
    usual = _probed(network, j, {}, 1)[0]
    return [i for turn, row in zip(turns, rates, strict=True) if (row > usual * (1 + 1e-9)).any() for i in turn]


def _breeds(network: Network, kind: list[int]) -> bool:
    members = set(kind)
    gains = (j for j, each in enumerate(network.changes) if sum(n for i, n in each.items() if i in members) > 0)
    return any(_can_fire(network, j, ()) and not _can_fire(network, j, members) for j in gains)


def _can_be_lost(network: Network, group: list[int]) -> bool:
    """Whether the group is there, can vanish as far as sums of counts tell, and would stay away."""
    start, members = np.array([network.initial[network.counted[i]] for i in group]), set(group)
    raising = (j for j, each in enumerate(network.changes) if any(n > 0 and i in members for i, n in each.items()))
    if not start.any() or any(_can_fire(network, j, members) for j in raising):
        return False
    moves = _moves(network)[:, group]
    if len(group) == 1 or not moves.shape[0]:
        return bool((moves.data < 0).any())
    never_falls = linprog(np.zeros(len(group)), -moves, np.zeros(moves.shape[0]), [start > 0], [1])
    return bool(never_falls.status != 0)


def _moves(network: Network) -> sparse.csr_array:
    """Reactions that change something × species."""
    changes = [each for each in network.changes if each]
    rows = [j for j, each in enumerate(changes) for _ in each]
    columns, values = [i for each in changes for i in each], [n for each in changes for n in each.values()]
    return sparse.csr_array((values, (rows, columns)), shape=(len(changes), len(network.counted)))
