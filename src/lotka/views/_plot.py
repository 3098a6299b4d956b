"""`plot`: one entry point for every result."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from lotka._checks import choice, whole
from lotka._errors import InputError, warn
from lotka._wording import listing, option
from lotka.model._model import Model
from lotka.simulation._equilibria import Equilibria
from lotka.simulation._runs import Runs
from lotka.simulation._scan import Scan
from lotka.views._over_time import plot_over_time
from lotka.views._scans import plot_scan
from lotka.views._state_space import plot_equilibria, plot_phase, plot_ternary
from lotka.views._stop_times import plot_stop_times
from lotka.views._style import COLOURS, FIGURE
from lotka.views._tracks import Trajectory, curve_track, sample_tracks

KINDS = ("time", "phase", "ternary", "stop-times")
_DRAW = {"time": plot_over_time, "phase": plot_phase, "ternary": plot_ternary}
_DIMENSIONS = {"phase": 2, "ternary": 3}
_DEFAULT_PATHS = {"time": 10, "phase": 5, "ternary": 5}


def plot(
    result: Trajectory | Scan | Equilibria,
    *,
    ax: Axes | None = None,
    kind: str | None = None,
    species: str | Sequence[str] | None = None,
    log: bool = False,
    paths: int | None = None,
    ode: bool = True,
) -> Axes:
    """Draw a result, and return the Matplotlib Axes.

    Args:
        result: Any result of lotka.
        ax: Where to draw. The default is a new figure.
        kind: For runs and curves: "time" (the default), "phase" (two species), "ternary" (three, as
            shares) or "stop-times" (a histogram). For a scan: "stop-times" (their mean against the
            scanned value; the default if there is a stop condition) or "time" (the mean final counts).
        species: What to show: species, or formulas such as "I/N". The default is the first species.
        log: Use a logarithmic scale.
        paths: How many sample paths to draw.
        ode: Whether to draw the deterministic curve with random runs.
    """
    if isinstance(result, Equilibria):
        shown = _equilibrium_axes(result.model, species)
        ax = _axes(ax)
        plot_equilibria(ax, result, shown)
        return ax
    if isinstance(result, Scan):
        kind = checked_kind(kind or ("stop-times" if result._points[0].stop and species is None else "time"), log)
        if kind in _DIMENSIONS:
            raise InputError(f"A scan has no {kind} plot. Take the runs of one combination with .at(...).")
        shown = quantities(result.model, kind, species)
        ax = _axes(ax)
        plot_scan(ax, result, shown if kind == "time" else None, log)
        return ax
    if not isinstance(result, Trajectory):
        raise InputError(f"plot takes a result of lotka, such as that of simulate, not a {type(result).__name__}.")
    kind = checked_kind(kind, log)
    if kind == "stop-times":
        if not isinstance(result, Runs):
            raise InputError("A histogram of stop times needs random runs, from simulate.")
        ax = _axes(ax)
        plot_stop_times(ax, result, log)
        return ax
    shown = quantities(result.model, kind, species)
    if species is None and kind == "time" and len(shown) < len(result.model._counted):
        warn(f"The plot shows the first {len(shown)} species only. Choose others with {option('species')}.")
    count = _DEFAULT_PATHS[kind] if paths is None else whole(paths, "paths", 0, 10_000)
    tracks, curve = sample_tracks(result, shown, count), curve_track(result, shown, ode)
    ax = _axes(ax)
    _DRAW[kind](ax, result, shown, tracks, curve, log)
    return ax


def checked_kind(kind: str | None, log: bool) -> str:
    kind = choice(kind or "time", "kind", KINDS)
    if kind == "ternary" and log:
        raise InputError(f"A ternary diagram shows shares, and has no log scale. Leave out {option('log')}.")
    return kind


def quantities(model: Model, kind: str, species: str | Sequence[str] | None) -> list[str]:
    """What a plot of this kind shows, checked against the model."""
    needed = _DIMENSIONS.get(kind)
    if species is None:
        shown = [key for key in model.species if key not in model._fixed] or list(model.species)
        shown = shown[: needed or len(COLOURS)]
    else:
        shown = [species] if isinstance(species, str) else list(species)
    for key in shown:
        model._formula_for(key)
    if not shown or len(shown) != (needed or len(shown)):
        raise InputError(
            f"A {kind} plot needs {needed or 'some'} species, and has {len(shown)}. "
            f"Name them with {option('species')}, or choose another {option('kind')}."
        )
    return shown


def _equilibrium_axes(model: Model, species: str | Sequence[str] | None) -> list[str]:
    default = list(model._counted[:2])
    shown = default if species is None else [species] if isinstance(species, str) else list(species)
    if len(set(shown)) != len(default) or len(shown) != len(default) or not set(shown) <= set(model._counted):
        raise InputError(f"{option('species')} must name {len(default)} of {listing(model._counted)}.")
    return shown


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(**FIGURE).add_subplot()
