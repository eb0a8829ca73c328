"""The truncated kernel: the pairs that carry mass under a potential, in the units of `search`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtot import capacity
from dtot.arrays import Floats, Ints
from dtot.transport.entropic.search import LENGTH, TOP, Group, Query, make_group, search
from dtot.transport.entropic.sides import Side
from dtot.transport.multiscale.bounds import fit_minorant
from dtot.transport.multiscale.jit import kernel
from dtot.transport.multiscale.lanes import WIDTH
from dtot.transport.multiscale.threads import in_parallel

Indices = NDArray[np.uint32]  # unsigned, so that kernels need not test for negative ones

_CHUNK, _CHUNK_PAIRS = 4096, 1 << 29  # the most rows, and pairs of them, in one piece of work
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


class Pairs(NamedTuple):
    """A sparse matrix in CSR form."""

    starts: Ints
    columns: Indices
    values: Floats


def find_pairs(p: Floats, log_a: Floats, targets: Side, g: Floats, depth: float) -> tuple[Pairs, Floats]:
    """The shares π_ij / a_i, and the potential f = u / ε (N,) that makes each row of them sum to one.

    Every pair with π_ij > exp(−depth) min(a_i, b_j) is kept. This is fastest with p in k-d order.
    """
    query = Query(targets, g, fit_minorant(targets.tree, g, p), float(depth))
    starts = np.zeros(len(p) + 1, dtype=np.int64)
    _in_chunks(
        query, len(p), lambda rows, group: _count_rows(query, p[rows], log_a[rows], group, starts[1:][rows])
    )
    np.cumsum(starts, out=starts)
    require_room(int(starts[-1]))
    pairs = Pairs(starts, np.empty(starts[-1], dtype=np.uint32), np.empty(starts[-1]))
    return pairs, _fill(query, p, log_a, pairs)


def soft_transform(p: Floats, targets: Side, g: Floats, depth: float) -> Floats:
    """f_i = −log Σ_j b_j exp(2 p_i·q_j + g_j), over the terms within exp(−depth) of the largest."""
    query = Query(targets, g, fit_minorant(targets.tree, g, p), float(depth))
    nothing = Pairs(np.zeros(len(p) + 1, dtype=np.int64), np.empty(0, dtype=np.uint32), np.empty(0))
    return _fill(query, p, np.full(len(p), -np.inf), nothing)


def require_room(entries: int) -> None:
    """Refuse a kernel with this many entries, or more, if that is past the limit."""
    remedy = "Lower solver.epsilon or grid.resolution, use solver=lp"
    capacity.require("kernel_entries", entries, "The number of pairs that sinkhorn would keep", remedy)


def _fill(query: Query, p: Floats, log_a: Floats, pairs: Pairs) -> Floats:
    f = np.empty(len(p))

    def work(rows: slice, group: Group) -> None:
        part = pairs._replace(starts=pairs.starts[rows.start :])
        columns, values = np.empty(len(query.g), dtype=np.uint32), np.empty(len(query.g))
        _fill_rows(query, p[rows], log_a[rows], group, columns, values, part, f[rows])

    _in_chunks(query, len(p), work)
    return f


def _in_chunks(query: Query, count: int, work: Callable[[slice, Group], None]) -> None:
    chunk = min(_CHUNK, WIDTH * math.ceil(_CHUNK_PAIRS / WIDTH / len(query.g)))
    in_parallel(lambda start, stop: work(slice(start, stop), make_group(query)), count, chunk)


@kernel(allocates=False)
def _count_rows(query: Query, p: Floats, log_a: Floats, group: Group, lengths: Ints) -> None:
    for first in range(0, len(p), WIDTH):
        search(query, p, log_a, first, group)
        for lane in range(min(WIDTH, len(p) - first)):
            lengths[first + lane] = group.state[LENGTH, lane]


@kernel(allocates=False)
def _fill_rows(
    query: Query,
    p: Floats,
    log_a: Floats,
    group: Group,
    columns: Indices,
    values: Floats,
    out: Pairs,
    f: Floats,
) -> None:
    """Work out each row in `columns` and `values`, and copy as much of it as `out` has room for."""
    for first in range(0, len(p), WIDTH):
        count = search(query, p, log_a, first, group)
        for lane in range(min(WIDTH, len(p) - first)):
            i, top = first + lane, group.state[TOP, lane]
            total = _exponentiate(values[: _pick_lane(group, count, lane, columns, values)], top)
            f[i] = -top - math.log(total)
            start, share = np.uint64(out.starts[i]), 1 / total
            for k in range(np.uint64(out.starts[i + 1]) - start):
                out.columns[start + k], out.values[start + k] = columns[k], share * values[k]


@kernel(allocates=False)
def _pick_lane(group: Group, count: int, lane: int, columns: Indices, scores: Floats) -> np.uint64:
    length, lane = np.uint64(0), max(lane, 0)
    for k in range(count):
        columns[length], scores[length] = group.found[k], group.scores[k, lane]
        length += np.uint64(group.wanted[k] >> lane & 1)  # no branch, as none could be predicted
    return length


@kernel(allocates=False, fastmath=True)
def _exponentiate(scores: Floats, top: float) -> float:
    """Replace each score by exp(score − top), and return their sum.

    exp(x) = exp(x / 256)^256 by Taylor's series runs in vector registers, which the library's exp does not.
    The relative error is below 1e-13 down to x = −60.
    """
    total = 0.0
    for k in range(len(scores)):
        x, power = max(scores[k] - top, -256.0) / 256, 0.0
        for coefficient in _TAYLOR:
            power = power * x + coefficient
        for _ in range(8):
            power *= power
        scores[k] = power
        total += power
    return total
