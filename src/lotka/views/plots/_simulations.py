"""Choose and check the plot of runs, curves, scans and equilibria."""

from collections.abc import Sequence

from lotka._checks import choice, whole
from lotka._errors import InputError, warn
from lotka._wording import listing, option
from lotka.model._model import Model, network_of
from lotka.ode._equilibria import Equilibria
from lotka.simulation._runs import Runs
from lotka.simulation._scan import Scan
from lotka.views.plots._over_time import plot_over_time
from lotka.views.plots._request import Request
from lotka.views.plots._scans import plot_scan
from lotka.views.plots._state_space import plot_equilibria, plot_phase, plot_ternary
from lotka.views.plots._stop_times import plot_stop_times
from lotka.views.plots._style import COLOURS
from lotka.views.plots._tracks import Trajectory, curve_track, sample_tracks

_DRAW = {"time": plot_over_time, "phase": plot_phase, "ternary": plot_ternary}
_DIMENSIONS = {"phase": 2, "ternary": 3}
_DEFAULT_PATHS = {"time": 10, "phase": 5, "ternary": 5}


def draw_trajectory(result: Trajectory, request: Request) -> None:
    kind = checked_kind(request.kind, request.log)
    if kind == "stop-times":
        if not isinstance(result, Runs):
            raise InputError("A histogram of stop times needs random runs, from simulate.")
        plot_stop_times(request.ax, result, request.log)
        return
    shown = quantities(result.model, kind, request.species)
    if request.species is None and kind == "time" and len(shown) < len(network_of(result.model).counted):
        warn(f"The plot shows the first {len(shown)} species only. Choose others with {option('species')}.")
    count = _DEFAULT_PATHS[kind] if request.paths is None else whole(request.paths, "paths", 0, 10_000)
    tracks, curve = sample_tracks(result, shown, count), curve_track(result, shown, request.ode)
    _DRAW[kind](request.ax, result, shown, tracks, curve, request.log)


def draw_scan(scan: Scan, request: Request) -> None:
    stops_first = scan._points[0].stop and request.species is None
    kind = request.kind_among(("stop-times", "time") if stops_first else ("time", "stop-times"))
    shown = quantities(scan.model, kind, request.species)
    plot_scan(request.ax, scan, shown if kind == "time" else None, request.log)


def draw_equilibria(found: Equilibria, request: Request) -> None:
    counted = network_of(found.model).counted
    shown = list(counted[:2] if request.species is None else request.species)
    if not len(set(shown)) == len(shown) == len(counted[:2]) or not set(shown) <= set(counted):
        raise InputError(f"{option('species')} must name {len(counted[:2])} of {listing(counted)}.")
    plot_equilibria(request.ax, found, shown)


def checked_kind(kind: str | None, log: bool) -> str:
    kind = choice(kind or "time", "kind", (*_DRAW, "stop-times"))
    if kind == "ternary" and log:
        raise InputError(f"A ternary diagram shows shares, and has no log scale. Leave out {option('log')}.")
    return kind


def quantities(model: Model, kind: str, species: Sequence[str] | None) -> list[str]:
    """What a plot of this kind shows, checked against the model."""
    needed = _DIMENSIONS.get(kind)
    network = network_of(model)
    usual = [key for key in model.species if key not in network.fixed or key in network.slopes]
    if not network.counted:
        usual = list(dict.fromkeys([*usual, *network.slopes])) or [*model.species, *network.settings, *network.expanded]
    shown = usual[: needed or len(COLOURS)] if species is None else list(species)
    for key in shown:
        network.formula_for(key)
    if not shown or len(shown) != (needed or len(shown)):
        raise InputError(
            f"A {kind} plot needs {needed or 'some'} species, and has {len(shown)}. "
            f"Name them with {option('species')}, or choose another {option('kind')}."
        )
    return shown
