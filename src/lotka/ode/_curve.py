"""The result of `solve_ode`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lotka._errors import InputError
from lotka._summary import Summarised
from lotka._wording import listing, number, suggestion, table
from lotka.model._model import Model, network_of
from lotka.model._quantities import value_of
from lotka.numerics._arrays import Reals, read_only
from lotka.numerics._labels import free_label

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Summarised):
    """The deterministic curve of a model. `curve["I"]` is an array over `time`, and takes formulas too.

    Attributes:
        model: The model, with the values used.
        method: "ode".
        time: The output times.
        until: The end of the span.
        stop: The stop condition, or None.
        stop_time: When the condition was met, or NaN. The state then holds at all later times.
        error: An estimate of the largest error, as a share of each species' largest value: the
            distance to a second solution whose tolerance is 100 times looser.
    """

    model: Model
    method: str
    time: Reals
    until: float
    stop: str | None
    stop_time: float
    error: float
    _states: Reals
    _final: Reals
    _peaks: Reals

    def __post_init__(self) -> None:
        for array in (self.time, self._states, self._final, self._peaks):
            read_only(array)

    def _value(self, quantity: str, states: Reals, times: Reals) -> NDArray[Any]:
        species = len(network_of(self.model).counted)
        return value_of(network_of(self.model), quantity, states[:, :species], states[:, species:], times)

    @property
    def _shown(self) -> tuple[str, ...]:
        """A model without species has only its other values to show."""
        network = network_of(self.model)
        others = () if network.species else (*network.settings, *network.expanded)
        return tuple(dict.fromkeys([*network.species, *network.slopes, *others]))

    def __getitem__(self, quantity: str) -> NDArray[Any]:
        return self._value(quantity, self._states, self.time)

    @property
    def final(self) -> Mapping[str, float]:
        """The value at the end of each species, and of all else that has a rate rule."""
        end = np.array([self.until if math.isnan(self.stop_time) else self.stop_time])
        return {key: float(self._value(key, self._final[None], end)[0]) for key in self._shown}

    def peak(self, species: str) -> tuple[float, float]:
        """The time and the value of a species' maximum, found between the output times too."""
        network = network_of(self.model)
        index = {key: i for i, key in enumerate(network.variables[: len(self._peaks)])}
        if species not in index:
            hint = suggestion(str(species), index) or f" Choose one of {listing(index)}."
            raise InputError(f"'{species}' is not a species that reactions change, and has no rate rule.{hint}")
        time, value = self._peaks[index[species]]
        return float(time), float(value)

    def to_frame(self) -> pd.DataFrame:
        """A row for each time: `time`, and a column for each species."""
        import pandas as pd

        species = self._shown
        return pd.DataFrame({free_label("time", species): self.time} | {key: self[key] for key in species})

    def to_xarray(self) -> xr.Dataset:
        """Each species over `time`."""
        dataset = self.to_frame().set_index(free_label("time", self._shown)).to_xarray()
        return dataset.assign_attrs(model=self.model.name, method=self.method, error=self.error)

    def _summary(self) -> list[str]:
        rows = []
        network = network_of(self.model)
        for key, end in self.final.items():
            time, peak = self.peak(key) if key in network.index or key in network.slopes else (math.nan, math.nan)
            rows.append(
                [
                    key,
                    *(number(value, 7) for value in (network.initial[key], end, peak)),
                    number(time, 5),
                ]
            )
        lines = [
            f"{self.model.name}: the ODE to time {number(self.until)} (relative error about {self.error:.0e})",
            "",
            table(["", "start", "end", "peak", "at time"], rows),
        ]
        if not math.isnan(self.stop_time):
            lines += ["", f"The curve stopped ({self.stop}) at time {number(self.stop_time, 7)}."]
        elif self.stop is not None:
            lines += ["", f"The curve did not meet the stop condition ({self.stop})."]
        return lines
