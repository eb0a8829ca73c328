"""An approximate Cholesky factor of a graph Laplacian plus a positive diagonal.

Eliminating a node joins all its neighbours to each other. A random tree with the same expected weights stands
in for that clique (Kyng and Sachdeva, arXiv:1605.02353), so the graph never grows, whatever its weights.
"""

from typing import NamedTuple

import numpy as np

from dtot.arrays import Floats, Ints
from dtot.transport.entropic.pairs import Indices, Pairs
from dtot.transport.multiscale.jit import kernel

_ROUNDS = 4.0  # in each round of elimination, about one in this many of the nodes left goes


class Factor(NamedTuple):
    """L D L' over the nodes in `order`. Row k of `shares` holds −L's column k below the diagonal."""

    order: Ints
    shares: Pairs
    pivots: Floats


class _Graph(NamedTuple):
    """Each edge is in a linked list at the end that is eliminated first."""

    first: Ints  # per node: an edge, or −1
    next: Ints  # per edge
    end: Indices  # per edge
    weight: Floats  # per edge
    ground: Floats  # per node: the extra diagonal


class _Star(NamedTuple):
    """Room for the neighbours of one node."""

    nodes: Indices
    weights: Floats
    edges: Ints  # free to be used again
    tails: Floats  # sums of weights[k:]
    place: Ints  # per node of the graph: where it is in `nodes`, if it is


def factorise(links: Pairs, ground: Floats) -> Factor:
    """Factor diag(c + ground) − W' diag(1 / r) W, where W is `links`, with row sums r and column sums c."""
    size, edges = len(ground), len(links.values)
    order = _elimination_order(size)
    rank = np.empty(size, dtype=np.uint32)
    rank[order] = np.arange(size)
    graph = _Graph(
        np.full(size, -1),
        np.empty(edges, np.int64),
        np.empty(edges, np.uint32),
        np.empty(edges),
        ground[order],
    )
    star = _Star(
        np.zeros(size, np.uint32),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size + 1),
        np.zeros(size, np.int64),
    )
    _eliminate_rows(links, rank, graph, star)
    starts, columns, values = np.zeros(size + 1, np.int64), np.empty(0, np.uint32), np.empty(0)
    pivots, done = np.empty(size), 0
    while done < size:
        room = min(3 * edges, 1 << 22) + size
        columns = np.concatenate([columns, np.empty(room, np.uint32)])
        values = np.concatenate([values, np.empty(room)])
        done = _eliminate_columns(graph, star, Pairs(starts, columns, values), pivots, done)
    return Factor(order, Pairs(starts, columns, values), pivots)


def solve_factor(factor: Factor, right: Floats) -> Floats:
    """The x with L D L' x = `right`."""
    ordered, x = right[factor.order], np.empty_like(right)
    _substitute(factor.shares, factor.pivots, ordered)
    x[factor.order] = ordered
    return x


def _elimination_order(size: int) -> Ints:
    """Random, which keeps the factor sparse, but in rounds that each pass through memory once."""
    rounds = _ROUNDS * np.random.default_rng(0).standard_exponential(size)
    return np.argsort(rounds.astype(np.uint8), kind="stable")


@kernel(allocates=False)
def _eliminate_rows(links: Pairs, rank: Indices, graph: _Graph, star: _Star) -> None:
    for i in range(len(links.starts) - 1):
        start = links.starts[i]
        degree = links.starts[i + 1] - start
        for k in range(degree):
            star.nodes[k], star.weights[k] = rank[links.columns[start + k]], links.values[start + k]
            star.edges[k] = start + k
        _link_neighbours(graph, star, degree, 0.0, i)


@kernel(allocates=False)
def _eliminate_columns(graph: _Graph, star: _Star, shares: Pairs, pivots: Floats, first: int) -> int:
    """Eliminate from node `first` on while `shares` has room, and return the next node."""
    for node in range(first, len(pivots)):
        start = shares.starts[node]
        if start + len(pivots) > len(shares.values):
            return node
        degree = _gather_neighbours(graph, star, node)
        pivots[node] = _link_neighbours(graph, star, degree, graph.ground[node], node)
        for k in range(degree):
            share = star.weights[k] / pivots[node]
            shares.columns[start + k], shares.values[start + k] = star.nodes[k], share
            graph.ground[star.nodes[k]] += share * graph.ground[node]
        shares.starts[node + 1] = start + degree
    return len(pivots)


@kernel(allocates=False)
def _gather_neighbours(graph: _Graph, star: _Star, node: int) -> int:
    """Merge the node's parallel edges into `star`, and return its degree."""
    degree, edge = 0, graph.first[node]
    while edge >= 0:
        other = graph.end[edge]
        k = star.place[other]
        if k < degree and star.nodes[k] == other:
            star.weights[k] += graph.weight[edge]
        else:
            star.place[other] = degree
            star.nodes[degree], star.weights[degree], star.edges[degree] = other, graph.weight[edge], edge
            degree += 1
        edge = graph.next[edge]
    return degree


@kernel(allocates=False)
def _link_neighbours(graph: _Graph, star: _Star, degree: int, ground: float, seed: int) -> float:
    """Join each neighbour to a heavier one, drawn by weight. Return the eliminated node's diagonal."""
    _sort_by_weight(star.nodes[:degree], star.weights[:degree])
    star.tails[degree] = 0.0
    for k in range(degree - 1, -1, -1):
        star.tails[k] = star.tails[k + 1] + star.weights[k]
    pivot, draw = star.tails[0] + ground, np.uint64(seed)
    for k in range(degree - 1):
        draw = draw * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        heavier = star.tails[k + 1]
        partner = _last_above(star.tails, k + 1, degree, heavier * (draw >> np.uint64(11)) * 2.0**-53)
        low, high = min(star.nodes[k], star.nodes[partner]), max(star.nodes[k], star.nodes[partner])
        edge = star.edges[k]
        graph.end[edge], graph.weight[edge] = high, star.weights[k] * (heavier / pivot)
        graph.next[edge], graph.first[low] = graph.first[low], edge
    return float(pivot)


@kernel(allocates=False)
def _last_above(falling: Floats, start: int, stop: int, value: float) -> int:
    """The last index from `start` up to `stop` whose entry is above `value`, or `start`."""
    length = stop - start
    while length > 1:
        half = length >> 1
        start += half * (falling[start + half] > value)
        length -= half
    return start


@kernel(allocates=False)
def _sort_by_weight(nodes: Indices, weights: Floats) -> None:
    """Shell sort, which is insertion sort on the usual short lists."""
    gap = len(nodes)
    while gap > 1:
        gap = gap // 5 | 1 if gap > 24 else 1
        for k in range(gap, len(nodes)):
            node, weight, at = nodes[k], weights[k], k
            while at >= gap and weights[at - gap] > weight:
                nodes[at], weights[at] = nodes[at - gap], weights[at - gap]
                at -= gap
            nodes[at], weights[at] = node, weight


@kernel(allocates=False, fastmath=True)
def _substitute(shares: Pairs, pivots: Floats, x: Floats) -> None:
    for node in range(len(x)):
        own = x[node]
        for k in range(np.uint64(shares.starts[node]), np.uint64(shares.starts[node + 1])):
            x[shares.columns[k]] += shares.values[k] * own
    for node in range(len(x) - 1, -1, -1):
        own = x[node] / pivots[node]
        for k in range(np.uint64(shares.starts[node]), np.uint64(shares.starts[node + 1])):
            own += shares.values[k] * x[shares.columns[k]]
        x[node] = own
