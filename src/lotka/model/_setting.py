"""Which `=` statements change when a user sets a name, be it plain, an element, a total or a species with stages."""

import math
import unicodedata
from collections.abc import Mapping

import numpy as np

from lotka._checks import real
from lotka._errors import InputError, warn
from lotka._wording import listing, suggestion
from lotka.model._evaluate import evaluate
from lotka.model._formula import Formula, number
from lotka.model._network import Network
from lotka.model._strata import without_stage
from lotka.numerics._arrays import Reals


def settings(network: Network, values: Mapping[str, float | str]) -> dict[str, Formula]:
    """By the name that holds each value: for a species with stages, its first. One element overrides several."""
    parts: list[dict[str, Formula]] = []
    totals: dict[str, str] = {}
    for given, value in values.items():
        key = unicodedata.normalize("NFKC", str(given))
        if key in network.strata.arrays and (keys := network.strata.elements(key, network.initial)):
            shares = _shares(network, key, keys, float(evaluate(_formula(network, key, value), network.initial)))
            parts.append({holder(network, each): number(share) for each, share in zip(keys, shares, strict=True)})
            totals |= dict.fromkeys(parts[-1], key)
        else:
            holders = [holder(network, each) for each in network.elements_named(key)]
            parts.append(dict.fromkeys(holders, _formula(network, key, value)))
    if both := [key for key in totals if sum(key in part for part in parts) > 1]:
        raise InputError(
            f"Both the total '{totals[both[0]]}' and its element {without_stage(both[0])} are set. Set one."
        )
    return {key: formula for part in sorted(parts, key=len, reverse=True) for key, formula in part.items()}


def holder(network: Network, key: str) -> str:
    if key in network.settable:
        return network.settable[key]
    if key in network.expanded:
        raise InputError(
            f"'{key}' is defined by a formula (:=), so set the names in that formula."
            if network.expanded[key].names
            else f"'{key}' is a constant (:=) or sets a stoichiometry or a loop, so change it in the model itself."
        )
    known = dict.fromkeys([*(array for array in network.strata.arrays if array in network.initial), *network.settable])
    hint = suggestion(key, known) or f" It has {listing(map(without_stage, known))}."
    raise InputError(f"{network.name} has no parameter or species '{key}'.{hint}")


def _formula(network: Network, key: str, value: float | str) -> Formula:
    if isinstance(value, str):
        return network.read(value, f"the value of '{key}'")
    if not math.isfinite(real(value)):
        raise InputError(f"The value of '{key}' must be a finite number, not {value!r}.")
    return number(value)


def _shares(network: Network, array: str, keys: list[str], total: float) -> Reals:
    """In proportion to the present values. Whole numbers stay whole, by the largest remainders."""
    present = np.array([network.initial[key] for key in keys])
    each = f"{array}[{','.join(index.name for index in network.strata.arrays[array])}]"
    advice = f"To give every element that value, set {each}; or set one, such as {keys[0]}."
    if not math.isfinite(total) or (present < 0).any():
        raise InputError(f"'{array}' is a total, and {total:g} cannot be shared among its elements. {advice}")
    if total and not present.any():
        warn(f"'{array}' is a total whose elements are all 0, so its new value is shared evenly. {advice}")
    elif total and array not in network.species:
        warn(f"'{array}' is a total, so its new value is shared among its elements in their proportions. {advice}")
    weights = present if present.any() else np.ones(len(keys))
    shares: Reals = total * weights / weights.sum()
    are_counts = array in network.species or total >= 10 * len(keys)
    if not are_counts or total % 1 or (present % 1).any():
        return shares
    whole = np.floor(shares)
    whole[np.argsort(whole - shares, kind="stable")[: round(total - whole.sum())]] += 1
    return np.asarray(whole)
