"""A run's folder, and the manifest that says what it holds."""

import json
import os
import platform
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock

FORMAT_VERSION = 1  # of result.npz, metrics.json and manifest.json
PACKAGES = ("dtot", "numpy", "scipy", "numba", "POT", "cvxpy", "hydra-core", "joblib", "mlflow", "matplotlib")
RECORDS = ("manifest.json", "metrics.json")
# What may change in a run's folder without being a stage's work; the last ones if it is also paths.output
_NOT_RESULTS = {*RECORDS, "dtot.log", "previous", "runs", "sweeps", "cache", "mlartifacts", "mlflow.db"}


@contextmanager
def occupying(folder: Path) -> Iterator[Callable[[], list[str]]]:
    """Have the folder to ourselves. Yield a function that lists the files that were written since."""
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # a file system without locks
            held.enter_context(FileLock(folder / ".lock"))
        _set_aside(folder)
        before = set(_listing(folder))
        yield lambda: sorted(name for name, _ in set(_listing(folder)) - before)


def read_json(path: Path) -> dict[str, Any]:
    """A manifest or metrics file, or {} if there is none."""
    with suppress(OSError, ValueError):
        if isinstance(found := json.loads(path.read_bytes()), dict):
            return found
    return {}


def provenance() -> dict[str, Any]:
    """The format, the software and the git commit of the working directory, if it has one."""
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            # The header alone: `metadata.version` parses each package's whole description.
            text = metadata.distribution(package).read_text("METADATA") or ""
            versions[package] = text.partition("\nVersion: ")[2].partition("\n")[0]
    return {"format_version": FORMAT_VERSION, "versions": versions, "git_commit": _git_commit()}


def _git_commit() -> str | None:
    command = ["git", "rev-parse", "HEAD"]
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.check_output(command, stderr=subprocess.DEVNULL, text=True, timeout=5).strip()
    return None


def _listing(folder: Path) -> Iterator[tuple[str, int]]:
    """Each file that may be a result, with the time of its last change."""
    for root, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".") and name not in _NOT_RESULTS]
        for name in files:
            if not name.startswith(".") and name not in _NOT_RESULTS:
                with suppress(OSError):
                    yield Path(root, name).relative_to(folder).as_posix(), Path(root, name).stat().st_mtime_ns


def _set_aside(folder: Path) -> None:
    """Move an earlier run's files to `previous/`: they must neither pass for this run's nor be lost to it."""
    results = _results_in(folder)
    if results:
        for name in _results_in(folder / "previous"):
            (folder / "previous" / name).unlink()
        for name in [*results, *RECORDS]:
            (folder / "previous" / name).parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):
                (folder / name).replace(folder / "previous" / name)
    (folder / "metrics.json").unlink(missing_ok=True)


def _results_in(folder: Path) -> list[str]:
    listed = {*read_json(folder / "manifest.json").get("files", []), "result.npz"}
    return [name for name, _ in _listing(folder) if name in listed]
