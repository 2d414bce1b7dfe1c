"""Progress on standard error: a bar on a terminal, and a plain line now and then in a log."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from egm_cli.host import notices

FIRST_LINE_AFTER = 1.0  # seconds; each later pause is twice the last, up to the longest
LONGEST_PAUSE = 60.0


@contextmanager
def show_progress(name: str, unit: str, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    if quiet:
        yield lambda done, total: None
        return
    on_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    with notices.shown(), _bar(name, unit) if on_terminal else nullcontext(_lines(name, unit)) as progress:
        yield progress


@contextmanager
def _bar(name: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = name, BarColumn(), MofNCompleteColumn(), unit, TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(name, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _lines(name: str, unit: str) -> Callable[[int, int], None]:
    start = time.monotonic()
    due = FIRST_LINE_AFTER

    def progress(done: int, total: int) -> None:
        nonlocal due
        if (elapsed := time.monotonic() - start) >= due:
            print(f"{name}: {done}/{total} {unit}, {elapsed:.0f} s", file=sys.stderr, flush=True)
            due = elapsed + min(elapsed, LONGEST_PAUSE)

    return progress
