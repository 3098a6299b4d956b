"""The same model in a larger world."""

from dataclasses import replace

from lotka.model._formula import Formula, apply, name, number
from lotka.model._model import Model, network_of


def enlarged(model: Model, factor: int) -> Model:
    """With `factor` times the individuals in `factor` times the room (Kurtz's system size).

    A rate f(X) becomes factor·f(X/factor), so the ODE is the old one times `factor`, and runs stray
    from it by 1/sqrt(factor) of what they did. The factor is a new parameter, so that other factors
    need no new machine code.
    """
    if factor == 1:
        return model
    label = "size"
    network = network_of(model)
    while label in network.initial:
        label += "_"
    size = name(label)
    densities = {key: apply("div", name(key), size) for key in network.counted}

    def per_room(formula: Formula, is_count: bool) -> Formula:
        inner = network.expand(formula).substitute(densities)
        return apply("mul", size, inner) if is_count else inner

    events = tuple(
        replace(
            event,
            trigger=per_room(event.trigger, False),
            priority=event.priority and per_room(event.priority, False),
            assignments=tuple((key, per_room(value, key in densities)) for key, value in event.assignments),
        )
        for event in model.events
    )
    values = [(key, number(network.initial[key] * (factor if key in densities else 1))) for key, _ in network.values]
    return replace(
        model,
        reactions=tuple(replace(reaction, rate=per_room(reaction.rate, True)) for reaction in model.reactions),
        events=events,
        _rate_rules=tuple((key, per_room(slope, False)) for key, slope in network.rate_rules),
        _values=(*values, (label, number(factor))),
    )
