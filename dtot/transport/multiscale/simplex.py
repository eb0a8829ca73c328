"""The network simplex method on a list of candidate arcs, from a given basis."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dtot.arrays import Floats, Ints
from dtot.transport.multiscale.basis import Basis, arc_costs
from dtot.transport.multiscale.jit import kernel
from dtot.transport.multiscale.tour import Indices, defragment, move_subtree, shift

TOLERANCE = 32  # in cost units: a smaller gain is the round-off of the costs around a cycle
_BLOCK = 64  # arcs that compete for one pivot
_EFFORT = 30_000_000  # steps between returns to Python, some tenths of a second
_NO_LIMIT = 2**63 - 2


class Arcs(NamedTuple):
    """Candidates to enter the basis, by node number."""

    source: Indices
    sink: Indices
    cost: Ints


def make_arcs(p: Floats, q: Floats, source: Ints, sink: Ints) -> Arcs:
    """The arcs from p[source] to q[sink]."""
    return Arcs(source.astype(np.uint32), (sink + len(p)).astype(np.uint32), arc_costs(p, q, source, sink))


def optimise(basis: Basis, arcs: Arcs, pulse: Callable[[], None]) -> int:
    """Pivot until no arc gains, calling `pulse` now and then. Returns the number of pivots."""
    paths = np.empty((2, len(basis.parent)), dtype=np.uint32)
    total, cursor = 0, 0
    while cursor >= 0:
        pivots, cursor = _run(basis, arcs, cursor, paths)
        total += pivots
        pulse()
    return total


@kernel(allocates=False)
def _run(basis: Basis, arcs: Arcs, cursor: int, paths: Indices) -> tuple[int, int]:
    """Enter the best arc of each block in turn. Returns the pivots, and where to go on or −1 if done."""
    pivots = effort = runs = clean = 0
    while clean < len(arcs.cost):
        if effort > _EFFORT:
            return pivots, cursor
        stop = min(cursor + _BLOCK, len(arcs.cost))
        arc, reduced = _best_arc(basis, arcs, cursor, stop)
        effort, clean = effort + _BLOCK, clean + stop - cursor
        cursor = stop if stop < len(arcs.cost) else 0
        if reduced < -TOLERANCE:
            length, shifted = _pivot(basis, arcs.source[arc], arcs.sink[arc], reduced, paths)
            pivots, clean, effort, runs = pivots + 1, 0, effort + length + shifted, runs + shifted
            if runs > 2 * len(basis.parent):  # they have now cost as much as a new layout
                defragment(basis.tour)
                runs = 0
    return pivots, -1


@kernel(allocates=False)
def _best_arc(basis: Basis, arcs: Arcs, start: int, stop: int) -> tuple[int, int]:
    potential, place = basis.tour.potential, basis.tour.place
    best, least = 0, 0
    for arc in range(max(start, 0), stop):  # max() lets the compiler drop its tests for a negative index
        reduced = arcs.cost[arc] - potential[place[arcs.source[arc]]] + potential[place[arcs.sink[arc]]]
        if reduced < least:
            best, least = arc, reduced
    return best, least


@kernel(allocates=False)
def _pivot(basis: Basis, source: int, sink: int, reduced: int, paths: Indices) -> tuple[int, int]:
    """Bring an arc into the tree. Returns the length of its cycle and the number of runs shifted."""
    source_path, sink_path = _find_cycle(basis, source, sink, paths)
    source_at, source_room = _bottleneck(basis, source_path, False)
    sink_at, sink_room = _bottleneck(basis, sink_path, True)
    amount = min(source_room, sink_room)
    if amount > 0:
        _push(basis, source_path, amount)
        _push(basis, sink_path, amount)
    # The last bottleneck on the way join → source → sink → join leaves: the tree stays strongly feasible.
    if sink_room <= source_room:
        path, at, other_path, outer, rise = sink_path, sink_at, source_path, source, -reduced
    else:
        path, at, other_path, outer, rise = source_path, source_at, sink_path, sink, reduced
    inner, dart, moved = path[0], basis.dart[path[at]], basis.size[path[at]]
    for node in path[at + 1 :]:
        basis.size[node] -= moved
    for node in other_path:
        basis.size[node] += moved
    _reverse_stem(basis, path[: at + 1], outer, amount)
    move_subtree(basis.tour, dart, inner, outer)
    larger = 2 * moved > len(basis.parent)  # then lower the rest instead: only differences matter
    runs = shift(basis.tour, dart ^ larger, -rise if larger else rise)
    return len(source_path) + len(sink_path), runs


@kernel(allocates=False)
def _find_cycle(basis: Basis, source: int, sink: int, paths: Indices) -> tuple[Indices, Indices]:
    """The nodes from each end up to their join, without it."""
    left = right = 0
    while source != sink:
        if basis.size[source] < basis.size[sink]:
            paths[0, left] = source
            source, left = basis.parent[source], left + 1
        else:
            paths[1, right] = sink
            sink, right = basis.parent[sink], right + 1
    return paths[0, :left], paths[1, :right]


@kernel(allocates=False)
def _bottleneck(basis: Basis, path: Indices, highest: bool) -> tuple[int, int]:
    """The position and size of the least flow that falls: that of every other edge, from the first on."""
    at, room = 0, _NO_LIMIT
    for k in range(0, len(path), 2):
        flow = basis.flow[path[k]]
        if flow < room + highest:
            at, room = k, flow
    return at, room


@kernel(allocates=False)
def _push(basis: Basis, path: Indices, amount: int) -> None:
    for node in path:
        amount = -amount
        basis.flow[node] += amount


@kernel(allocates=False)
def _reverse_stem(basis: Basis, stem: Indices, outer: int, flow: int) -> None:
    """Drop the edge above the stem's last node, and hang its first node on `outer` with `flow`."""
    moved, dart = basis.size[stem[-1]], basis.dart[stem[-1]]
    for k in range(len(stem) - 1, 0, -1):
        node, child = stem[k], stem[k - 1]
        basis.parent[node], basis.size[node] = child, moved - basis.size[child]
        basis.dart[node], basis.flow[node] = basis.dart[child] ^ 1, basis.flow[child]
    inner = stem[0]
    basis.parent[inner], basis.size[inner], basis.dart[inner], basis.flow[inner] = outer, moved, dart, flow
