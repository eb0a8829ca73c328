"""Carry a basis from clusters to their halves, one side at a time.

A cluster that splits in two sorts its edges by how much they prefer the first half, and fills that half
first. This is the cheapest way to share them out. Just one edge is cut in two, so a tree stays a tree.
"""

from typing import NamedTuple

import numpy as np

from dtot.arrays import Floats, Ints
from dtot.transport.multiscale.basis import Edges
from dtot.transport.multiscale.jit import kernel
from dtot.transport.multiscale.kdtree import run_starts


class Clusters(NamedTuple):
    """The runs of one side's points at one depth of its k-d tree."""

    starts: Ints  # (K + 1,)
    points: Floats  # (K, d), their centres of mass
    mass: Ints  # (K,)


def clusters_at(points: Floats, mass: Ints, depth: int) -> Clusters:
    """Merge points in k-d order, with masses above zero, into the runs at `depth`."""
    starts = run_starts(len(points), depth)
    if len(starts) > len(points):
        return Clusters(starts, points, mass)
    total = np.add.reduceat(mass, starts[:-1])
    return Clusters(starts, np.add.reduceat(points * mass[:, None], starts[:-1]) / total[:, None], total)


def split_sources(edges: Edges, coarse: Clusters, fine: Clusters, sinks: Floats, trace: float) -> Edges:
    """Refine the sources by one depth. Each first half takes `trace` of its infinitely small mass."""
    return Edges(*_split(edges, coarse, fine, sinks, trace))


def split_sinks(edges: Edges, coarse: Clusters, fine: Clusters, sources: Floats, trace: float) -> Edges:
    """The same for the sinks. The root is last, so it is never a first half."""
    turned = Edges(edges.sink, edges.source, edges.flow, edges.trace)
    sink, source, flow, traces = _split(turned, coarse, fine, sources, -trace)
    return Edges(source, sink, flow, traces)


def _split(edges: Edges, coarse: Clusters, fine: Clusters, partners: Floats, trace: float) -> Edges:
    halves = np.searchsorted(fine.starts, coarse.starts)
    apart = fine.points[halves[1:] - 1] - fine.points[halves[:-1]]
    liking = np.einsum("ij,ij->i", apart[edges.source], partners[edges.sink])
    order = np.lexsort((liking, edges.source))
    count = len(order) + len(fine.mass) - len(coarse.mass)
    source, sink, flow = np.empty((3, count), dtype=np.int64)
    result = Edges(source, sink, flow, np.empty(count))
    _share_out(edges, order, halves, fine.mass, trace, result)
    return result


@kernel(allocates=False)
def _share_out(edges: Edges, order: Ints, halves: Ints, mass: Ints, trace: float, result: Edges) -> None:
    """Cluster k becomes halves[k]:halves[k + 1]. Flows compare as (flow, trace), so there are no ties."""
    cluster, half, count, need, need_trace = -1, 0, 0, 0, 0.0
    for edge in order:
        if edges.source[edge] != cluster:
            cluster = edges.source[edge]
            half = halves[cluster]
            need, need_trace = mass[half], trace
        flow, flow_trace = edges.flow[edge], edges.trace[edge]
        if half + 1 < halves[cluster + 1] and (flow, flow_trace) > (need, need_trace):
            _write(result, count, half, edges.sink[edge], need, need_trace)
            flow, flow_trace, half, count = flow - need, flow_trace - need_trace, half + 1, count + 1
        _write(result, count, half, edges.sink[edge], flow, flow_trace)
        need, need_trace, count = need - flow, need_trace - flow_trace, count + 1


@kernel(allocates=False)
def _write(edges: Edges, at: int, source: int, sink: int, flow: int, trace: float) -> None:
    edges.source[at], edges.sink[at], edges.flow[at], edges.trace[at] = source, sink, flow, trace
