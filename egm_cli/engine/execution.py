"""Carrying out a run onto its file: alone, from where it stopped, and saving as it goes."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from egm_cli.engine.run import Progress, Run
from egm_cli.errors import InputError
from egm_cli.host import interrupts, libraries
from egm_cli.host.lock import LockLostError, OutputInUseError, claim, clear_leftovers
from egm_cli.results.hdf5 import ForeignFileError, check_not_being_edited, load, save
from egm_cli.results.record import Result

OUTPUTS = Path("outputs")
IF_TAKEN = "replace it with --force, or choose another output with -o"

_LEAST_PAUSE = 0.2  # seconds between saves
_WORK_PER_SAVE = 20  # the pause is also this many times as long as the last save took


class Execution(NamedTuple):
    result: Result
    reused: bool  # the file held it already


def no_progress(done: int, total: int) -> None:
    """The `Progress` of a run that nobody watches."""


@libraries.within_address_limit()
def in_memory(run: Run) -> Result:
    run.check_memory()
    return run.compute(None, no_progress)


@libraries.within_address_limit()
def execute(
    run: Run, path: Path, force: bool = False, progress: Progress = no_progress, again: bool = False
) -> Execution:
    """`force` replaces whatever the file holds. `again` computes afresh, but only over a result of this run."""
    if not (force or again) and (finished := finished_result(run, path)) is not None:
        return Execution(replace(run.asked_for(finished), path=path), reused=True)
    run.check_memory()
    with claim(path.resolve(), run.blocks_threads) as held:  # a link stays a link
        previous = None if force else earlier_result(run, path)
        if path.exists():
            check_not_being_edited(path)
        has_saved = False

        def store(result: Result) -> None:
            nonlocal has_saved
            with interrupts.deferred():
                save(result, held, keep_additions=has_saved or not force)
                has_saved = True

        try:
            result = _compute(run, None if again else previous, store, progress)
        except interrupts.Interrupted as stop:
            if has_saved and not again:
                stop.advice = f"the same command{' without --force' * force} carries on from what is saved in {path}"
            elif not again:
                stop.advice = "nothing new was saved"
            raise
    return Execution(replace(run.asked_for(result), path=path), reused=False)


def finished_result(run: Run, path: Path) -> Result | None:
    """The run's result if `path` has all of it. That takes no lock and no right to write."""
    previous = earlier_result(run, path, additions=True) if os.path.isfile(path) else None  # noqa: PTH113  (Path's may raise)
    if previous is None or not run.is_done_in(previous):
        return None
    clear_leftovers(path.resolve())
    return previous


def earlier_result(run: Run, path: Path, additions: bool = False) -> Result | None:
    """What `path` holds of this run. Anything else there is an error. A run that carries on sees no `additions`."""
    if not path.exists():
        return None
    try:
        previous = load(path, additions=additions)
    except ForeignFileError as error:
        raise InputError(f"{error}; {IF_TAKEN}") from None
    if previous.run != run.key:
        raise InputError(f"{path} holds a different run (`egm show --config {path}` prints its config); {IF_TAKEN}")
    return previous


def _compute(run: Run, previous: Result | None, store: Callable[[Result], None], progress: Progress) -> Result:
    saved, pause = time.monotonic(), _LEAST_PAUSE
    outset: tuple[float, int] | None = None  # the first report, which counts what an earlier run has done

    def checkpoint() -> None:
        nonlocal saved, pause
        start = time.monotonic()
        try:
            if (partial := run.partial_result()) is not None:
                store(partial)
        finally:
            saved = time.monotonic()
            pause = max(_LEAST_PAUSE, _WORK_PER_SAVE * (saved - start))

    def save_and_report(done: int, total: int) -> None:
        nonlocal outset
        now = time.monotonic()
        begun, done_before = outset = outset or (now, done)
        # A steady run does not save with nothing new, or if it will end within a pause.
        is_needless = done == done_before or (now - begun) * (total - done) < (done - done_before) * pause
        if done < total and now >= saved + pause and not (run.is_steady and is_needless):
            with suppress(OutputInUseError):  # it may be closed by the end, and this save lies beside it till then
                checkpoint()
        progress(done, total)

    try:
        result = run.compute(previous, save_and_report)
    except (OSError, InputError, LockLostError):  # saving is what failed
        raise
    except BaseException:
        checkpoint()
        raise
    try:
        store(result)
    except InputError:  # a user's addition is in the way, and the work need not be lost with the result
        checkpoint()
        raise
    return result
