"""A sweep's results, gathered from its jobs' folders."""

import csv
import io
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dtot.files.atomic import write_text
from dtot.files.exports.names import spreadsheet_text
from dtot.pipeline import console
from dtot.pipeline.folder import read_json
from dtot.pipeline.names import split_override

SHOWN = (
    "transport_cost",
    "terminal_w2",
    "terminal_w2_floor",
    "off_support",
    "min_separation",
    "runtime/coupling",
)


@dataclass(frozen=True)
class JobRecord:
    """What one job left in its folder."""

    folder: Path
    manifest: dict[str, Any]

    @property
    def status(self) -> str:
        return str(self.manifest["status"])

    def values(self, swept: Sequence[str]) -> dict[str, object]:
        """This job's value of each swept key."""
        given = dict(map(split_override, self.manifest["overrides"]))
        return {key: _number_or_text(given.get(key, "")) for key in swept}

    def label(self, swept: Sequence[str]) -> str:
        pairs = " ".join(f"{key}={value}" for key, value in self.values(swept).items())
        return f"job {self.manifest['job']} {pairs}".strip()

    def row(self, swept: Sequence[str]) -> dict[str, object]:
        stopped = "The job's process ended before it did." if self.status == "RUNNING" else None
        return {
            "job": self.manifest["job"],
            **self.values(swept),
            "status": "KILLED" if stopped else self.status,
            **({} if stopped else read_json(self.folder / "metrics.json")),
            "error": stopped or self.manifest.get("error"),
        }


def find_jobs(folder: Path, token: str, known: Sequence[JobRecord] = ()) -> list[JobRecord]:
    """The jobs of the sweep `token` that have started, apart from the `known` ones."""
    skipped = {job.folder for job in known}
    places = [path.parent for path in folder.rglob("manifest.json") if path.parent not in skipped]
    jobs = [
        JobRecord(place, read_json(place / "manifest.json")) for place in places if place.name != "previous"
    ]
    return sorted(
        (job for job in jobs if job.manifest.get("sweep") == token), key=lambda job: job.manifest["job"]
    )


def write_summary(folder: Path, rows: list[dict[str, object]], swept: Sequence[str]) -> list[str]:
    """Write summary.csv and the plots, and return their names."""
    from dtot.plots.sweep import draw_sweep

    metrics = dict.fromkeys(
        key for row in rows for key in row if key not in ("job", "status", "error", *swept)
    )
    text = io.StringIO()
    writer = csv.DictWriter(
        text, ["job", *swept, "status", *sorted(metrics, key=lambda key: "/" in key), "error"]
    )
    writer.writerow({key: spreadsheet_text(key) for key in writer.fieldnames})
    for row in rows:
        writer.writerow({key: spreadsheet_text(v) if isinstance(v, str) else v for key, v in row.items()})
    write_text(folder / "summary.csv", text.getvalue())
    finished = [row for row in rows if row["status"] == "FINISHED"]
    return [
        "summary.csv",
        *(path.name for path in (draw_sweep(folder, finished, list(swept)) if finished else ())),
    ]


def show_summary(rows: list[dict[str, object]], swept: Sequence[str]) -> None:
    shown = [key for key in SHOWN if any(key in row for row in rows)]
    others = [key for key in rows[0] if "/" not in key and key not in ("job", "status", "error", *swept)]
    keys = ["job", *swept, "status", *(shown or others[:5])]
    console.show_table(keys, ([row.get(key) for key in keys] for row in rows))


def _number_or_text(text: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            if math.isfinite(number := kind(text)):
                return number
    return text
