"""From case counts to the reproduction number, hidden infections and a short forecast."""

from lotka.epidemics._cases import Cases
from lotka.epidemics._estimate import Reproduction, ReproductionByPlace
from lotka.epidemics._forecast import Forecast, forecast
from lotka.epidemics._hidden import HiddenInfections, hidden_infections
from lotka.epidemics._read import read_cases
from lotka.epidemics._rt import rt
from lotka.epidemics._serial_interval import serial_interval

__all__ = [
    "Cases",
    "Forecast",
    "HiddenInfections",
    "Reproduction",
    "ReproductionByPlace",
    "forecast",
    "hidden_infections",
    "read_cases",
    "rt",
    "serial_interval",
]
