"""`lotka equilibria`"""

import lotka
from lotka.cli._options import (
    JsonOption,
    ModelArgument,
    OutputOption,
    PlotOption,
    SetOption,
    SpeciesOption,
    comma_list,
    load_model,
)
from lotka.cli._output import Output


def equilibria(
    source: ModelArgument,
    settings: SetOption = None,
    as_json: JsonOption = False,
    output: OutputOption = None,
    plot: PlotOption = None,
    species: SpeciesOption = None,
) -> None:
    """Find the equilibria of a model's ODE, and their stability."""
    out = Output(as_json, output, plot)
    found = lotka.equilibria(load_model(source, settings))
    out.show(found, lambda: {"model": found.model.name, "equilibria": [point._fields() for point in found]})
    out.write_table(found.to_frame)
    out.write_plot(lambda figure: lotka.plot(found, ax=figure.add_subplot(), species=comma_list(species)))
