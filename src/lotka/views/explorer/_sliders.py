"""A slider for each value that the text gives, over a range that suits it."""

import math
from collections.abc import Mapping
from typing import Any

from lotka._wording import listing
from lotka.model._model import Model, network_of
from lotka.model._network import Network
from lotka.model._strata import subscripts_of
from lotka.model.text._rewrite import Assignments, each_element
from lotka.numerics._output_times import round_up
from lotka.views._quantities import is_stratified

# Of one array: the elements with statements of their own; and all its elements, if their values differ.
_MOST_WRITTEN, _MOST_UNWRITTEN = 16, 4


def sliders(model: Model, text: str) -> tuple[list[dict[str, Any]], list[str]]:
    """The sliders, and the arrays with values that have none.

    Elements that one statement gives one value share a slider, named as in `K[patch]`. The entries of a table get
    none, unless they are very few.
    """
    network = network_of(model)
    found = Assignments(text, network)
    shown, without = list[tuple[str, list[str], str]](), list[str]()
    for array in _in_order(network):
        if array not in network.strata.arrays:
            shown.append((array, [array], ""))
            continue
        elements, others = network.strata.elements(array, network.settable), found.others(array)
        single = [key for key in elements if key in found.own]
        if len(others) > 1 and _are_alike(network, others):
            shown.append((each_element(network, array), others, f"All but {listing(single, 3)}." if single else ""))
        elif len(elements) <= _MOST_UNWRITTEN or len(others) == 1:
            single = elements
        elif others:
            without.append(array)
        if len(single) <= _MOST_WRITTEN:
            shown += [(key, [key], "") for key in single]
        else:
            without.append(array)
    return [_slider_for(network, *each) for each in shown], list(dict.fromkeys(without))


def values_behind(model: Model, text: str, moved: Mapping[str, float]) -> dict[str, float]:
    """By the names that `with_values` takes. A shared slider leaves alone the elements that are set on their own."""
    network = network_of(model)
    arrays = {each_element(network, array): array for array in network.strata.arrays}
    if arrays.keys().isdisjoint(moved):
        return dict(moved)
    found = Assignments(text, network)
    return {
        key: value for name, value in moved.items() for key in (name in arrays and found.others(arrays[name])) or [name]
    }


def _in_order(network: Network) -> list[str]:
    """The names that can be set, without subscripts. Plain parameters come before the many sliders of an array."""
    names = dict.fromkeys(subscripts_of(key)[0] for key in network.settable)
    species = [key for key in network.species if key in names] if is_stratified(network) else []
    return list(dict.fromkeys([*species, *sorted(names, key=network.strata.arrays.__contains__)]))


def _are_alike(network: Network, keys: list[str]) -> bool:
    formulas, draws = dict(network.values), dict(network.draws)
    return len({(formulas[holder], draws.get(holder)) for holder in map(network.settable.__getitem__, keys)}) == 1


def _slider_for(network: Network, name: str, keys: list[str], remark: str) -> dict[str, Any]:
    holder = network.settable[keys[0]]
    value, is_count, formula = network.initial[holder], holder in network.index, dict(network.values)[holder]
    share = sum(network.initial[key] for key in network.counted) / 4 / len(keys)
    scale = slider(max(value or share, 2.5)) | {"step": 1} if is_count else slider(value)
    follows, draw = str(formula) if formula.names else "", dict(network.draws).get(holder)
    origin = f"Drawn from {draw}" if draw else f"Follows {follows}" if follows else ""
    hint = " ".join(filter(None, [remark, origin and f"{origin}, until you move it."]))
    group = "start" if holder in network.species else "parameters"
    return scale | {"name": name, "value": value, "group": group, "follows": follows, "hint": hint}


def span_slider(model: Model, span: float) -> dict[str, Any]:
    """It ends with the model's series."""
    made, end = slider(span), network_of(model).data_end
    return made if end is None else made | {"max": min(made["max"], end.time)}


def slider(value: float) -> dict[str, Any]:
    """From 0 to about three times the value, in some hundreds of steps."""
    top = round_up(3 * min(max(abs(value), 1e-200), 1e200)) if value else 1.0
    step = float(f"1e{math.ceil(math.log10(top)) - 3}")
    return {"value": value, "min": -top if value < 0 else 0, "max": top, "step": step}
