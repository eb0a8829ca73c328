"""Rescale a stored kernel: the plan after a change of potential, at the price of one pass."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dtot.arrays import Floats
from dtot.transport.entropic.pairs import Pairs
from dtot.transport.multiscale.jit import kernel
from dtot.transport.multiscale.threads import in_parallel

_PART = 400_000  # entries that are worth a thread
_MOST_PARTS = 4


class Scaled(NamedTuple):
    """The plan row_scale[i] · pairs[i, j] · scale[j], whose rows sum to `a`."""

    pairs: Pairs
    a: Floats
    shift: Floats  # the change of g since the pairs were found
    scale: Floats  # exp(shift)
    row_scale: Floats
    column_sums: Floats


def rescale(pairs: Pairs, a: Floats, shift: Floats) -> Scaled:
    """Add `shift` (M,) to the targets' potential, and balance the rows."""
    scale, row_scale = np.exp(shift), np.empty_like(a)
    column_sums = scale * sum_over_rows(_balance_rows, pairs, scale, a, row_scale)
    return Scaled(pairs, a, shift, scale, row_scale, column_sums)


def sum_over_rows(add: Callable[..., None], pairs: Pairs, x: Floats, *more: Floats) -> Floats:
    """Sum what `add(pairs, start, stop, out, x, *more)` adds to an `out` like `x` for ranges of rows.

    The ranges do not depend on the number of threads, so neither does the round-off.
    """
    entries, rows = len(pairs.values), len(pairs.starts) - 1
    parts = 1 if entries < _PART else 2 if entries < 16 * _PART else _MOST_PARTS
    cuts = [*np.searchsorted(pairs.starts, np.arange(parts) * entries // parts).tolist(), rows]
    sums = np.zeros((parts, len(x)))
    in_parallel(lambda first, last: add(pairs, cuts[first], cuts[last], sums[first], x, *more), parts, 1)
    total: Floats = sums.sum(0)
    return total


@kernel(allocates=False, fastmath=True)
def _balance_rows(
    pairs: Pairs, start: int, stop: int, out: Floats, scale: Floats, a: Floats, row_scale: Floats
) -> None:
    for i in range(start, stop):
        first, last = np.uint64(pairs.starts[i]), np.uint64(pairs.starts[i + 1])
        total = 0.0
        for k in range(first, last):
            total += pairs.values[k] * scale[pairs.columns[k]]
        row_scale[i] = factor = a[i] / total
        for k in range(first, last):
            out[pairs.columns[k]] += pairs.values[k] * factor
