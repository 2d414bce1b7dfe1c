"""The points of a sweep: every combination of the grid's values, each checked before any is run."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from egm_cli.config.raw import RawConfig
from egm_cli.config.schema import Sections
from egm_cli.config.syntax import Tree, flow
from egm_cli.engine.keys import as_value
from egm_cli.engine.run import Run
from egm_cli.engine.unused import on_unused_keys
from egm_cli.errors import EgmError, InputError
from egm_cli.results.record import WARNING, Result

POINTS_ARE_SAVED = "finished points are saved, and the same command without --force carries on"


class Point(NamedTuple):
    """Small and plain, to be sent to another process."""

    values: dict[str, Any]
    kind: type[Run]
    sections: Sections
    config: str
    attachments: Mapping[str, Any]
    path: Path  # the same for points that are the same run
    understood: tuple[str, ...]  # its notes on the input, which `config` no longer shows

    def run(self) -> Run:
        raw = RawConfig(self.sections).read_yaml(self.config, str(self.path))
        run = self.kind(raw.attach(self.attachments).validate())
        run.understood = self.understood
        return run

    def __str__(self) -> str:
        return _describe(self.values)


class Report(NamedTuple):
    status: str  # ok, skipped or failed
    reason: str = ""

    @staticmethod
    def of(result: Result) -> "Report":
        return Report("failed", result.failures[0]) if result.failures else Report("ok")

    @staticmethod
    def of_error(error: BaseException) -> "Report":
        if isinstance(error, MemoryError):
            return Report("failed", "out of memory")
        return Report("failed", str(error) if isinstance(error, EgmError | OSError) else repr(error))


def grid_points(
    base: RawConfig, grid: dict[str, list[Tree]], kind: type[Run], folder: Path, source: str, computed_here: bool
) -> tuple[list[Point], list[str]]:
    """The points, and what to say of their input. `source` is where the grid was given.

    File names tell the runs apart, so sweeps can share a folder.
    """
    overridden = [key for key in base.overridden() if not key.startswith("sweep.")]
    named = [*grid, *overridden]
    points, notes, unused = [], dict[str, None](), dict.fromkeys(named, "")
    for combination in product(*grid.values()):
        values = {key: as_value(value) for key, value in zip(grid, combination, strict=True)}
        origin = f"{source} at {_describe(values)}"
        raw = replace(base, origins=base.origins | {"": origin})
        for key, value in zip(grid, combination, strict=True):
            raw = raw.set(key, value, origin)
        run = kind(config := raw.validate())
        if computed_here:
            run.check_memory()
        # A long table is read once, and its points share it.
        base = base.attach({key: value for key, value in run.attachments.items() if key not in grid})
        unused = {key: reason for key in unused if (reason := run.why_unused(key))}
        remarks = config.sample.nuclei.remarks if config.sample and config.sample.nuclei else ()
        notes |= dict.fromkeys(on_unused_keys(run, config, named))
        notes |= dict.fromkeys(note for note in run.understood if note.startswith(WARNING) or note in remarks)
        points.append(
            Point(values, kind, base.sections, run.config, run.attachments, Path(run.file_name), run.understood)
        )

    # An unused key that the results record still gives each point a file of its own, and gets only a warning.
    has_repeats = len({(point.path, point.config) for point in points}) < len(points)
    for key, reason in unused.items():
        if has_repeats and len(grid.get(key, ())) > 1:
            raise InputError(f"{source}: {key} has no effect, so all its values would give the same run: {reason}")
    unused = {f"sweep.grid.{key}" if key in grid else f"--set {key}": reason for key, reason in unused.items()}
    for key in overridden:
        if key in grid:
            unused[f"--set {key}"] = f"the grid sets that key; try --set 'sweep.grid.{key}=[...]'"
    warnings = [f"{WARNING} {what} has no effect: {reason}." for what, reason in unused.items()]
    return _in_folder(points, folder), [*warnings, *notes]


def _in_folder(points: list[Point], folder: Path) -> list[Point]:
    """Runs that may share a file, such as scans that differ only in their sizes, would share a name."""
    uses = Counter(path for path, _ in {(point.path, point.config) for point in points})
    return [
        point._replace(path=folder / (point.path if uses[point.path] == 1 else _distinct(point))) for point in points
    ]


def shard_of(points: list[Point], share: slice) -> list[Point]:
    """Points that are the same run stay together, since only one job can write their file."""
    paths = set(list(dict.fromkeys(point.path for point in points))[share])
    return [point for point in points if point.path in paths]


def _distinct(point: Point) -> str:
    return f"{point.path.stem}-{hashlib.sha256(point.config.encode()).hexdigest()[:8]}.h5"


def _describe(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}={flow(value)[:60]}" for key, value in values.items())
