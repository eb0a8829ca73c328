"""The network simplex method on a list of candidate arcs, from a given basis.

The list is swept in blocks, and the best arc of a block enters. The last gains gather in a few places, so
a block that has found nothing k times in a row rests for k sweeps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dtot.arrays import Floats, Ints
from dtot.transport.multiscale.basis import Basis, arc_costs
from dtot.transport.multiscale.jit import kernel
from dtot.transport.multiscale.pivot import Trails, empty_trails, pivot
from dtot.transport.multiscale.tour import Indices, Tour, defragment, potential

TOLERANCE = 32  # in cost units: a smaller gain is the round-off of the costs around a cycle
_BLOCK = 64  # arcs that compete for a pivot
_TURNS = 3  # pivots of one block in one sweep
_RUNS_PER_NODE = 8  # shifting this many runs costs as much as laying the tour out afresh
_EFFORT = 20_000_000  # steps between returns to Python, about a tenth of a second


class Arcs(NamedTuple):
    """Candidates to enter the basis, by node number."""

    source: Indices
    sink: Indices
    cost: Ints


class _Schedule(NamedTuple):
    """Which blocks to look at. Time counts visits to blocks."""

    misses: Ints  # by block: looks in a row that found nothing
    looked: Ints  # by block: the time of the last look


def make_arcs(p: Floats, q: Floats, source: Ints, sink: Ints) -> Arcs:
    """The arcs from p[source] to q[sink]."""
    return Arcs(source.astype(np.uint32), (sink + len(p)).astype(np.uint32), arc_costs(p, q, source, sink))


def join_arcs(first: Arcs, second: Arcs) -> Arcs:
    """One list after the other."""
    return Arcs(
        np.append(first.source, second.source),
        np.append(first.sink, second.sink),
        np.append(first.cost, second.cost),
    )


def optimise(basis: Basis, arcs: Arcs, pulse: Callable[[int], None]) -> int:
    """Pivot until no arc gains, and count the pivots. Now and then `pulse` is told of the new ones."""
    blocks = -(-len(arcs.cost) // _BLOCK)
    schedule = _Schedule(np.zeros(blocks, dtype=np.int64), np.full(blocks, -1))
    trails, total, time = empty_trails(len(basis.parent)), 0, 0
    while time >= 0:
        pivots, time = _sweep(basis, arcs, schedule, trails, time)
        total += pivots
        pulse(pivots)
    return total


@kernel(allocates=False)
def _sweep(basis: Basis, arcs: Arcs, schedule: _Schedule, trails: Trails, time: int) -> tuple[int, int]:
    """Visit blocks from `time` on. Returns the pivots, and the time to go on from or −1 if no arc gains."""
    blocks, changed = len(schedule.misses), time - 1
    block, pivots, effort, runs = time % max(blocks, 1), 0, 0, 0
    while time <= changed + 2 * blocks:
        if _is_due(schedule, block, time, changed):
            schedule.looked[block] = time
            for _ in range(_TURNS):
                arc, reduced = _best_arc(basis.tour, arcs, block)
                if reduced >= -TOLERANCE:
                    schedule.misses[block] += 1
                    break
                length, shifted = pivot(basis, arcs.source[arc], arcs.sink[arc], reduced, trails)
                schedule.misses[block], changed = 0, time
                pivots, effort, runs = pivots + 1, effort + length + shifted, runs + shifted
            effort += _BLOCK
            if runs > _RUNS_PER_NODE * len(basis.parent):
                defragment(basis.tour)
                runs = 0
            if effort > _EFFORT and changed == time:
                return pivots, time + 1
        time, block = time + 1, block + 1 if block + 1 < blocks else 0
    return pivots, -1


@kernel(allocates=False)
def _is_due(schedule: _Schedule, block: int, time: int, changed: int) -> bool:
    """Whether to look at a block. After a whole sweep without a change to the tree, none rests."""
    blocks, looked = len(schedule.misses), schedule.looked[block]
    rested = time > looked + schedule.misses[block] * blocks or time > changed + blocks
    return bool(rested and looked <= changed)


@kernel(allocates=False)
def _best_arc(tour: Tour, arcs: Arcs, block: int) -> tuple[int, int]:
    """The arc of a block with the least reduced cost, and that cost, if it is below zero."""
    best, least = 0, 0
    start = max(block * _BLOCK, 0)  # max() lets the compiler drop its tests for a negative index
    for arc in range(start, min(start + _BLOCK, len(arcs.cost))):
        reduced = arcs.cost[arc] - potential(tour, arcs.source[arc]) + potential(tour, arcs.sink[arc])
        if reduced < least:
            best, least = arc, reduced
    return best, least
