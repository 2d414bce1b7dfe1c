"""`sweep`: running the points of a grid here, in worker processes, or on a Dask cluster."""

import logging
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from pathlib import Path
from typing import NamedTuple

import numpy as np

from egm_cli.errors import EgmError, InputError
from egm_cli.machine import one_core
from egm_cli.results.hdf5 import save
from egm_cli.results.lock import claim
from egm_cli.results.record import Result, text_column
from egm_cli.runs.base import Tick
from egm_cli.runs.execution import earlier_result, execute, silently
from egm_cli.runs.grid import Point
from egm_cli.workers import as_they_finish, process_pool

_QUEUED_ON_CLUSTER = 2000
_CONNECT_SECONDS = 15


class Report(NamedTuple):
    status: str  # ok, skipped or failed
    reason: str = ""

    @staticmethod
    def of(result: Result) -> "Report":
        return Report("failed", result.failures[0]) if result.failures else Report("ok")

    @staticmethod
    def of_error(error: BaseException) -> "Report":
        return Report("failed", str(error) if isinstance(error, EgmError | OSError) else repr(error))


def run_sweep(
    folder: Path, points: Sequence[Point], force: bool, jobs: int, scheduler: str | None, tick: Tick
) -> Result:
    with claim(folder / uuid.uuid4().hex):
        pass  # the folder can be written
    if scheduler:
        outcomes = _on_cluster(points, force, scheduler)
    elif min(jobs, len(points)) > 1:
        outcomes = _in_processes(list(points), force, min(jobs, len(points)))
    else:
        outcomes = ((point, _run_point(point, force)) for point in points)
    reports: dict[Path, Report] = {}
    tick(0, len(points))
    for point, report in outcomes:
        reports[point.path] = report
        tick(len(reports), len(points))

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


def _in_processes(points: list[Point], force: bool, jobs: int) -> Iterator[tuple[Point, Report]]:
    """A worker that is killed, say for its memory, takes the pool along. Those under way then run one by one."""
    while points:
        lost: list[Point] = []
        with process_pool(jobs) as pool:

            def submit(point: Point) -> Future[Report]:
                try:
                    return pool.submit(_run_point, point, force)
                except BrokenExecutor as error:
                    future: Future[Report] = Future()
                    future.set_exception(error)
                    return future

            for point, future in as_they_finish(submit, points, jobs):
                if future.exception():
                    lost.append(point)
                else:
                    yield point, future.result()
        for point in lost[:jobs]:
            with process_pool(1) as pool:
                future = pool.submit(_run_point, point, force)
                yield (point, Report("failed", "its process was killed") if future.exception() else future.result())
        points = lost[jobs:]


def _on_cluster(points: Sequence[Point], force: bool, address: str) -> Iterator[tuple[Point, Report]]:
    """Workers compute and the client writes, so that they need no disk in common."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs the extra egm-cli[cluster]; install it with `pip install 'dask[distributed]'`"
        ) from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect ({error}); give the address that it printed") from None
    with client:
        executor = client.get_executor(pure=False)

        def submit(point: Point) -> Future[Result | Report]:
            settled: Future[Result | Report] = Future()
            try:
                with claim(point.path):
                    previous = None if force else earlier_result(point.run(), point.path)
                if previous is None or not point.run().is_done_in(previous):
                    return executor.submit(_compute_point, point, previous)  # type: ignore[no-any-return]
                settled.set_result(Report("skipped"))
            except (EgmError, OSError) as error:
                settled.set_exception(error)
            return settled

        for point, future in as_they_finish(submit, points, _QUEUED_ON_CLUSTER):
            try:
                outcome = future.result()
                yield point, _store(point, outcome, force) if isinstance(outcome, Result) else outcome
            except Exception as error:
                yield point, Report.of_error(error)


def _compute_point(point: Point, previous: Result | None) -> Result:
    with one_core():
        return point.run().compute(previous, silently)


def _store(point: Point, result: Result, force: bool) -> Report:
    with claim(point.path.resolve()):
        # Another job may have written here since the point was sent out.
        stored = None if force else earlier_result(point.run(), point.path)
        if stored is None or not point.run().is_done_in(stored):
            save(result, point.path.resolve())
    return Report.of(result)
