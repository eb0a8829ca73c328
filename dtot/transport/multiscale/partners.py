"""For each point p, the points q_j with the least −2 p·q_j − v_j, by branch and bound on a k-d tree."""

import numpy as np

from dtot.arrays import Floats, Ints
from dtot.transport.multiscale.bounds import Minorant, fit_minorant, lower_bound
from dtot.transport.multiscale.jit import kernel
from dtot.transport.multiscale.kdtree import Tree, build_tree, kd_order
from dtot.transport.multiscale.threads import in_parallel

_CHUNK = 1024  # queries in one piece of work
_DEEPEST = 64


def best_partners(p: Floats, q: Floats, v: Floats) -> tuple[Ints, Floats]:
    """The argmin and the min over j of −2 p[i]·q[j] − v[j]: (N, d), (M, d), (M,) -> (N,), (N,)."""
    if len(p) == 0:
        return np.empty(0, dtype=np.int64), np.empty(0)
    order = kd_order(q)
    index, value = top_partners(p, build_tree(q[order]), v[order], 1)
    return order[index[:, 0]], value[:, 0]


def top_partners(p: Floats, tree: Tree, v: Floats, count: int, slack: float = 0.0) -> tuple[Ints, Floats]:
    """The `count` best points of the tree for each p, best first, and their values: (N, count) each.

    A point that is better by less than `slack` may be missed, which spares a search through ties.
    """
    p, v = np.array(p, dtype=np.float64, order="C"), np.array(v, dtype=np.float64)
    minorant = fit_minorant(tree, v, p)
    shape = (len(p), min(count, len(v)))
    index, value = np.zeros(shape, dtype=np.int64), np.full(shape, np.inf)

    def search(start: int, stop: int) -> None:
        nodes, bounds = np.empty(_DEEPEST, dtype=np.int64), np.empty(_DEEPEST)
        _search(p[start:stop], tree, v, minorant, slack, index[start:stop], value[start:stop], nodes, bounds)

    in_parallel(search, len(p), _CHUNK)
    return index, value


@kernel(allocates=False)
def _search(
    p: Floats,
    tree: Tree,
    v: Floats,
    minorant: Minorant,
    slack: float,
    index: Ints,
    value: Floats,
    nodes: Ints,
    bounds: Floats,
) -> None:
    """Depth first, the more promising child first. `nodes` and `bounds` are the stack."""
    for i in range(len(p)):
        nodes[0], bounds[0], height = 1, -np.inf, 1
        while height:
            height -= 1
            node = nodes[height]
            if bounds[height] >= value[i, -1] - slack:
                continue
            if 2 * node >= len(tree.start):
                _scan_leaf(p[i], tree, v, node, index[i], value[i])
                continue
            left = lower_bound(tree, minorant, 2 * node, p[i])
            right = lower_bound(tree, minorant, 2 * node + 1, p[i])
            near = 2 * node + (right < left)
            nodes[height], bounds[height] = near ^ 1, max(left, right)
            nodes[height + 1], bounds[height + 1] = near, min(left, right)
            height += 2


@kernel(allocates=False)
def _scan_leaf(p: Floats, tree: Tree, v: Floats, leaf: int, index: Ints, value: Floats) -> None:
    for j in range(tree.start[leaf], tree.stop[leaf]):
        dot = 0.0
        for axis in range(len(p)):
            dot += p[axis] * tree.points[j, axis]
        found, rank = -2 * dot - v[j], len(value) - 1
        if found < value[rank]:
            while rank > 0 and found < value[rank - 1]:
                index[rank], value[rank] = index[rank - 1], value[rank - 1]
                rank -= 1
            index[rank], value[rank] = j, found
