"""What the caller of `plot` asked for."""

import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lotka._checks import choice
from lotka.views.plots._style import FIGURE

_NUMBERING = threading.Lock()  # pyplot would give two threads the same number, and so the same figure
_PANEL_HEIGHT = 3.3  # inches


@dataclass
class Request:
    """Without an Axes, the plot has a whole figure: `_figure`, which is empty, or else a new one."""

    _ax: Axes | None
    kind: str | None
    species: Sequence[str] | None
    log: bool
    paths: int | None
    ode: bool
    _figure: Figure | None = None
    has_figure: bool = field(init=False)

    def __post_init__(self) -> None:
        self.has_figure = self._ax is None

    @property
    def ax(self) -> Axes:
        """Made on first use, so that a refused request leaves no empty figure behind."""
        return self._ax or self.panels(1)[0]

    def panels(self, count: int, same_x: bool = True) -> list[Axes]:
        """One above the other. The first is `ax`, and only a plot that `has_figure` may ask for more."""
        if self._ax is not None:
            assert count == 1
            return [self._ax]
        figure = self._own_figure()
        if count > 1:
            figure.set_figheight(_PANEL_HEIGHT * count)
        first = self._ax = figure.add_subplot(count, 1, 1)
        shared = first if same_x else None
        return [first, *(figure.add_subplot(count, 1, k, sharex=shared) for k in range(2, count + 1))]

    def grid(self, count: int) -> list[Axes]:
        """Like `panels`, but in two or three columns, and each with its own axes."""
        if count == 1:
            return [self.ax]
        figure, columns = self._own_figure(), 2 if count <= 4 else 3
        rows = -(-count // columns)
        figure.set_size_inches(4 * columns, 2.8 * rows + 0.8)
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
        self._ax = axes[0]
        return axes

    def _own_figure(self) -> Figure:
        if self._figure is None:
            from matplotlib import pyplot

            with _NUMBERING:
                self._figure = pyplot.figure(**FIGURE)
        return self._figure

    def kind_among(self, kinds: Collection[str]) -> str:
        """The kind that was asked for, or else the first."""
        return choice(self.kind or next(iter(kinds)), "kind", kinds)
