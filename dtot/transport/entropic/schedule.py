"""Lead from a few clusters at a large ε to the points themselves at the ε that was asked for.

ε is in units of that last one, so it falls to 1.
"""

import math
from dataclasses import replace
from itertools import count

import numpy as np

from dtot import report
from dtot.arrays import Floats
from dtot.errors import SolverError
from dtot.transport.entropic.balance import Iterate, Stage, balance
from dtot.transport.entropic.newton import dot
from dtot.transport.entropic.pairs import soft_transform
from dtot.transport.entropic.sides import Side, coarsen
from dtot.transport.multiscale.kdtree import full_depth

_COOLING = 4.0  # ε falls by this factor from stage to stage
_SHARP = 8.0  # partners per point, below which a plan has learnt what its level can teach
_COARSE_GOAL = 1e-5
_COARSEST = 5  # depth of the tree
_TRANSFORM_DEPTH = 10.0


class _Monitor:
    """Counts the iterations and shows the progress."""

    def __init__(self, last: Stage, max_iterations: int) -> None:
        self._last, self._max_iterations = last, max_iterations
        self._iterations, self._share = count(1), 0.0
        self.show = report.progress("Entropic transport")

    def balance(self, stage: Stage, v: Floats) -> Iterate:
        return balance(stage, v / stage.epsilon, lambda error: self._count(stage, error))

    def _count(self, stage: Stage, error: float) -> None:
        if next(self._iterations) > self._max_iterations:
            place = (
                ""
                if stage is self._last
                else f" on the way, at {stage.epsilon:.3g} times ε on {_size(stage):,} points"
            )
            raise SolverError(
                f"Sinkhorn did not converge in {self._max_iterations:,} iterations: the marginal error was "
                f"{error:.1e} (L1){place}. Raise solver.max_iterations or solver.epsilon."
            )
        digits = math.log(min(error, 1)) / math.log(stage.goal)
        share = 0.3 + 0.7 * digits if stage is self._last else 0.3 * _size(stage) / _size(self._last)
        self._share = max(self._share, share)
        self.show(self._share)


def anneal(last: Stage, max_iterations: int) -> Iterate:
    """Solve `last`, whose ε is 1, by way of easier stages."""
    monitor = _Monitor(last, max_iterations)
    levels = _levels(last)
    stage = levels.pop()
    costs = np.einsum("ik,jk->ij", stage.sources.tree.points, stage.targets.tree.points)
    stage = _at(stage, np.abs(costs).max() / 4)
    v, before = np.zeros_like(stage.targets.mass), None
    while stage is not last:
        solved = monitor.balance(stage, v)
        if levels and (stage.epsilon == 1 or _partners(stage, solved) < _SHARP):
            # Four times the points lie 4^(1/d) times as close, and the blur goes with √ε.
            finer = _at(
                levels.pop(), stage.epsilon / min(_COOLING, 16 ** (1 / stage.sources.tree.points.shape[1]))
            )
            stage, v, before = finer, _interpolate(stage, solved, finer.targets), None
        else:
            cooler = _at(stage if levels else last, stage.epsilon / _COOLING)
            reached = stage.epsilon * (solved.g - dot(stage.targets.mass, solved.g))
            # Once the blur is below the spacing of the points, v is linear in ε.
            trend = 0.0 if before is None else (before - reached) / ((_COOLING - 1) * stage.epsilon)
            stage, v, before = cooler, reached + trend * (cooler.epsilon - stage.epsilon), reached
    solved = monitor.balance(last, v)
    monitor.show(1.0)
    return solved


def _size(stage: Stage) -> int:
    return len(stage.sources.mass) + len(stage.targets.mass)


def _levels(last: Stage) -> list[Stage]:
    """`last`, then ever coarser copies of it, each with a quarter of the points."""
    deepest = full_depth(max(len(last.sources.mass), len(last.targets.mass)))
    goal = max(last.goal, _COARSE_GOAL)
    depths = range(deepest - 2, _COARSEST - 1, -2)
    return [last, *(Stage(coarsen(last.sources, k), coarsen(last.targets, k), 1.0, goal) for k in depths)]


def _at(stage: Stage, epsilon: float) -> Stage:
    """The same level at another ε, but not below 1."""
    if epsilon <= 1 and stage.epsilon == 1:
        return stage
    return replace(stage, epsilon=max(epsilon, 1.0), final_depth=0.0)


def _partners(stage: Stage, solved: Iterate) -> float:
    """The perplexity of a point's partners, on the side where that is the smaller."""
    plan = solved.plan
    rows = np.repeat(plan.row_scale, np.diff(plan.pairs.starts))
    masses = rows * plan.pairs.values * plan.scale[plan.pairs.columns]
    return math.exp(_entropy(masses) - max(_entropy(stage.sources.mass), _entropy(stage.targets.mass)))


def _entropy(masses: Floats) -> float:
    return -dot(masses, np.log(masses + 1e-300))


def _interpolate(stage: Stage, solved: Iterate, targets: Side) -> Floats:
    """The potential v of finer targets: the soft c-transform of the coarse sources' potential."""
    q = targets.tree.points / stage.epsilon
    return stage.epsilon * soft_transform(q, stage.sources, solved.f, _TRANSFORM_DEPTH)
