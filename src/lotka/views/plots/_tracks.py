"""The lines that a plot is drawn from: sample paths and the deterministic curve."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotka._errors import LotkaError, collected_warnings, warn
from lotka.model._model import Model
from lotka.ode._curve import Curve
from lotka.ode._solve import solve_ode
from lotka.simulation._path import SamplePath
from lotka.simulation._runs import Runs

Trajectory = Runs | Curve | SamplePath
# Times, and a row of values for each quantity.
Track = tuple[NDArray[Any], NDArray[Any]]

_MOST_REPLAYED_VALUES = 200_000
_CURVE_POINTS = 2001


def sample_tracks(result: Trajectory, quantities: list[str], count: int) -> list[Track]:
    """The first runs, event by event where that is affordable, and otherwise at the output times."""
    if isinstance(result, Curve):
        return []
    if isinstance(result, SamplePath):
        return [_every_event(result, quantities)]
    count = min(count, result.kept)
    if not count:
        return []
    values, tracks = np.array([result[key][:count] for key in quantities]), []
    for run, events, stopped in zip(range(count), result.events, result.stop_time, strict=False):
        if result.method == "exact" and events * len(result.model.species) <= _MOST_REPLAYED_VALUES:
            tracks.append(_every_event(result.path(run), quantities))
        else:
            shown = int(np.searchsorted(result.time, stopped)) + 1
            tracks.append((result.time[:shown], values[:, run, :shown]))
    return tracks


def _every_event(path: SamplePath, quantities: list[str]) -> Track:
    values = np.array([path[key] for key in quantities])
    return np.append(path.time, path.end), np.column_stack([values, values[:, -1]])


def curve_track(result: Trajectory, quantities: list[str], wanted: bool) -> Track | None:
    if isinstance(result, Curve):
        curve: Curve | None = _in_detail(result)
    else:
        span = result.end if isinstance(result, SamplePath) else result.until
        curve = _solved(result.model, span) if wanted and span > 0 else None
    return None if curve is None else (curve.time, np.array([curve[key] for key in quantities]))


def _in_detail(curve: Curve) -> Curve:
    """Lines between a hundred points would hide doses, spikes and waves."""
    if len(curve.time) >= _CURVE_POINTS or len(curve.time) < 2:
        return curve
    times = np.union1d(curve.time, np.linspace(curve.time[0], curve.time[-1], _CURVE_POINTS))
    with collected_warnings(), suppress(LotkaError):  # they were given for the curve itself
        return solve_ode(curve.model, until=curve.until, times=times, stop=curve.stop)
    return curve


def _solved(model: Model, until: float) -> Curve | None:
    try:
        return solve_ode(model, until=until, points=_CURVE_POINTS)
    except LotkaError as error:
        warn(f"The plot leaves out the ODE. {error}")
        return None


def title(result: Trajectory) -> str:
    if isinstance(result, Curve):
        return f"{result.model.name}: the ODE"
    if isinstance(result, SamplePath):
        return f"{result.model.name}: run {result.run} of seed {result.seed}"
    return (
        f"{result.model.name}: {result.runs:,} {result.method} run{'s' if result.runs > 1 else ''}, seed {result.seed}"
    )
