"""Take apart the net rate of a reversible reaction.

Run as one reaction, `kf*A - kr*B` has the right mean and far too little noise. Many tools mark
every reaction reversible, so the mark alone proves nothing: the rate must look like a net rate too.
The two directions add up to the net rate, so the ODE is the same either way.
"""

from collections.abc import Set
from dataclasses import replace
from typing import NamedTuple

from lotka._errors import warn
from lotka._wording import listing
from lotka.model._evaluate import evaluate
from lotka.model._formula import ONE, Formula, apply, chain, factors, negative, quotient
from lotka.model._network import Network
from lotka.model._parts import Reaction


def split_net_rate(reaction: Reaction, rate: Formula, counted: Set[str]) -> tuple[Formula, Formula] | None:
    """The forward and backward rates, if a factor reads (terms in what is used) - (terms in what is made).

    `rate` is the reaction's, with its rules written out. `counted` are the species that reactions change.
    A linear rate stays whole if the way back could lack a reactant while its rate is positive, which would
    change the mean.
    """
    rates = _directions(reaction, rate, counted)
    if rates is None or not _is_linear(rate, counted):
        return rates
    left = dict(reaction.reactants)
    taken_back = ((s, n - left.get(s, 0)) for s, n in reaction.products if s in counted)
    return rates if all(n <= 0 or _order(rates[1], s) >= n for s, n in taken_back) else None


def has_net_rate(network: Network, j: int) -> bool:
    """Whether the rate of a reaction looks like one."""
    used, made = ({network.counted[i] for i, n in network.changes[j].items() if sign * n > 0} for sign in (-1, 1))
    losses = (term for factor in factors(network.rates[j])[0] for term in _signed_terms(factor)[1])
    is_disequilibrium = any(_divides(term, made, used) for term in losses)  # as in k*A*(1 - B/(K*A))
    return is_disequilibrium or _directions(network.reactions[j], network.rates[j], network.index.keys()) is not None


def _divides(term: Formula, above: Set[str], below: Set[str]) -> bool:
    return all(any(f.names & names for f in side) for side, names in zip(factors(term), (above, below), strict=True))


def _directions(reaction: Reaction, rate: Formula, counted: Set[str]) -> tuple[Formula, Formula] | None:
    left, right = dict(reaction.reactants), dict(reaction.products)
    used, made = ({s for s in a if s in counted and a[s] > b.get(s, 0)} for a, b in ((left, right), (right, left)))
    above, below = factors(rate)
    for place, factor in enumerate(above):
        gains, losses = _signed_terms(factor)
        if not gains or not losses:
            continue
        constants = [term for term in gains if _is_negative_number(term)]
        gains, losses = [term for term in gains if term not in constants], [*losses, *map(negative, constants)]
        forward, backward = chain("add", gains), chain("add", losses)
        others = above[:place] + above[place + 1 :]
        alone = not any(other.names & counted for other in others)
        driven = bool(forward.names & used) if used else alone
        opposed = bool(backward.names & made) if made else alone and not backward.names & counted
        if gains and driven and opposed:
            return quotient([*others, forward], below), quotient([*others, backward], below)
    return None


def both_ways(reaction: Reaction, rates: tuple[Formula, Formula], name: str | None) -> tuple[Reaction, Reaction]:
    """The forward reaction, and the backward one under `name`.

    What stands on both sides is needed for the way back only as far as its rate says so: at the rate d*X,
    the reverse of `X -> 2 X` is `X ->`, which the last individual can take too.
    """
    left, spare = dict(reaction.reactants), {}
    for species, count in reaction.products:
        if species in left and not _vanishes(rates[1], species, count - 1):
            spare[species] = max(min(left[species], count, count - _order(rates[1], species)), 0)
    reactants, products = (
        tuple((s, n - spare.get(s, 0)) for s, n in side if n > spare.get(s, 0))
        for side in (reaction.products, reaction.reactants)
    )
    return replace(reaction, rate=rates[0]), Reaction(name, reactants, products, rates[1])


class _NetRates(NamedTuple):
    structure: Network  # with both directions of each net rate
    notes: tuple[str, ...]


def _net_rates(network: Network) -> _NetRates:
    structure = network.structure
    if _NetRates not in structure.memo:
        structure.memo[_NetRates] = _find_net_rates(structure)
    found: _NetRates = structure.memo[_NetRates]
    return found


def _counts_free_places(reaction: Reaction, rate: Formula, counted: Set[str]) -> bool:
    """As `-> P; c*(N - P)` does, which stops by itself and so needs no way back."""
    terms = [term for factor in factors(rate)[0] for some in _signed_terms(factor) for term in some]
    return not (reaction.reactants and reaction.products) and all(
        not t.args or t.names.isdisjoint(counted) for t in terms
    )


