"""The Newton step for the targets' potential.

With the rows balanced, the column sums c change with g by the graph Laplacian diag(c) − π' diag(1 / a) π.
"""

from collections.abc import Callable

import numpy as np

from dtot.arrays import Floats
from dtot.transport.entropic.laplacian import factorise, solve_factor
from dtot.transport.entropic.pairs import Pairs
from dtot.transport.entropic.scaling import Scaled, sum_over_rows
from dtot.transport.entropic.thinning import sample_pairs, strong_pairs
from dtot.transport.multiscale.jit import kernel

Operator = Callable[[Floats], Floats]

_MOST_STEPS = 60  # of conjugate gradients; any number gives a direction of ascent
_STARVED_RISE = 12.0


def newton_step(plan: Scaled, b: Floats, radius: float, accuracy: float) -> Floats:
    """The damped change of g that brings the column sums to `b`, but for `accuracy` times their error."""
    damping = _damping(plan.column_sums, b, radius)
    strong = strong_pairs(plan, enough=0.01 * damping.sum())
    factor = factorise(sample_pairs(strong, plan.column_sums + damping), damping)
    return _conjugate_gradients(
        lambda x: damping * x + sum_over_rows(_apply_laplacian, strong, x),
        lambda residual: solve_factor(factor, residual),
        b - plan.column_sums,
        accuracy,
    )


def _damping(c: Floats, b: Floats, radius: float) -> Floats:
    """What to add to the Laplacian's diagonal. It fades with the error.

    By the maximum principle, |b − c| / radius bounds every change by `radius`, however light the point or
    loose its cluster. A starved column, where the linear model fails, rises by no more than log(b / c).
    """
    rise = -np.log(np.clip(c / b, np.exp(-_STARVED_RISE), np.exp(-1)))
    damping: Floats = np.maximum(np.abs(b - c) / radius, (b - c) / rise - 2 * c) + 1e-12 * b
    return damping


def _conjugate_gradients(matrix: Operator, near_inverse: Operator, right: Floats, accuracy: float) -> Floats:
    """Stops on the L1 norm of the residual, which is the marginal error that the step would leave."""
    goal = accuracy * np.abs(right).sum()
    x, direction, residual, previous = np.zeros_like(right), np.zeros_like(right), right.copy(), 1.0
    for _ in range(_MOST_STEPS):
        guess = near_inverse(residual)
        energy = dot(residual, guess)
        direction = guess + energy / previous * direction
        image = matrix(direction)
        curvature = dot(direction, image)
        if not min(curvature, energy) > 0:
            break
        x += energy / curvature * direction
        residual -= energy / curvature * image
        previous = energy
        if np.abs(residual).sum() <= goal:
            break
    return x


def dot(x: Floats, y: Floats) -> float:
    """x·y. Unlike a threaded BLAS, this gives the same bytes for any number of threads."""
    return float(np.einsum("i,i", x, y))


@kernel(allocates=False, fastmath=True)
def _apply_laplacian(masses: Pairs, start: int, stop: int, out: Floats, x: Floats) -> None:
    for i in range(start, stop):
        first, last = np.uint64(masses.starts[i]), np.uint64(masses.starts[i + 1])
        moment = total = 0.0
        for k in range(first, last):
            moment += masses.values[k] * x[masses.columns[k]]
            total += masses.values[k]
        mean = moment / total
        for k in range(first, last):
            out[masses.columns[k]] += masses.values[k] * (x[masses.columns[k]] - mean)
