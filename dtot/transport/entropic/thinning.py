"""Two lighter copies of a plan: one for the Newton step's matrix, a lighter one for its preconditioner."""

import numpy as np

from dtot.arrays import Floats
from dtot.transport.entropic.pairs import Pairs
from dtot.transport.entropic.scaling import Scaled
from dtot.transport.multiscale.jit import kernel

_WEAK = 1e-3  # an entry below this share of both its row and its column hardly stiffens the system
_ROW_LINKS, _COLUMN_LINKS = 5, 4  # drawn for each row, and for each column that it fills
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly modulo 1


def strong_pairs(plan: Scaled, enough: float) -> Pairs:
    """The plan's masses that matter to their row or to their column, or are more than `enough`."""
    out = _room_like(plan.pairs)
    _copy_strong(plan, enough, out)
    return _trim(out)


def sample_pairs(masses: Pairs, column_sums: Floats) -> Pairs:
    """A few entries of each row and column, weighted up so that the expected matrix is unchanged."""
    out, largest = _room_like(masses), np.zeros_like(column_sums)
    _column_maxima(masses, largest)
    _sample_rows(masses, column_sums, largest, np.empty_like(column_sums), out)
    return _trim(out)


def _room_like(pairs: Pairs) -> Pairs:
    return Pairs(np.zeros_like(pairs.starts), np.empty_like(pairs.columns), np.empty_like(pairs.values))


def _trim(pairs: Pairs) -> Pairs:
    return Pairs(pairs.starts, pairs.columns[: pairs.starts[-1]], pairs.values[: pairs.starts[-1]])


@kernel(allocates=False)
def _copy_strong(plan: Scaled, enough: float, out: Pairs) -> None:
    pairs, count = plan.pairs, np.uint64(0)
    for i in range(len(plan.a)):
        least = min(_WEAK * plan.a[i], enough)
        for k in range(np.uint64(pairs.starts[i]), np.uint64(pairs.starts[i + 1])):
            j = pairs.columns[k]
            mass = plan.row_scale[i] * pairs.values[k] * plan.scale[j]
            out.columns[count], out.values[count] = j, mass
            count += np.uint64(mass > min(least, _WEAK * plan.column_sums[j]))
        out.starts[i + 1] = count


@kernel(allocates=False)
def _column_maxima(pairs: Pairs, largest: Floats) -> None:
    for k in range(len(pairs.values)):
        largest[pairs.columns[k]] = max(largest[pairs.columns[k]], pairs.values[k])


@kernel(allocates=False)
def _sample_rows(pairs: Pairs, column_sums: Floats, largest: Floats, importance: Floats, out: Pairs) -> None:
    """Systematic sampling by importance. A column's largest entry always stays, so that none is cut off."""
    count = 0
    for i in range(len(pairs.starts) - 1):
        start, stop = pairs.starts[i], pairs.starts[i + 1]
        columns, masses = pairs.columns[start:stop], pairs.values[start:stop]
        row_sum = 0.0
        for k in range(len(masses)):
            row_sum += masses[k]
        for k in range(len(masses)):
            importance[k] = masses[k] / min(row_sum, column_sums[columns[k]])
        certain, draw = _certain_from(importance[: len(masses)]), i * _GOLDEN % 1
        for k in range(len(masses)):
            chance = 1.0 if masses[k] == largest[columns[k]] else min(importance[k] / certain, 1.0)
            draw += chance
            if draw >= 1:
                draw -= 1
                out.columns[count], out.values[count] = columns[k], masses[k] / chance
                count += 1
        out.starts[i + 1] = count


@kernel(allocates=False, fastmath=True)
def _certain_from(importance: Floats) -> float:
    """About the level at which Σ min(importance / level, 1) is the number of links that the row is due."""
    total = 0.0
    for k in range(len(importance)):
        total += importance[k]
    links = _ROW_LINKS + _COLUMN_LINKS * total
    level = total / links
    for _ in range(3):
        rest, above = 0.0, 0
        for k in range(len(importance)):
            rest += importance[k] * (importance[k] < level)
            above += importance[k] >= level
        level = min(level, rest / max(links - above, 1.0))
    return level