def _find_net_rates(network: Network) -> _NetRates:
    counted, taken = set(network.counted), {reaction.name for reaction in network.reactions}
    reactions, split, whole, bounded = list[Reaction](), list[str](), list[str](), list[str]()
    for j, (reaction, rate) in enumerate(zip(network.reactions, network.rates, strict=True)):
        if reaction.one_way or not has_net_rate(network, j):
            reactions.append(reaction)
        elif _counts_free_places(reaction, rate, counted):
            reactions.append(reaction)
            bounded.append(f"'{reaction}'")
        elif rates := split_net_rate(reaction, rate, counted):
            name = reaction.name and f"{reaction.name}_reverse"
            while name and name in taken:
                name += "_"
            reactions += both_ways(reaction, rates, name)
            split.append(f"'{reaction}' as '{reactions[-2]}' and '{reactions[-1]}'")
        else:
            reactions.append(reaction)
            whole.append(f"'{reaction}'")
    notes = []
    if split:
        notes.append(
            f"a net rate is taken for two opposite reactions: {'; '.join(split[:3])}"
            + (f"; and {len(split) - 3:,} more" if len(split) > 3 else "")
            + ". If a reaction runs one way only, write it with '=>'."
        )
    if whole:
        notes.append(
            f"{listing(whole)} is run one way only, because its rate cannot be split safely. If that is a net "
            "rate, there is too little noise: write it as two reactions. Otherwise write it with '=>'."
        )
    if bounded:
        notes.append(
            f"{listing(bounded)} is run one way only, until its rate is 0. If that is a net rate, there is too little "
            "noise: write it as two reactions. Otherwise write it with '=>'."
        )
    return _NetRates(replace(network, reactions=tuple(reactions)) if split else network, tuple(notes))


def two_way_network(network: Network) -> Network:
    """The network that random runs and the master equation work from: each net rate is two reactions."""
    structure = _net_rates(network).structure
    if structure is network.structure:
        return network
    if "two-way" not in network.memo:
        network.memo["two-way"] = replace(network, reactions=structure.reactions)
    split: Network = network.memo["two-way"]
    return split


def warn_of_net_rates(network: Network) -> None:
    """Say what `two_way_network` assumes."""
    for note in _net_rates(network).notes:
        warn(f"In {network.name}, {note}")


def subtracts_a_species(rate: Formula, counted: Set[str]) -> bool:
    """Whether a rate might be a net rate of a form that cannot be split."""
    return any(node.op == "neg" and node.names & counted for factor in factors(rate)[0] for node in factor.walk())


def _is_linear(formula: Formula, counted: Set[str]) -> bool:
    varying = [arg for arg in formula.args if not arg.names.isdisjoint(counted)]
    scaled = len(varying) == 1 and (formula.op == "mul" or (formula.op == "div" and varying[0] is formula.args[0]))
    return (not varying or scaled or formula.op in ("add", "neg")) and all(_is_linear(a, counted) for a in varying)


def _order(formula: Formula, species: str) -> int:
    """The power of `species` that is a factor of every term."""
    if species not in formula.names or formula.op == "name":
        return int(species in formula.names)
    orders = [_order(arg, species) for arg in formula.args]
    if formula.op == "pow" and formula.args[1].op == "number":
        return max(int(orders[0] * formula.args[1].value), 0)
    if formula.op == "div":
        return max(orders[0] - orders[1], 0)
    return {"mul": sum(orders), "add": min(orders), "neg": orders[0]}.get(formula.op, 0)


def _vanishes(rate: Formula, species: str, count: float) -> bool:
    """Whether a factor of the rate, such as X - 1, is zero at that count whatever the other names are."""
    values = {key: 1.37 + place for place, key in enumerate(sorted(rate.names))} | {species: count}
    return any(species in factor.names and evaluate(factor, values) == 0 for factor in factors(rate)[0])


def _signed_terms(formula: Formula) -> tuple[list[Formula], list[Formula]]:
    """The terms that are added, and those that are subtracted."""
    if formula.op == "neg":
        return _signed_terms(formula.args[0])[::-1]
    if formula.op == "add":
        parts = [_signed_terms(arg) for arg in formula.args]
        return [t for gains, _ in parts for t in gains], [t for _, losses in parts for t in losses]
    if formula.op == "mul" and formula.args[0].op == "neg":
        return [], [apply("mul", formula.args[0].args[0], *formula.args[1:])]
    if formula.op == "mul" and _is_negative_number(formula.args[0]):
        size = negative(formula.args[0])
        return [], [chain("mul", [*([] if size == ONE else [size]), *formula.args[1:]])]
    return [formula], []


def _is_negative_number(formula: Formula) -> bool:
    """By itself, as in X - 1, such a term is a threshold and makes no net rate."""
    return formula.op == "number" and formula.value < 0
