"""The Euler tour of a spanning tree, which shifts the potentials of a subtree without visiting its nodes.

The tour is a ring of items: the n nodes, and for edge e its two darts n + 2e and n + 2e + 1. What lies
between the darts of an edge is one side of that edge. Moving a subtree changes only a few links of the
ring, so it consists of long runs of consecutive slots. Potentials are stored in slot order, and a run is
shifted by one vector addition. When the runs have become too many, the ring is laid out afresh.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtot.arrays import Ints
from dtot.transport.multiscale.jit import kernel, trailing_zeros

Indices = NDArray[np.uint32]  # unsigned, so that kernels need not test for a negative index


class Tour(NamedTuple):
    """A ring of S = 3n − 2 slots."""

    item: Indices  # (S,): what each slot holds
    slot: Indices  # (S,): where each item lies
    after: Indices  # (S,): the next slot of the ring
    before: Indices
    ends: Ints  # one bit per slot, set where a run ends
    rank: Indices  # (S + 1,): how many nodes lie in earlier slots
    place: Indices  # (n,): node x has potential[place[x]]
    potential: Ints  # (n,)
    spare_items: Indices  # (S,): room for `lay_out`
    spare_potential: Ints  # (n,)


def empty_tour(nodes: int) -> Tour:
    """Room for the tour of a tree."""
    slots = 3 * nodes - 2
    item, slot, after, before, spare_items = np.empty((5, slots), dtype=np.uint32)
    potential, spare_potential = np.empty((2, nodes), dtype=np.int64)
    ends = np.empty(slots // 64 + 1, dtype=np.int64)
    rank, place = np.empty(slots + 1, dtype=np.uint32), np.empty(nodes, dtype=np.uint32)
    return Tour(item, slot, after, before, ends, rank, place, potential, spare_items, spare_potential)


@kernel(allocates=False)
def lay_out(tour: Tour) -> None:
    """Make one run of the items in `spare_items`, with the potentials that `spare_potential` has by node."""
    slots, nodes, rank = len(tour.item), len(tour.place), 0
    for slot in range(slots):
        item = tour.spare_items[slot]
        tour.item[slot], tour.slot[item], tour.rank[slot] = item, slot, rank
        rank += item < nodes
    tour.rank[slots] = rank
    for node in range(nodes):
        tour.place[node] = tour.rank[tour.slot[node]]
        tour.potential[tour.place[node]] = tour.spare_potential[node]
    for slot in range(slots):
        tour.after[slot], tour.before[slot] = slot + 1, slot - 1
    for word in range(len(tour.ends)):
        tour.ends[word] = 0
    _link(tour, slots - 1, 0)


@kernel(allocates=False)
def defragment(tour: Tour) -> None:
    """Lay the same ring out as one run."""
    slot = 0
    for position in range(len(tour.item)):
        tour.spare_items[position] = tour.item[slot]
        slot = tour.after[slot]
    for node in range(len(tour.place)):
        tour.spare_potential[node] = tour.potential[tour.place[node]]
    lay_out(tour)


@kernel(allocates=False)
def move_subtree(tour: Tour, down: int, inner: int, outer: int) -> None:
    """Cut off what the dart `down` leads to, and hang it by its node `inner` on the node `outer`."""
    first, last = dart_slots(tour, down)
    _link(tour, tour.before[first], tour.after[last])
    _link(tour, tour.before[last], tour.after[first])
    inside, outside = tour.slot[inner], tour.slot[outer]
    _link(tour, first, tour.after[inside])
    _link(tour, last, tour.after[outside])
    _link(tour, inside, last)
    _link(tour, outside, first)


@kernel(allocates=False)
def dart_slots(tour: Tour, dart: int) -> tuple[int, int]:
    """The slots of a dart, numbered from 0, and of its reverse."""
    nodes = len(tour.place)
    return tour.slot[nodes + dart], tour.slot[nodes + (dart ^ 1)]


@kernel(allocates=False)
def shift(tour: Tour, dart: int, amount: int) -> int:
    """Add `amount` to the potentials on the side that `dart` leads to. Returns the number of runs there."""
    first, last = dart_slots(tour, dart)
    slot, runs = tour.after[first], 0
    while slot != last:
        end = _run_end(tour, slot)
        for place in range(tour.rank[slot], tour.rank[end + 1]):
            tour.potential[place] += amount
        slot, runs = tour.after[end], runs + 1
    return runs


@kernel(allocates=False)
def _link(tour: Tour, slot: int, following: int) -> None:
    tour.after[slot], tour.before[following] = following, slot
    tour.ends[slot >> 6] |= 1 << (slot & 63)


@kernel(allocates=False)
def _run_end(tour: Tour, slot: int) -> int:
    word = slot // 64
    bits = tour.ends[word] & (-1 << (slot % 64))
    while bits == 0:
        word += 1
        bits = tour.ends[word]
    return 64 * word + trailing_zeros(bits)
