"""Time a swarm from a launch grid to a word, in fresh processes, next to SciPy's linear_sum_assignment.

python benchmarks/swarm.py [--agents 10000] [--scipy-agents 2000] [--picture word.png]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

WORD = "SWARM"


def problem(agents: int, plane: str = "upright") -> tuple[Any, Any, Any]:
    """A drone model, a launch grid about 2 m apart, and the word above it."""
    import dtot
    from dtot.control.models import double_integrator

    side = 2 * agents**0.5
    grid = dtot.formation(dtot.Uniform([[-1, 1], [-1, 1]]), agents, plane="level", size=side)
    letters = dtot.lettering(WORD, dtot.Grid([[-1, 1], [-1, 1]], 35))
    word = dtot.formation(letters, agents, plane=plane, size=3.5 * side, centre=[0, 0, side / 2])
    return double_integrator(dim=3, horizon=30, dt=4.0), grid, word


def with_dtot(agents: int, picture: Path | None = None) -> dict[str, float]:
    """Formations, assignment, simulation and safety check."""
    import dtot

    system, grid, word = problem(agents)
    flight = dtot.deploy(system, grid, word, axes=[0, 1, 2])
    if picture is not None:
        draw(flight.run.states[:, -1], picture)
    return {"cost": flight.cost, "min_separation": flight.metrics["min_separation"]}


def with_level(agents: int) -> dict[str, float]:
    """The same with the word level, where the assignment turns on two coordinates and not on x alone."""
    import dtot

    flight = dtot.deploy(*problem(agents, "level"), axes=[0, 1, 2])
    return {"cost": flight.cost, "min_separation": flight.metrics["min_separation"]}


def with_exports(agents: int) -> dict[str, float]:
    """The upright word, and then trajectories.csv and skybrush.zip."""
    import dtot

    flight = dtot.deploy(*problem(agents), axes=[0, 1, 2])
    with tempfile.TemporaryDirectory() as folder:
        flight.to_csv(Path(folder, "trajectories.csv"))
        flight.to_skybrush(Path(folder, "skybrush.zip"))
    return {"cost": flight.cost}


def with_scipy(agents: int) -> dict[str, float]:
    """Formations and assignment alone, on the matrix of all pairs."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    import dtot

    system, grid, word = problem(agents)
    cost = dtot.cost_to_go(system, Q=0.0)
    costs = cdist(grid.points @ cost.Sx[:, :3].T, -word.points @ cost.Sy[:, :3].T, "sqeuclidean")
    return {"cost": float(costs[linear_sum_assignment(costs)].mean())}


def draw(ends: Any, picture: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(16, 3.6), layout="constrained")
    panel = figure.add_subplot(aspect="equal", xlabel="x [m]", ylabel="z [m]")
    panel.scatter(ends[:, 0], ends[:, 2], s=40_000 / len(ends), linewidths=0)
    figure.savefig(picture, dpi=120)


def with_usage(job: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    found, usage = job(*arguments), resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return {"cpu_s": usage.ru_utime + usage.ru_stime, "peak_MB": megabytes} | found


def afresh(job: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    """Run `job` in a new process, whose start and imports count."""
    start = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pool.submit(with_usage, job, *arguments).result()
    return {"wall_s": time.perf_counter() - start} | found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", type=int, default=10_000)
    parser.add_argument("--scipy-agents", type=int, default=2_000)
    parser.add_argument("--picture", type=Path, help="where to draw the agents' final positions")
    options = parser.parse_args()
    afresh(with_dtot, options.agents, options.picture)  # this also compiles the solver, once per installation
    small, large = options.scipy_agents, options.agents
    jobs = [(job, small) for job in (with_scipy, with_dtot)]
    jobs += [(job, large) for job in (with_dtot, with_level, with_exports)]
    for job, agents in jobs:
        digits = {"cost": ".12g"}
        cells = [f"{key} {value:{digits.get(key, '.3g')}}" for key, value in afresh(job, agents).items()]
        print(f"{job.__name__:13}{agents:7,} agents  {'  '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
