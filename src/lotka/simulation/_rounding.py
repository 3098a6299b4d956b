"""Round the start values of a model, so that its individuals can be counted."""

import math

from lotka._errors import InputError, warn
from lotka._wording import listing, option
from lotka.model._model import Model, network_of
from lotka.model._strata import without_stage


def with_whole_start(model: Model) -> Model:
    """Halves go up. What is computed from a start value follows it, so `S = N - I` keeps its total."""
    network = network_of(model)
    counted = [key for key in network.counted if key not in network.random]  # a mean need not be whole
    if all(network.initial[key].is_integer() for key in counted):
        return model
    formulas = dict(network.values + network.definitions)
    depths: dict[str, int] = {}
    for key in network.in_order(formulas):
        depths[key] = max((depths.get(used, 0) + (used in network.index) for used in formulas[key].names), default=0)
    for depth in sorted({depths[key] for key in counted}):
        initial, keys = network_of(model).initial, [key for key in counted if depths[key] == depth]
        model = model.with_values(
            {without_stage(key): math.floor(initial[key] + 0.5) for key in keys if initial[key] % 1}
        )
    return model


def rounded_if(wanted: bool, model: Model) -> Model:
    """What `round=` does: it warns of each value that it changes."""
    return all_rounded_if(wanted, [model])[0]


def all_rounded_if(wanted: bool, models: list[Model]) -> list[Model]:
    """The same for the combinations of a scan, with one warning."""
    if wanted not in (True, False):
        raise InputError(f"{option('round')} is True or False, not {wanted!r}.")
    if not wanted:
        return models
    rounded = [with_whole_start(model) for model in models]
    changes = {
        f"{without_stage(key)} from {before:.10g} to {after:.15g}": after
        for model, whole in zip(models, rounded, strict=True)
        for key in network_of(model).counted
        if (before := network_of(model).initial[key]) != (after := network_of(whole).initial[key])
    }
    if changes:
        lost = " What starts at 0 may never appear: is the model in densities, not individuals?"
        warn(
            f"The start of {models[0].name} is rounded to whole individuals: {listing(changes)}."
            + (lost if 0 in changes.values() else "")
        )
    return rounded
