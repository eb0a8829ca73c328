"""Skybrush's zipped CSV: one file per drone, with its sampled position and colour."""

import math
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dtot import capacity, report
from dtot.arrays import Floats, Ints, as_positive
from dtot.errors import InputError
from dtot.files.atomic import replacing
from dtot.files.exports.names import file_stems

HEADER = "Time [msec],x [m],y [m],z [m],Red,Green,Blue\n"
DECIMALS = 3


def as_rate(rate: float) -> float:
    """Check a number of samples a second."""
    if as_positive(rate, "swarm.rate") > 1000:
        raise InputError(f"swarm.rate is {rate:g}, but Skybrush counts milliseconds, so 1000 is the most.")
    return float(rate)


def sample_times(duration: float, rate: float, agents: int) -> Ints:
    """Strictly increasing milliseconds, `rate` a second, from 0 until the flight is over."""
    count, end = math.ceil(duration * as_rate(rate)), math.ceil(duration * 1000 * (1 - 1e-12))
    capacity.require(
        "rollout_values", 7 * agents * count, "The size of the Skybrush show", "Lower swarm.rate"
    )
    times = np.round(np.arange(count) * 1000 / rate).astype(np.int64)
    return np.append(times[times < end], end)


def write_skybrush(path: Path, names: Sequence[str], times: Ints, positions: Floats, colours: Floats) -> None:
    """Write `positions` (N, len(times), 3) in metres. Lights fade evenly between `colours` (2, N, 3)."""
    template = HEADER + "".join(f"{time}{f',%.{DECIMALS}f' * 3},%d,%d,%d\n" for time in times.tolist())
    shares, advance = (times / times[-1])[:, None], report.progress("Writing the Skybrush show")
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for row, stem in enumerate(file_stems(names)):
            first, last = colours[:, row]
            # Adding zero turns −0.0 into 0.0.
            table = np.hstack(
                [positions[row].round(DECIMALS) + 0.0, (first + shares * (last - first)).round()]
            )
            archive.writestr(_member(stem), template % tuple(table.ravel().tolist()), zipfile.ZIP_DEFLATED, 1)
            advance((row + 1) / len(names))


def _member(stem: str) -> zipfile.ZipInfo:
    """An entry that tells neither when nor where it was written."""
    member = zipfile.ZipInfo(f"{stem}.csv")
    member.create_system, member.external_attr = 3, 0o100644 << 16  # a plain Unix file
    return member
