"""Find the pairs that carry mass under a potential, without looking at the others.

Everything is in units of ε: with g = v / ε and p divided by ε, source i shares its mass among the targets in
proportion to b_j exp(2 p_i·q_j + g_j).
"""

import contextvars
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtot import capacity
from dtot.arrays import Floats, Ints
from dtot.transport.entropic.sides import Side
from dtot.transport.multiscale.bounds import Minorant, fit_minorant, lower_bound
from dtot.transport.multiscale.jit import kernel
from dtot.transport.multiscale.threads import in_parallel

Indices = NDArray[np.uint32]  # unsigned, so that kernels need not test for negative ones

_PROBES = 64  # rows from which the size of a kernel is estimated
_PIECE = 1 << 17  # entries in one piece of work
_DEEPEST = 64


class Pairs(NamedTuple):
    """A sparse matrix in CSR form."""

    starts: Ints
    columns: Indices
    values: Floats


class _Query(NamedTuple):
    targets: Side
    g: Floats
    minorant: Minorant
    depth: float


def find_pairs(p: Floats, log_a: Floats, targets: Side, g: Floats, depth: float) -> tuple[Pairs, Floats]:
    """The shares π_ij / a_i, and the potential f = u / ε (N,) that makes each row of them sum to one.

    Every pair with π_ij >= exp(−depth) min(a_i, b_j) is kept. So of M targets, those left out would get
    less than M exp(−depth) of the mass.
    """
    query = _Query(targets, g, fit_minorant(targets.tree, g, p), depth)
    per_row = _probe(p, log_a, query)
    _require(int(per_row * len(p)))
    f, counts = np.empty(len(p)), np.zeros(len(p) + 1, dtype=np.int64)
    pieces: dict[int, tuple[Indices, Floats]] = {}

    def keep(row: int, found: Pairs) -> None:
        counts[row + 1 : row + len(found.starts)] = np.diff(found.starts)
        pieces[row] = found.columns.copy(), found.values.copy()
        _require(sum(len(columns) for columns, _ in list(pieces.values())))

    _scan(p, log_a, query, per_row, f, keep)
    return _join(np.cumsum(counts), pieces), f


def soft_transform(p: Floats, targets: Side, g: Floats, depth: float) -> Floats:
    """f_i = −log Σ_j b_j exp(2 p_i·q_j + g_j), over the terms within exp(−depth) of the largest."""
    query = _Query(targets, g, fit_minorant(targets.tree, g, p), depth)
    f, log_a = np.empty(len(p)), np.full(len(p), -np.inf)
    _scan(p, log_a, query, _probe(p, log_a, query), f, lambda row, found: None)
    return f


def _require(entries: int) -> None:
    what = "The number of pairs that sinkhorn would keep"
    capacity.require(
        "kernel_entries", entries, what, "Lower solver.epsilon or grid.resolution, use solver=lp"
    )


