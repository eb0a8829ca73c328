"""The look that all figures share, and how they reach the disk."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dtot.files.atomic import replacing

Drawing = Figure  # the name under which the rest of dtot knows a figure

INK, MUTED, FAINT = "#22252b", "#80868f", "#e9ebee"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MASS_COLOURS, PLACE_COLOURS = "magma", "viridis"

STYLE: dict[Any, Any] = {
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "figure.dpi": 150,
    "font.size": 9,
    "grid.color": FAINT,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
    "text.color": INK,
    "text.parse_math": False,  # a user's $ and _ are text
    **{f"{tick}.color": MUTED for tick in ("xtick", "ytick")},
    **{f"{tick}.labelcolor": INK for tick in ("xtick", "ytick")},
    **{f"{tick}.labelsize": 8 for tick in ("xtick", "ytick")},
    **{f"{tick}.major.width": 0.6 for tick in ("xtick", "ytick")},
}
DPI = {"png": 150, "pdf": 300}  # in a PDF, of the images and the large clouds only
UNDATED: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"Creator": None, "Producer": None, "CreationDate": None},
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in dtot's style whatever the user's rcParams are, and leave those as they were."""
    with mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # it is drawn as a box
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)
        yield


def new_figure(width: float, height: float, **options: Any) -> Figure:
    """An empty figure, in inches, that needs no display and that pyplot knows nothing of."""
    figure = Figure(figsize=(width, height), **options)
    FigureCanvasAgg(figure)
    return figure


@styled()
def save(figure: Figure, path: Path) -> Path:
    """Write a PNG or a PDF, whole or not at all, with the same bytes on every run."""
    kind = path.suffix.removeprefix(".")
    with replacing(path) as scratch:
        figure.savefig(scratch, format=kind, metadata=UNDATED[kind], dpi=DPI[kind])
    return path
