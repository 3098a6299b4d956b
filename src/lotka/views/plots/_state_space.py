"""Plots without a time axis: the phase plane, the ternary diagram, and equilibria."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from lotka.model._model import network_of
from lotka.ode._equilibria import Equilibria
from lotka.ode._vector_field import Field
from lotka.views.plots._style import COLOURS, GREY, INK, finish, line_key
from lotka.views.plots._tracks import Track, Trajectory, title

# The first quantity's corner is at the lower left, the second's on top, the third's at the lower right.
_CORNERS = np.array([[0, 0.5, 1], [0, math.sqrt(3) / 2, 0]])
_FILLS = {"stable": INK, "unstable": "white", "neutral": "#bbbbbb"}


def _draw_tracks(
    ax: Axes, paths: list[Track], curve: Track | None, project: Callable[[NDArray[Any]], NDArray[Any]]
) -> list[Any]:
    legend: list[Any] = []
    thin: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.9 if len(paths) == 1 else 0.5}
    for _, values in paths:
        ax.plot(*project(values), color=COLOURS[0], **thin)
    if paths:
        ends = np.column_stack([project(values)[:, -1] for _, values in paths])
        dots = ax.plot(*ends, "o", color=COLOURS[0], markersize=4, clip_on=False, zorder=4)[0]
        label = f"{len(paths)} of the runs" if len(paths) > 1 else "the run"
        legend += [(line_key(COLOURS[0], **thin), label), (dots, "end")]
    if curve is not None:
        legend.append((ax.plot(*project(curve[1]), color=COLOURS[1], linewidth=2, zorder=3)[0], "ODE"))
    for _, values in [*paths, *filter(None, [curve])][:1]:
        start = ax.plot(*project(values)[:, :1], "s", color=INK, markersize=5, clip_on=False, zorder=5)[0]
        legend.append((start, "start"))
    return legend


def plot_phase(
    ax: Axes, result: Trajectory, quantities: list[str], paths: list[Track], curve: Track | None, log: bool
) -> None:
    legend = _draw_tracks(ax, paths, curve, lambda values: np.where(values > 0, values, np.nan) if log else values)
    if log:
        ax.set(xscale="log", yscale="log")
    finish(ax, title(result), quantities[0], quantities[1], legend)


def plot_ternary(
    ax: Axes, result: Trajectory, quantities: list[str], paths: list[Track], curve: Track | None, log: bool
) -> None:
    def project(values: NDArray[Any]) -> NDArray[Any]:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(_CORNERS @ (values / values.sum(axis=0)))

    corners = _CORNERS.T
    ax.plot(*_CORNERS[:, [0, 1, 2, 0]], color=INK, linewidth=0.8)
    for k, key in enumerate(quantities):
        own, following, other = corners[k], corners[(k + 1) % 3], corners[(k + 2) % 3]
        outward = (own + following) / 2 - other
        outward /= np.linalg.norm(outward)
        for share in (0.2, 0.4, 0.6, 0.8):
            ends = np.array([share * own + (1 - share) * corner for corner in (following, other)])
            ax.plot(*ends.T, color="#e2e2e2", linewidth=0.6, zorder=0)
            along = (ends[0] - ends[1]) / np.linalg.norm(ends[0] - ends[1])
            ax.plot(*np.array([ends[0], ends[0] + 0.02 * along]).T, color=GREY, linewidth=0.8)
            x, y = ends[0] + 0.06 * along
            ax.text(x, y, f"{share:.0%}", ha="center", va="center", fontsize=8, color=GREY)
        x, y = (own + following) / 2 + 0.14 * outward
        ax.text(x, y, f"share of {key}", ha="center", va="center", rotation=(60, -60, 0)[k], parse_math=False)
        x, y = own[0], own[1] + (0.045 if k == 1 else -0.05)
        ax.text(x, y, f"all {key}", ha="center", va="center", fontsize=9, parse_math=False)
    finish(ax, title(result), "", "", _draw_tracks(ax, paths, curve, project))
    ax.set(aspect="equal", xlim=(-0.12, 1.12), ylim=(-0.18, 0.96))
    ax.set_axis_off()


def plot_equilibria(ax: Axes, found: Equilibria, species: list[str]) -> None:
    """For one species, its rate of change; for more, the plane of two, with the flow if that is all."""
    model = found.model
    network = network_of(model)
    field = Field(network)
    points = np.array([[point.state[key] for key in species] for point in found]).reshape(-1, len(species))
    start = np.array([model.start[key] for key in species])
    reach = 1.4 * np.vstack([points, start]).max(axis=0)
    reach[reach == 0] = 0.5 * reach.max() or 1.0
    legend: list[Any] = []
    if len(species) == 1:
        counts = np.linspace(0, reach[0], 400)
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.plot(counts, [field.slopes_or_nan(np.array([count]))[0] for count in counts], color=COLOURS[0])
        points, labels = (
            np.column_stack([points, 0 * points]),
            [species[0], f"change in {species[0]} per unit time"],
        )
    else:
        if set(network.counted) == set(species) and np.linalg.matrix_rank(field.stoichiometry) == 2:
            order = [species.index(key) for key in network.counted]
            grid = np.stack(np.meshgrid(*(np.linspace(0, end, 40) for end in reach)), axis=-1)
            flow = np.apply_along_axis(lambda state: field.slopes_or_nan(state[order])[order], -1, grid)
            ax.streamplot(grid[..., 0], grid[..., 1], flow[..., 0], flow[..., 1], color="#9db8cc", linewidth=0.7)
        legend.append((ax.plot(*start, "s", color=COLOURS[1], markersize=5, clip_on=False, zorder=6)[0], "start"))
        ax.set(xlim=(-0.03 * reach[0], reach[0]), ylim=(-0.03 * reach[1], reach[1]))
        labels = species
    for stability, fill in _FILLS.items():
        chosen = points[np.array([point.stability == stability for point in found], dtype=bool)]
        if len(chosen):
            marks = ax.plot(*chosen.T, "o", markersize=10, markerfacecolor=fill, color=INK, clip_on=False, zorder=5)
            legend.append((marks[0], stability))
    finish(ax, f"{model.name}: equilibria of the ODE", labels[0], labels[1], legend)
