"""Rollouts, replanning and whole runs."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile

import numpy as np
from measure import afresh, compare, show, timed
from solvers import GOAL, PAPER_LTI, START

import dtot
from dtot.control.models import double_integrator

BARE = ["tracking.enabled=false", "figures.enabled=false"]


def rollouts() -> None:
    from scipy.signal import dlsim

    plan = dtot.steer(PAPER_LTI, START, GOAL, grid=dtot.Grid([-1, 1], 35))
    starts = plan.coupling.problem.source.sample(100_000, np.random.default_rng(0))
    run, seconds = timed(plan.rollout, starts, repeats=5)
    model, inputs = (
        (PAPER_LTI.A, PAPER_LTI.B, np.eye(2), np.zeros((2, 1)), 1),
        np.pad(run.controls, [(0, 0), (0, 1), (0, 0)]),
    )
    states, peer = timed(lambda: [dlsim(model, u, x0=x)[2] for u, x in zip(inputs, starts, strict=True)])
    compare(
        "100,000 rollouts against dlsim's replay",
        (np.abs(run.states).sum(), seconds),
        (np.abs(states).sum(), peer),
    )


def replan() -> None:
    from scipy.optimize import linear_sum_assignment

    rng = np.random.default_rng(0)
    x, y = rng.uniform(-1, 1, (1000, 3)), rng.normal(0, 0.5, (1000, 3))
    plan = dtot.steer(double_integrator(3, 20), dtot.Points(x), dtot.Points(y), axes=[0, 1, 2])
    disturbed = plan.rollout(x).states[:, 5] + rng.normal(0, 0.05, (1000, 6))
    for agents in (1000, 900):
        new, seconds = timed(plan.replan, 5, disturbed[:agents], repeats=9)
        costs = new.cost_to_go(disturbed[:agents, None], np.pad(y, [(0, 0), (0, 3)]))
        pairs, peer = timed(linear_sum_assignment, costs, repeats=3)
        compare(
            f"{agents:,} agents, 1,000 targets against SciPy",
            (new.cost, seconds),
            (costs[pairs].mean(), peer),
        )


def startup() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # Bytecode is cached, as it is after `pip install`.
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}

        def python(*arguments: str) -> None:
            subprocess.run([sys.executable, *arguments], cwd=folder, env=env, check=True, capture_output=True)

        python("-m", "dtot", *BARE)
        ours = timed(python, "-m", "dtot", *BARE, repeats=7)[1]
        peer = timed(python, "-c", "import hydra, joblib, scipy.sparse", repeats=7)[1]
    show(
        "a fully cached dtot, whole process",
        f"{ours:.2f} s; importing Hydra, joblib and SciPy alone {peer:.2f} s",
    )


def scale() -> None:
    """Whole runs on an empty output folder: the default, then bare ones at up to ten times its size."""
    runs = {"the default run": [], "without tracking and figures": BARE}
    runs |= {
        f"and {key}": [*BARE, key]
        for key in ("grid.resolution=111", "rollout.samples=100000", "system.horizon=100")
    }
    for label, overrides in runs.items():
        _, seconds, megabytes = afresh(_run_uncached, overrides)
        show(label, f"{seconds:.1f} s, {megabytes:.0f} MB")


def _run_uncached(overrides: list[str]) -> None:
    from dtot.cli import main

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        if main([f"paths.output={folder}", *overrides]):
            raise RuntimeError(f"dtot {' '.join(overrides)} failed.")
