"""Take apart the net rate of a reversible SBML reaction.

Run as one reaction, `kf*A - kr*B` has the right mean and far too little noise. Many tools mark
every reaction reversible, so the mark alone proves nothing: the rate must look like a net rate too.
"""

from collections.abc import Set
from dataclasses import replace

from lotka.model._formula import Formula, apply, chain, factors, quotient
from lotka.model._parts import Reaction


def split_net_rate(reaction: Reaction, rate: Formula, counted: Set[str]) -> tuple[Formula, Formula] | None:
    """The forward and backward rates, if a factor reads (terms in what is used) - (terms in what is made).

    `rate` is the reaction's, with its rules written out. `counted` are the species that reactions change.
    """
    left, right = dict(reaction.reactants), dict(reaction.products)
    used, made = ({s for s in a if s in counted and a[s] > b.get(s, 0)} for a, b in ((left, right), (right, left)))
    above, below = factors(rate)
    for place, factor in enumerate(above):
        gains, losses = _signed_terms(factor)
        if not gains or not losses:
            continue
        forward, backward = chain("add", gains), chain("add", losses)
        others = above[:place] + above[place + 1 :]
        alone = not any(other.names & counted for other in others)
        driven = bool(forward.names & used) if used else alone
        opposed = bool(backward.names & made) if made else alone and not backward.names & counted
        if driven and opposed:
            return quotient([*others, forward], below), quotient([*others, backward], below)
    return None


def both_ways(reaction: Reaction, rates: tuple[Formula, Formula], name: str | None) -> tuple[Reaction, Reaction]:
    """The forward reaction, and the backward one under `name`."""
    return replace(reaction, rate=rates[0]), Reaction(name, reaction.products, reaction.reactants, rates[1])


def subtracts_a_species(rate: Formula, counted: Set[str]) -> bool:
    """Whether a rate might be a net rate of a form that cannot be split."""
    return any(node.op == "neg" and node.names & counted for factor in factors(rate)[0] for node in factor.walk())


def _signed_terms(formula: Formula) -> tuple[list[Formula], list[Formula]]:
    """The terms that are added, and those that are subtracted."""
    if formula.op == "neg":
        return _signed_terms(formula.args[0])[::-1]
    if formula.op == "add":
        parts = [_signed_terms(arg) for arg in formula.args]
        return [t for gains, _ in parts for t in gains], [t for _, losses in parts for t in losses]
    if formula.op == "mul" and formula.args[0].op == "neg":
        return [], [apply("mul", formula.args[0].args[0], *formula.args[1:])]
    return [formula], []
