"""`count(reaction)`: how often a reaction fired since the last output time.

It is a name like any other, which is 0 at time 0. Runs and the ODE work on a network in which it is a species that
the reaction makes, and take differences. Other solvers do without, so that their states do not multiply.
"""

from collections.abc import Iterable

from lotka._errors import ModelError
from lotka._wording import listing, suggestion
from lotka.model._parts import Reaction
from lotka.model._strata import families

_OPENING = "count("
ONLY_AN_OUTPUT = (
    "It depends on the output times. For a running total, let the reaction make a species too, as in '+ C'."
)


def counter(reaction: str) -> str:
    return f"{_OPENING}{reaction})"


def is_counter(key: str) -> bool:
    return key.startswith(_OPENING)


def counted_by(key: str) -> str:
    return key[len(_OPENING) : -1]


def check_counter(key: str, reactions: Iterable[Reaction]) -> None:
    known = dict.fromkeys(family for each in reactions if each.name for family in families(each.name))
    if counted_by(key) not in known:
        named = [each for each in known if not each.endswith("}")]
        others = f" The named ones are {listing(named)}." if named else " Name it, as in 'infection: S -> I; ...'."
        raise ModelError(f"{key} names no reaction.{suggestion(counted_by(key), named) or others}")
