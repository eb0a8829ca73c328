"""Short tick labels for numbers of any size."""

import math

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
FAR = 100  # a range that lies this many of its lengths from zero is counted from a round origin


def mark(axis: Axis, lo: float, hi: float, name: str, most: int = 5) -> None:
    """Give `axis` ticks from `lo` to `hi`, and its label."""
    places, labels, title = ruler(lo, hi, name, most)
    axis.set_ticks(places, labels)
    axis.set_label_text(title)


def ruler(lo: float, hi: float, name: str, most: int = 5) -> tuple[list[float], list[str], str]:
    """The ticks' places and labels, and a title that takes up any large offset or power of ten."""
    digits = math.floor(math.log10(hi - lo))
    origin = round(lo, -digits - 1) if min(abs(lo), abs(hi)) > FAR * (hi - lo) else 0.0
    size = math.floor(math.log10(max(abs(lo - origin), abs(hi - origin))))
    power = 0 if digits >= -2 and size < 4 else size
    first, last = (lo - origin) / 10.0**power, (hi - origin) / 10.0**power
    ticks = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(first, last)).round(
        9
    )
    ticks = ticks[(ticks >= round(first, 9)) & (ticks <= round(last, 9))]
    if origin:
        name += f" {'−' if origin > 0 else '+'} {abs(origin):,.15g}"
    if power:
        name += f" (×10{str(power).translate(RAISED)})"
    return (origin + ticks * 10.0**power).clip(lo, hi).tolist(), [number(tick) for tick in ticks], name


def number(value: float) -> str:
    """A number as it is printed: 20,000, −0.5 or 2×10⁻⁷."""
    digits, _, power = f"{value + 0.0:,.6g}".partition("e")
    if power:
        digits = f"{digits}×".removeprefix("1×") + f"10{str(int(power)).translate(RAISED)}"
    return digits.replace("-", "−")
