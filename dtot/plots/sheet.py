"""Panels in rows and columns, laid out in inches: exact shapes, and no time spent on a layout engine."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from dtot.plots.style import MUTED, new_figure
from dtot.plots.ticks import mark

LEFT, RIGHT, ABOVE, BELOW = 0.68, 0.16, 0.34, 0.5  # room for labels around each panel
BAR_GAP, BAR, BAR_ROOM = 0.08, 0.1, 0.72
NOTE = 0.22


class Sheet:
    """A figure with a row of `columns` panels for each of `shapes`, their height over their width.

    `bars` leaves room for a colour bar beside "each" panel, the "last" of each row, or "none".
    """

    def __init__(self, shapes: Sequence[float], columns: int, bars: str = "each", note: str = "") -> None:
        self.width = {1: 4.5, 2: 2.6 if bars == "each" else 3.1}.get(columns, 2.2)
        self._pitch = LEFT + self.width + RIGHT + (BAR_ROOM if bars == "each" else 0)
        self._heights = [self.width * shape for shape in shapes]
        self._size = (
            columns * self._pitch + (BAR_ROOM if bars == "last" else 0),
            sum(self._heights) + len(shapes) * (ABOVE + BELOW) + (NOTE if note else 0),
        )
        self.figure = new_figure(*self._size)
        self.figure.text(0.5, 0.08 / self._size[1], note, ha="center", size=8, color=MUTED)

    def panel(self, row: int, column: int, title: str = "") -> Axes:
        """Add the panel at this place."""
        top = sum(self._heights[: row + 1]) + row * BELOW + (row + 1) * ABOVE
        panel = self._add(LEFT + column * self._pitch, self._size[1] - top, self.width, self._heights[row])
        panel.set_title(title)
        return panel

    def colour_bar(self, panel: Axes, colours: ScalarMappable, name: str) -> None:
        """Explain `colours` to the right of `panel`."""
        place, (lo, hi) = panel.get_position(), colours.get_clim()
        width, height = self._size
        bar = self._add(place.x1 * width + BAR_GAP, place.y0 * height, BAR, place.height * height)
        self.figure.colorbar(colours, cax=bar)
        mark(bar.yaxis, lo, hi, name, most=6 if place.height * height > 1.5 else 4)

    def _add(self, left: float, bottom: float, width: float, height: float) -> Axes:
        across, up = self._size
        return self.figure.add_axes((left / across, bottom / up, width / across, height / up))
