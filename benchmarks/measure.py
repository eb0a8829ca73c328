"""Clocks, memory gauges and checks that the benchmarks share."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def timed(work: Callable[..., Any], *arguments: Any, repeats: int = 1) -> tuple[Any, float]:
    """The result of `work`, and the median of its wall times."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work(*arguments)
        times.append(time.perf_counter() - start)
    return result, statistics.median(times)


def afresh(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    """Run `work` in a new process. Return its result, and the whole process's seconds and peak megabytes."""
    start = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result, megabytes = pool.submit(_with_peak, work, *arguments).result()
    return result, time.perf_counter() - start, megabytes


def compare(
    label: str, ours: tuple[float, float], peer: tuple[float, float], tolerance: float = 1e-9
) -> float:
    """Print two (cost, seconds) side by side and return the speed-up. Stop if the costs differ."""
    difference = abs(ours[0] / peer[0] - 1)
    show(
        label,
        f"{ours[1]:.3g} s, peer {peer[1]:.3g} s: {peer[1] / ours[1]:.1f}×; costs differ by {difference:.0e}",
    )
    if not difference <= tolerance:
        sys.exit(f"The costs disagree: {ours[0]!r} and {peer[0]!r}.")
    return peer[1] / ours[1]


def show(label: str, text: str) -> None:
    print(f"  {label:<48}{text}", flush=True)


def _with_peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = work(*arguments)
    if sys.platform == "linux":  # there, ru_maxrss starts from the parent's peak
        return result, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
