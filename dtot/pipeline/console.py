"""What the terminal shows. Everything also goes to the run's log."""

import logging
import os
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from dtot.pipeline.runner import Observer

if TYPE_CHECKING:
    from rich.progress import Progress

PATIENCE = 1.0  # seconds of work before a progress bar appears
# Users' text is never read as markup, and a message is never wrapped, so that it can be searched and copied.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)
log = logging.getLogger("dtot")


class LogOnly(Observer):
    """For a sweep's jobs, whose lines would interleave. The sweep repeats their warnings."""

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def note(self, message: str) -> None:
        log.info(message)

    def warn(self, message: str) -> None:
        log.warning(message)
        self.warnings.append(message)

    def announce(self, message: str) -> None:
        log.info(message)
        out.print(message, style="dim")

    def end(self, stage: str, seconds: float, cached: bool) -> None:
        log.info("%s: %.3f s%s", stage, seconds, ", cached" * cached)

    def close(self) -> None:
        """The work is over, whichever way."""


class Terminal(LogOnly):
    """Each stage with its time, the library's reports, and a bar during long work."""

    def __init__(self) -> None:
        super().__init__()
        self._began, self._bar = time.monotonic(), Bar()

    def begin(self, stage: str) -> None:
        self._began = time.monotonic()

    def note(self, message: str) -> None:
        super().note(message)
        out.print(message, style="dim")

    def warn(self, message: str) -> None:
        super().warn(message)
        show_warning(message)

    def advance(self, label: str, share: float | None) -> None:
        if time.monotonic() - self._began > PATIENCE:
            self._bar.show(label, share)

    def end(self, stage: str, seconds: float, cached: bool) -> None:
        super().end(stage, seconds, cached)
        self.close()
        out.print(
            f"  {stage:<12}{'cached' if cached else f'{seconds:.2f} s':>10}", style="dim" if cached else ""
        )

    def close(self) -> None:
        self._bar.hide()


class Bar:
    """A progress bar that leaves no trace, and stays away if the output is not a terminal."""

    def __init__(self) -> None:
        self._progress: Progress | None = None

    def show(self, label: str, share: float | None) -> None:
        if not out.is_terminal:
            return
        if self._progress is None:
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

            text = TextColumn("  {task.description}", markup=False)
            columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
            self._progress = Progress(*columns, console=out, transient=True)
            self._progress.add_task(label, total=None)
            self._progress.start()
        total = None if share is None else 1.0
        self._progress.update(self._progress.task_ids[0], description=label, total=total, completed=share)

    def hide(self) -> None:
        if self._progress is not None:
            self._progress.stop()
            self._progress = None


def show_warning(message: str) -> None:
    err.print(f"Warning: {message}", style="yellow")


def show_error(message: str) -> None:
    err.print(f"Error: {message}", style="bold red")


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table that is as wide as it needs to be: a number cut short is worse than a long line."""
    from rich import box
    from rich.table import Table

    table = Table(*headings, box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*map(as_text, row))
    Console(markup=False, highlight=False, emoji=False, width=10_000).print(table)


def as_text(value: object) -> str:
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def short(path: Path) -> str:
    """A path relative to the working directory, if it lies within."""
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
