"""A swarm from a launch grid to a word, in fresh processes, beside SciPy's linear_sum_assignment."""

import tempfile
from pathlib import Path

import numpy as np
from measure import afresh, compare, show

import dtot
from dtot.control.models import double_integrator

WORD = "SWARM"
AGENTS = 10_000
SCIPY_AGENTS = 2_000  # SciPy's time grows with the cube of this


def swarm(picture: Path | None) -> None:
    afresh(with_dtot, AGENTS, "upright", picture)
    ours, peer = afresh(with_dtot, SCIPY_AGENTS), afresh(with_scipy, SCIPY_AGENTS)
    compare(f"{SCIPY_AGENTS:,} agents against SciPy", ours[:2], peer[:2])
    for label, job in {
        "an upright word": (with_dtot, AGENTS),
        "a level word": (with_dtot, AGENTS, "level"),  # the assignment then turns on x and y, not on x alone
        "upright, with two exports": (with_exports, AGENTS),
    }.items():
        _, seconds, megabytes = afresh(*job)
        show(f"{AGENTS:,} agents, {label}", f"{seconds:.1f} s, {megabytes:.0f} MB")


def problem(agents: int, plane: str = "upright") -> tuple[dtot.LinearSystem, dtot.Points, dtot.Points]:
    """A drone model, a launch grid about 2 m apart, and the word above it."""
    side = 2 * agents**0.5
    grid = dtot.formation(dtot.Uniform([[-1, 1], [-1, 1]]), agents, plane="level", size=side)
    letters = dtot.lettering(WORD, dtot.Grid([[-1, 1], [-1, 1]], 35))
    word = dtot.formation(letters, agents, plane=plane, size=3.5 * side, centre=[0, 0, side / 2])
    return double_integrator(dim=3, horizon=30, dt=4.0), grid, word


def with_dtot(agents: int, plane: str = "upright", picture: Path | None = None) -> float:
    """Formations, assignment, simulation and safety check."""
    flight = dtot.deploy(*problem(agents, plane), axes=[0, 1, 2])
    if picture is not None:
        draw(flight.run.states[:, -1], picture)
    return flight.cost


def with_exports(agents: int) -> None:
    flight = dtot.deploy(*problem(agents), axes=[0, 1, 2])
    with tempfile.TemporaryDirectory() as folder:
        flight.to_csv(Path(folder, "trajectories.csv"))
        flight.to_skybrush(Path(folder, "skybrush.zip"))


def with_scipy(agents: int) -> float:
    """Formations and assignment alone, on the matrix of all pairs."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    system, grid, word = problem(agents)
    cost = dtot.cost_to_go(system, Q=0.0)
    costs = cdist(grid.points @ cost.Sx[:, :3].T, -word.points @ cost.Sy[:, :3].T, "sqeuclidean")
    return float(costs[linear_sum_assignment(costs)].mean())


def draw(ends: np.ndarray, picture: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(16, 3.6), layout="constrained")
    panel = figure.add_subplot(aspect="equal", xlabel="x [m]", ylabel="z [m]")
    panel.scatter(ends[:, 0], ends[:, 2], s=40_000 / len(ends), linewidths=0)
    figure.savefig(picture, dpi=120)
