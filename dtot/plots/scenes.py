"""The backdrop of an animation, and where on it the agents appear. Paths are (frames, agents, d)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dtot.arrays import Floats
from dtot.plots.ticks import ruler
from dtot.plots.windows import Window, bounds, padded, union

NIGHT, HAZE, PALE = "#0b1020", "#273150", "#9aa5c4"
ROOMY = 2.5  # the view stands still if the whole flight needs at most this much more room than its ends
TURN = np.radians(14)  # the camera stands this far to the side of a formation's front
LOW, HIGH = np.radians(16), np.radians(52)  # its elevation for an upright and for a level formation


@dataclass(frozen=True, eq=False)
class Scene:
    """A panel, the agents' places on it in each frame, and a window for each frame if the view moves."""

    panel: Axes
    places: Floats
    windows: list[Window] | None = None
    shadows: Floats | None = None


def timeline(figure: Figure, paths: Floats, steps: Floats, name: str) -> Scene:
    """One coordinate, against the step."""
    places = np.stack(np.broadcast_arrays(steps[:, None], paths[..., 0]), axis=-1)
    heights = Window.around(padded(bounds(paths.reshape(-1, 1))), (0,), [name]).box
    panel, shape = _framed_panel(figure)
    Window((0, 1), ("step", name), np.vstack([padded(bounds(steps[:, None]), 0.03), heights]), shape).frame(
        panel
    )
    return Scene(panel, places)


def plane(figure: Figure, paths: Floats, names: Sequence[str]) -> Scene:
    """Two coordinates. The view widens while the agents swing far out."""
    panel, shape = _framed_panel(figure)
    boxes = [padded(bounds(frame)) for frame in paths]
    ends, whole = (
        Window.around(union(*some), (0, 1), names, shape) for some in ([boxes[0], boxes[-1]], boxes)
    )
    if (whole.sides <= ROOMY * ends.sides).all():
        whole.frame(panel)
        return Scene(panel, paths)
    needed = np.array([union(ends.box, box) for box in boxes])
    return Scene(panel, paths, [ends.moved_to(box) for box in _eased(needed)])


def space(figure: Figure, paths: Floats, names: Sequence[str]) -> Scene:
    """Three coordinates, the last one up, over a floor and seen from the front of the final formation."""
    box = bounds(paths.reshape(-1, 3))
    longest = np.diff(box).max() or np.abs(box).max() or 1.0
    box = box + np.outer(np.maximum(0.3 * longest - np.diff(box)[:, 0], 0.1 * longest), [-0.5, 0.5]) * [
        [1],
        [1],
        [0],
    ]
    box[2, 1] = max(box[2, 1], box[2, 0] + 0.1 * longest)
    camera, panel = _camera(paths[-1]), figure.add_axes((0.05, 0.08, 0.9, 0.88))
    panel.set_axis_off()
    drawn = _floor(panel, box, camera, names)
    places = (paths - box[:, 0]) @ camera
    view = padded(bounds(np.vstack([drawn, places.reshape(-1, 2)])), 0.04)
    Window.around(view, (0, 1), names, _shape(panel)).frame(panel)
    return Scene(panel, places, shadows=(paths - box[:, 0])[..., :2] @ camera[:2])


def _framed_panel(figure: Figure) -> tuple[Axes, float]:
    panel = figure.add_axes((0.09, 0.12, 0.88, 0.8), facecolor=NIGHT)
    panel.spines[:].set_color(HAZE)
    panel.tick_params(color=HAZE, labelcolor=PALE)
    for axis, place in ((panel.xaxis, (0.5, -0.08)), (panel.yaxis, (-0.065, 0.5))):
        axis.label.set_color(PALE)
        axis.set_label_coords(*place)
    return panel, _shape(panel)


def _shape(panel: Axes) -> float:
    return float(panel.bbox.height / panel.bbox.width)


def _eased(boxes: Floats, reach: int = 3) -> Floats:
    """Boxes (frames, 2, 2) that change gently, each still holding the one that it stands for."""

    def neighbours(values: Floats) -> Floats:
        longer = np.pad(values, [(reach, reach), (0, 0), (0, 0)], mode="edge")
        return np.lib.stride_tricks.sliding_window_view(longer, 2 * reach + 1, axis=0)

    outward = np.array([-1, 1])
    eased = neighbours(neighbours(boxes * outward).max(axis=-1)).mean(axis=-1) * outward
    # The first and the last frame are held, so the view closes in on them.
    frames = np.arange(len(boxes))
    share = np.minimum(np.minimum(frames, frames[::-1]) / (2 * reach), 1)[:, None, None]
    return np.asarray(boxes + share * (eased - boxes))


def _camera(formation: Floats) -> Floats:
    """The projection (3, 2) onto the screen's right and up."""
    centred = formation - formation.mean(axis=0)
    variances, directions = np.linalg.eigh(centred.T @ centred)
    normal, flat = directions[:, 0], variances[0] < 0.1 * variances[1]
    level, heading = flat and abs(normal[2]) > 0.7, 0.0
    if flat and not level:  # read along the formation, towards larger x, or larger y if it runs that way
        heading = (np.arctan2(normal[0], -normal[1]) + np.pi / 3) % np.pi - np.pi / 3
    turn, rise = heading + TURN, HIGH if level else LOW
    right = [np.cos(turn), np.sin(turn), 0]
    up = [-np.sin(turn) * np.sin(rise), np.cos(turn) * np.sin(rise), np.cos(rise)]
    return np.array([right, up]).T


def _floor(panel: Axes, box: Floats, camera: Floats, names: Sequence[str]) -> Floats:
    """Draw a ruled floor and a ruled pole, and return the points (N, 2) that the view has to hold."""
    sides, eye = np.diff(box)[:, 0], np.eye(3)
    corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 0]]) * sides
    near, left = (corners[(corners @ camera)[:, i].argmin()] for i in (1, 0))
    lines, held = [corners, np.array([left, left + sides * eye[2]])], [corners @ camera]
    for i, name in enumerate(names):
        foot = left if i == 2 else near * (1 - eye[i])
        across = np.zeros(3) if i == 2 else (sides - 2 * foot) * eye[1 - i]
        away = np.array([-1.0, 0.0]) if i == 2 else -across @ camera / np.linalg.norm(across @ camera)
        length = np.linalg.norm(sides[i] * camera[i]) / sides.max()
        ticks, labels, title = ruler(*box[i], name, most=max(2, round(6 * length)))
        for tick, label in zip(ticks, labels, strict=True):
            place = foot + (tick - box[i, 0]) * eye[i]
            lines.append(np.array([place, place + across]))
            _write(panel, label, place @ camera, 11 * away, size=7)
        along = camera[i] * np.sign(camera[i, 0] or 1)
        beside = np.array([along[1], -along[0]]) / np.linalg.norm(along)
        middle = (foot + sides * eye[i] / 2) @ camera
        angle = np.degrees(np.arctan2(along[1], along[0]))
        _write(panel, title, middle, 11 * away + 15 * beside * np.sign(beside @ away), size=8, rotation=angle)
    panel.add_collection(LineCollection([line @ camera for line in lines], colors=HAZE, linewidths=0.8))
    return np.vstack([*held, lines[1] @ camera])


def _write(panel: Axes, text: str, place: Floats, shift: Floats, size: float, rotation: float = 0) -> None:
    panel.annotate(
        text,
        (place[0], place[1]),
        (shift[0], shift[1]),
        textcoords="offset points",
        annotation_clip=False,
        color=PALE,
        size=size,
        rotation=rotation,
        ha="center",
        va="center",
    )