def _probe(p: Floats, log_a: Floats, query: _Query) -> float:
    """The mean length of some evenly spread rows."""
    rows = np.arange(0, len(p), len(p) // _PROBES | 1)
    lengths = [0]
    _scan(
        p[rows],
        log_a[rows],
        query,
        1,
        np.empty(len(rows)),
        lambda _, found: lengths.append(len(found.values)),
    )
    return sum(lengths) / max(len(rows), 1)


def _scan(
    p: Floats, log_a: Floats, query: _Query, per_row: float, f: Floats, keep: Callable[[int, Pairs], None]
) -> None:
    """Fill `f`, and show `keep` each run of rows with the index of its first."""
    room = 2 * _PIECE + len(query.g)
    context = contextvars.copy_context()  # for the limits, which other threads do not inherit

    def work(row: int, stop: int) -> None:
        out = Pairs(np.zeros(stop - row + 1, dtype=np.int64), np.empty(room, dtype=np.uint32), np.empty(room))
        nodes, bounds = np.empty(_DEEPEST, dtype=np.int64), np.empty(_DEEPEST)
        while True:
            done = _fill_rows(p[row:stop], log_a[row:stop], query, f[row:stop], out, nodes, bounds)
            if not done:
                return
            end = out.starts[done]
            context.copy().run(keep, row, Pairs(out.starts[: done + 1], out.columns[:end], out.values[:end]))
            row += done

    in_parallel(work, len(p), math.ceil(_PIECE / max(per_row, 1)))


def _join(starts: Ints, pieces: dict[int, tuple[Indices, Floats]]) -> Pairs:
    """Empty `pieces` into one matrix, so that their memory is never held twice."""
    pairs = Pairs(starts, np.empty(starts[-1], dtype=np.uint32), np.empty(starts[-1]))
    while pieces:
        row, (columns, values) = pieces.popitem()
        place = slice(starts[row], starts[row] + len(columns))
        pairs.columns[place], pairs.values[place] = columns, values
    return pairs


@kernel(allocates=False)
def _fill_rows(
    p: Floats, log_a: Floats, query: _Query, f: Floats, out: Pairs, nodes: Ints, bounds: Floats
) -> int:
    """Write rows while a full one still fits, and return how many."""
    for i in range(len(p)):
        start = out.starts[i]
        if start + len(query.g) > len(out.values):
            return i
        columns, values = out.columns[start:], out.values[start:]
        count, top = _search(p[i], log_a[i], query, columns, values, nodes, bounds)
        f[i] = _normalise(values[:count], top)
        out.starts[i + 1] = start + count
    return len(p)


@kernel(allocates=False)
def _search(
    p: Floats, log_a: float, query: _Query, columns: Indices, scores: Floats, nodes: Ints, bounds: Floats
) -> tuple[int, float]:
    """Collect the targets of one source and their log weights. Return their count and the largest weight.

    Depth first, the more promising child first, so that `top` soon prunes. `nodes`, `bounds`: the stack.
    """
    targets, tree = query.targets, query.targets.tree
    nodes[0], bounds[0], height = 1, np.inf, 1
    count, top = 0, -np.inf
    while height:
        height -= 1
        node = nodes[height]
        if bounds[height] < top - query.depth:
            continue
        if 2 * node >= len(tree.start):
            count, top = _scan_leaf(p, log_a, query, node, columns, scores, count, top)
            continue
        left = max(targets.heaviest[2 * node], log_a) - lower_bound(tree, query.minorant, 2 * node, p)
        right = max(targets.heaviest[2 * node + 1], log_a) - lower_bound(
            tree, query.minorant, 2 * node + 1, p
        )
        near = 2 * node + (right > left)
        nodes[height], bounds[height] = near ^ 1, min(left, right)
        nodes[height + 1], bounds[height + 1] = near, max(left, right)
        height += 2
    kept = 0
    for k in range(count):
        j, score = columns[k], scores[k]
        columns[kept], scores[kept] = j, score
        kept += score + max(log_a - targets.log_mass[j], 0.0) >= top - query.depth
    return kept, top


@kernel(allocates=False)
def _scan_leaf(
    p: Floats,
    log_a: float,
    query: _Query,
    leaf: int,
    columns: Indices,
    scores: Floats,
    count: int,
    top: float,
) -> tuple[int, float]:
    tree, log_b = query.targets.tree, query.targets.log_mass
    least = top - query.depth
    for j in range(np.uint64(tree.start[leaf]), np.uint64(tree.stop[leaf])):
        dot = 0.0
        for axis in range(len(p)):
            dot += p[axis] * tree.points[j, axis]
        exponent = 2 * dot + query.g[j]
        columns[count], scores[count] = j, exponent + log_b[j]
        top = max(top, exponent + log_b[j])
        count += exponent + max(log_b[j], log_a) >= least  # without a branch, which could not be predicted
    return count, top


@kernel(allocates=False)
def _normalise(scores: Floats, top: float) -> float:
    """Turn log weights into shares, and return minus the log of their sum."""
    total = 0.0
    for k in range(len(scores)):
        scores[k] = math.exp(scores[k] - top)
        total += scores[k]
    for k in range(len(scores)):
        scores[k] /= total
    return -top - math.log(total)
