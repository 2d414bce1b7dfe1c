"""The points of a sweep: every combination of the grid's values, each checked before any is run."""

import hashlib
import math
from collections import Counter
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from egm_cli.config.numbers import read_ratio
from egm_cli.config.raw import RawConfig
from egm_cli.config.syntax import Tree, flow
from egm_cli.errors import EgmError, InputError
from egm_cli.results.record import Result
from egm_cli.runs.base import Run, config_from_text
from egm_cli.runs.catalogue import RUNS
from egm_cli.runs.execution import OUTPUTS

MOST_POINTS = 100_000


class Point(NamedTuple):
    """Small and plain, to be sent to another process."""

    values: dict[str, Any]
    command: str
    config: str
    path: Path

    def run(self) -> Run:
        return RUNS[self.command](config_from_text(self.config, str(self.path)))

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
        return Report("failed", str(error) if isinstance(error, EgmError | OSError) else repr(error))


def plan(raw_config: RawConfig, folder: Path | None, computed_here: bool) -> tuple[Path, list[Point]]:
    """The folder and the points. Their names tell them apart, so sweeps can share the default folder."""
    config = raw_config.validate()
    if config.sweep is None or not config.sweep.grid:
        raise config.refuse("sweep.grid", "a sweep needs a grid, such as {acsm.k: [0.3, 0.5]}; see `egm example sweep`")
    command, grid = config.sweep.command, config.sweep.grid
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise config.refuse(f"sweep.grid.{key}", "expected a list of values, such as [0.3, 0.5]")
        if key.count(".") not in (1, 2) or key.startswith("sweep."):
            raise config.refuse(f"sweep.grid.{key}", "a key of the grid is section.key, such as acsm.k")
    if (count := math.prod(map(len, grid.values()))) > MOST_POINTS:
        size = f"{count:,}" if count < 10**15 else "far too many"
        raise config.refuse("sweep.grid", f"has {size} points, past the limit of {MOST_POINTS:,}; split the sweep")

    base = RawConfig(
        {name: section for name, section in raw_config.tree.items() if name != "sweep"}, raw_config.origins
    )
    source = raw_config.origins.get("sweep.grid", raw_config.origins.get("", "--set"))
    points: dict[str, Point] = {}
    for combination in product(*grid.values()):
        values, point = {key: _shown(value) for key, value in zip(grid, combination, strict=True)}, base
        origin = f"{source}, sweep.grid at {_describe(values)}"
        for key, value in zip(grid, combination, strict=True):
            point = point.set(key, value, origin)
        run = RUNS[command](RawConfig(point.tree, point.origins | {"": origin}).validate())
        if computed_here:
            run.check_memory()
        if run.config in points:
            raise InputError(
                f"{origin}: the same run as at {points[run.config]}; drop the repeated value or the unused key"
            )
        points[run.config] = Point(values, command, run.config, Path(run.file_name))

    # Scans that differ only in their sizes would share a name.
    uses = Counter(point.path for point in points.values())
    folder = folder or OUTPUTS / f"sweep_{command}"
    return folder, [
        point._replace(path=folder / (point.path if uses[point.path] == 1 else _distinct(point)))
        for point in points.values()
    ]


def _distinct(point: Point) -> str:
    return f"{point.path.stem}-{hashlib.sha256(point.config.encode()).hexdigest()[:8]}.h5"


def _shown(value: Tree) -> Any:
    """Numbers as numbers, and anything else as the user wrote it."""
    if isinstance(value, list):
        return [_shown(item) for item in value]
    if isinstance(value, dict):
        return {key: _shown(item) for key, item in value.items()}
    with suppress(ValueError):
        ratio = read_ratio(value)
        return int(ratio) if ratio.denominator == 1 else float(ratio)
    return value


def _describe(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}={flow(value)[:60]}" for key, value in values.items())
