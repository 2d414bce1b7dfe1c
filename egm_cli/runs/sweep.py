"""`sweep`: running the points of a grid here, in worker processes, or on a Dask cluster."""

import uuid
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from egm_cli.host.lock import claim
from egm_cli.host.workers import Death, in_processes
from egm_cli.results.record import Result, text_column
from egm_cli.runs.base import Progress
from egm_cli.runs.execution import execute
from egm_cli.runs.grid import Point, Report


def run_sweep(
    folder: Path, points: Sequence[Point], force: bool, jobs: int, scheduler: str | None, progress: Progress
) -> Result:
    with claim(folder / uuid.uuid4().hex):
        pass  # the folder can be written
    if scheduler:
        from egm_cli.runs.cluster import on_cluster

        outcomes = on_cluster(points, force, scheduler)
    elif min(jobs, len(points)) > 1:
        outcomes = _in_processes(points, force, min(jobs, len(points)))
    else:
        outcomes = ((point, _run_point(point, force)) for point in points)
    reports: dict[Path, Report] = {}
    progress(0, len(points))
    for point, report in outcomes:
        reports[point.path] = report
        progress(len(reports), len(points))

    ordered = [reports[point.path] for point in points]
    columns = {
        key: np.fromiter((point.values[key] for point in points), object)
        for point in points[:1]
        for key in point.values
    }
    columns["status"] = text_column(report.status for report in ordered)
    columns["output"] = text_column(str(point.path) for point in points)
    counts = (f"{np.sum(columns['status'] == status)} {status}" for status in ("ok", "skipped", "failed"))
    failures = tuple(f"{point}: {reports[point.path].reason}" for point in points if reports[point.path].reason)
    notes = (f"{len(points)} points: {', '.join(counts)}.",)
    return Result("sweep", "", columns, complete=not failures, notes=notes, failures=failures, path=folder)


def _run_point(point: Point, force: bool) -> Report:
    try:
        result, reused = execute(point.run(), point.path, force)
    except Exception as error:  # whatever it is, the other points go on
        return Report.of_error(error)
    return Report("skipped") if reused else Report.of(result)


def _in_processes(points: Sequence[Point], force: bool, jobs: int) -> Iterator[tuple[Point, Report]]:
    for point, report in in_processes(partial(_run_point, force=force), points, jobs):
        yield point, Report("failed", str(report)) if isinstance(report, Death) else report
