"""Exact optimal transport under the cost −2 p·q, by a multiscale network simplex."""

import numpy as np

from dtot import report
from dtot.arrays import Bools, Floats, Ints
from dtot.errors import SolverError
from dtot.transport.multiscale.basis import basis_edges, potentials
from dtot.transport.multiscale.frame import balanced_frame
from dtot.transport.multiscale.kdtree import kd_order
from dtot.transport.multiscale.levels import solve_levels
from dtot.transport.multiscale.masses import integer_masses
from dtot.transport.multiscale.partners import best_partners
from dtot.transport.solution import Solution

Entries = tuple[Ints, Ints, Floats]  # rows, columns and masses of a plan


def solve_exact(p: Floats, a: Floats, q: Floats, b: Floats) -> Solution:
    """The cheapest plan from the points p (N, d) with weights a (N,) to q (M, d) with b (M,).

    Each side's weights sum to one. The potentials are tight on the plan and feasible on all pairs.
    """
    if not all(np.isfinite(values).all() for values in (p, a, q, b)):
        raise SolverError(
            "The transport problem holds a value that is not finite. Rescale the states or costs."
        )
    whole_a, whole_b = integer_masses(a, b)
    u, v = np.empty(len(p)), np.empty(len(q))
    heavy_a, heavy_b = whole_a > 0, whole_b > 0
    rows, columns = np.flatnonzero(heavy_a), np.flatnonzero(heavy_b)
    (i, j, share), u[rows], v[columns] = _solve_positive(p[rows], whole_a[rows], q[columns], whole_b[columns])
    entries = [(rows[i], columns[j], share * a[rows[i]])]

    # Points too light to count follow their best partner. Empty ones come last, so that none is a partner.
    light, partner = _extend(q, v, (b > 0) & ~heavy_b, p, u, heavy_a)
    entries.append((partner, light, b[light]))
    light, partner = _extend(p, u, (a > 0) & ~heavy_a, q, v, b > 0)
    entries.append((light, partner, a[light]))
    _extend(q, v, b == 0, p, u, a > 0)
    _extend(p, u, a == 0, q, v, b >= 0)
    return _assemble(entries, u, v)


def _solve_positive(p: Floats, a: Ints, q: Floats, b: Ints) -> tuple[Entries, Floats, Floats]:
    """The plan, as shares of each row's mass, and the potentials, for masses above zero."""
    frame = balanced_frame(p, q)
    p_order, q_order = kd_order(frame.p), kd_order(frame.q)
    progress = report.progress("Exact transport")
    basis = solve_levels(frame.p[p_order], a[p_order], frame.q[q_order], b[q_order], progress)
    progress(1.0)
    u, v = np.empty(len(p)), np.empty(len(q))
    u[p_order], v[q_order] = potentials(basis)
    # −2 p·q = −2 (p − p̄)·(q − q̄) − 2 p·q̄ − 2 p̄·(q − q̄)
    u = frame.scale * u - 2 * np.einsum("ij,j->i", p, frame.q_mean)
    v = frame.scale * v - 2 * np.einsum("ij,j->i", q - frame.q_mean, frame.p_mean)
    edges = basis_edges(basis)
    rows = p_order[edges.source]
    return (rows, q_order[edges.sink], edges.flow / a[rows]), u, v


def _extend(p: Floats, u: Floats, wanted: Bools, q: Floats, v: Floats, known: Bools) -> tuple[Ints, Ints]:
    """Set u where `wanted`, as high as the `known` v allow. Returns those points and their partners."""
    points, candidates = np.flatnonzero(wanted), np.flatnonzero(known)
    partner, u[points] = best_partners(p[points], q[candidates], v[candidates])
    return points, candidates[partner]


def _assemble(entries: list[Entries], u: Floats, v: Floats) -> Solution:
    rows, columns, mass = (np.concatenate(part) for part in zip(*entries, strict=True))
    if not (np.isfinite(u).all() and np.isfinite(v).all()):
        raise SolverError("The transport costs overflow. Rescale the states or costs.")
    kept = np.flatnonzero(mass > 0)
    pairs, place = np.unique(rows[kept] * len(v) + columns[kept], return_inverse=True)
    starts = np.searchsorted(pairs, np.arange(len(u) + 1) * len(v))
    return Solution(starts, pairs % len(v), np.bincount(place, mass[kept]).astype(np.float64), u, v)
