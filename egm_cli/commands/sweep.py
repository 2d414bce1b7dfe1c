"""`sweep`: a command at each point of a grid of config values."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from egm_cli import commands
from egm_cli.config import fields
from egm_cli.config.numbers import quoted
from egm_cli.config.raw import RawConfig
from egm_cli.config.schema import SYSTEMS, Section
from egm_cli.engine.execution import IF_TAKEN, OUTPUTS
from egm_cli.engine.grid import Point, Report, grid_points
from egm_cli.engine.leftovers import on_leftovers
from egm_cli.results.record import Result, text_column

MOST_POINTS = 100_000

_IF_TAKEN_IN_A_SWEEP = "delete that file and run the sweep again; --force would compute every point anew"


def _command(value: object) -> str:
    name = fields.word(value)
    if name not in commands.STORING or not commands.named(name).can_sweep:
        allowed = [other for other in commands.STORING if commands.named(other).can_sweep]
        raise ValueError(f"a sweep runs one of {', '.join(allowed)}, not {quoted(value)}")
    return name


class SweepSection(Section):
    name: ClassVar = "sweep"
    dotted: ClassVar = ("grid",)

    command: Annotated[str, PlainValidator(_command)] = "acsm-scan"
    grid: dict[str, Any]


SECTION = SweepSection


def plan(raw: RawConfig, folder: Path | None, computed_here: bool) -> tuple[Path, list[Point], list[str]]:
    """The folder; the points, each of them checked; and what to say before they are run."""
    config = _with_required_keys(raw).validate()
    if "sweep" not in config.sections or not config.section(SweepSection).grid:
        raise config.refuse("sweep.grid", "a sweep needs a grid, such as {acsm.k: [0.3, 0.5]}; see `egm example sweep`")
    section = config.section(SweepSection)
    if config.sample and "command" not in section.model_fields_set:
        raise config.refuse(
            "sweep.command",
            f"missing; a sample needs dynamics, transitions or diagonalize, and the default is {section.command}",
        )
    for key, values in section.grid.items():
        if not isinstance(values, list) or not values:
            raise config.refuse(f"sweep.grid.{key}", "expected a list of values, such as [0.3, 0.5]")
        if key.count(".") not in (1, 2) or key.startswith("sweep."):
            raise config.refuse(f"sweep.grid.{key}", "a key of the grid is section.key, such as acsm.k")
    if (count := math.prod(map(len, section.grid.values()))) > MOST_POINTS:
        size = f"{count:,}" if count < 10**15 else "far too many"
        raise config.refuse("sweep.grid", f"has {size} points, past the limit of {MOST_POINTS:,}; split the sweep")

    base = replace(raw, tree={name: keys for name, keys in raw.tree.items() if name != "sweep"})
    source = raw.origins.get("sweep.grid", raw.origins.get("", "--set")) + ", sweep.grid"
    folder = folder or OUTPUTS / f"sweep_{section.command}"
    points, notes = grid_points(base, section.grid, commands.named(section.command).run, folder, source, computed_here)
    return folder, points, [*notes, *on_leftovers(folder, points, base)]


def _with_required_keys(raw: RawConfig) -> RawConfig:
    """A key that a system must have, such as pairing.g, may be given by the grid alone. Its first value stands in."""
    grid = section.get("grid") if isinstance(section := raw.tree.get("sweep"), dict) else None
    for key, values in grid.items() if isinstance(grid, dict) else ():
        name, _, rest = key.partition(".")
        field, given = rest.partition(".")[0], raw.tree.get(name) or {}
        is_required = name in SYSTEMS and field in (known := SYSTEMS[name].model_fields) and known[field].is_required()
        if is_required and isinstance(given, dict) and field not in given and isinstance(values, list) and values:
            raw = raw.set(key, values[0], "sweep.grid")
    return raw


def summary(folder: Path, points: Sequence[Point], reports: Sequence[Report]) -> Result:
    keys = points[0].values if points else {}
    columns = {key: np.fromiter((point.values[key] for point in points), object) for key in keys}
    columns["status"] = text_column(report.status for report in reports)
    columns["output"] = text_column(str(point.path) for point in points)
    counts = (f"{np.sum(columns['status'] == status)} {status}" for status in ("ok", "skipped", "failed"))
    failures = tuple(
        f"{point}: {report.reason.replace(IF_TAKEN, _IF_TAKEN_IN_A_SWEEP)}"
        for point, report in zip(points, reports, strict=True)
        if report.reason
    )
    runs = len({point.path for point in points})
    shared = f" Some are the same run, so they share {runs} result{'s' * (runs > 1)}." * (runs < len(points))
    notes = (f"{len(points)} points: {', '.join(counts)}.{shared}",)
    return Result("sweep", "", columns, complete=not failures, notes=notes, failures=failures, path=folder)
