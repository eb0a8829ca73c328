"""Solve a transport problem from coarse clusters to the points themselves."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dtot.arrays import Floats, Ints
from dtot.transport.multiscale.basis import Basis, Edges, basis_edges, build_basis, potentials
from dtot.transport.multiscale.kdtree import build_tree, full_depth
from dtot.transport.multiscale.partners import top_partners
from dtot.transport.multiscale.refine import clusters_at, split_sinks, split_sources
from dtot.transport.multiscale.simplex import make_arcs, optimise

_DENSE_PAIRS = 4096  # up to here, all pairs are candidates
_PARTNERS = 4
_SLACK = 2e-15


def solve_levels(p: Floats, a: Ints, q: Floats, b: Ints, progress: Callable[[float], None]) -> Basis:
    """The optimal basis for points in k-d order, with positive masses of equal sum."""
    sources, sinks = clusters_at(p, a, 0), clusters_at(q, b, 0)
    edges = Edges(np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64), sources.mass.copy(), np.ones(1))
    last, trace = max(full_depth(len(p)), full_depth(len(q)), 1), 1.0
    for depth in range(1, last + 1):
        finer_sources, finer_sinks, trace = clusters_at(p, a, depth), clusters_at(q, b, depth), trace / 2
        edges = split_sources(edges, sources, finer_sources, sinks.points, trace)
        edges = split_sinks(edges, sinks, finer_sinks, finer_sources.points, trace)
        sources, sinks = finer_sources, finer_sinks
        if (last - depth) % 2 == 0:
            basis = build_basis(edges, sources.points, sinks.points)
            _solve_level(basis, sources.points, sinks.points, partial(progress, 2.0 ** (depth - last - 2)))
            edges, trace = basis_edges(basis), 1.0
    return basis


def _solve_level(basis: Basis, p: Floats, q: Floats, pulse: Callable[[], None]) -> None:
    if len(p) * len(q) <= _DENSE_PAIRS:
        source, sink = np.divmod(np.arange(len(p) * len(q)), len(q))
        optimise(basis, make_arcs(p, q, source, sink), pulse)
        return
    p_tree, q_tree = build_tree(p), build_tree(q)
    while True:
        u, v = potentials(basis)
        sinks, sources = (
            top_partners(p, q_tree, v, _PARTNERS, _SLACK)[0],
            top_partners(q, p_tree, u, _PARTNERS, _SLACK)[0],
        )
        source = np.concatenate([np.arange(len(p)).repeat(sinks.shape[1]), sources.ravel()])
        sink = np.concatenate([sinks.ravel(), np.arange(len(q)).repeat(sources.shape[1])])
        source, sink = np.divmod(np.sort(source * len(q) + sink), len(q))
        if optimise(basis, make_arcs(p, q, source, sink), pulse) == 0:
            return
