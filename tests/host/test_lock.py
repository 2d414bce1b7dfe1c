import ctypes
import json
import os
import time
from pathlib import Path

import psutil
import pytest

from egm_cli import EgmError, classical, load, scan
from egm_cli.acsm.low_states import LowStateSolver
from egm_cli.host import lock


def test_a_lock_outlives_a_step_of_the_clock_and_not_its_process(egm, monkeypatch):
    held = Path(".out.h5.lock")
    with lock.claim(Path("out.h5")):
        owner = json.loads(held.read_text())
        monkeypatch.setattr(psutil.Process, "create_time", lambda _: time.time() + 3600)
        assert "another job" in egm.refused("classical", "-o", "out.h5")
    held.write_text(json.dumps(owner | {"birth": "an earlier process of that number"}))
    egm("classical", "-o", "out.h5")


def test_the_heartbeat_can_go_on_while_no_thread_runs(monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT", 0.01)
    with lock.claim(Path("out.h5"), blocks_threads=True):
        os.utime(".out.h5.lock", (0, 0))
        wait = b'timeout 600 sh -c "until [ \\$(stat -c %Y .out.h5.lock) -gt 0 ]; do sleep 0.01; done"'
        assert ctypes.PyDLL(None).system(wait) == 0  # a PyDLL keeps the interpreter's lock


OUT = Path("run/out.h5")


def test_the_lock_of_another_machine_lapses(egm):
    held = Path(".out.h5.lock")
    held.write_text(json.dumps({"host": "elsewhere", "pid": 1, "since": 0}))
    assert "on elsewhere" in egm.refused("classical", "-o", "out.h5")
    os.utime(held, (0, time.time() - lock.STALE_AFTER - 1))
    egm("classical", "-o", "out.h5")
    assert not held.exists()


def test_no_file_system_lock_is_needed(egm):
    """Under someone else's exclusive lock, every lock that egm or HDF5 asked for would fail."""
    import fcntl

    egm("acsm-scan", "--nmax", 20, "-o", OUT)
    with OUT.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert len(egm.rows("acsm-scan", "--nmax", 40, "-o", OUT)) == 3


def take_over(monkeypatch):
    """A job of another machine finds the lock lapsed, and writes its own result."""
    os.utime(".out.h5.lock", (0, 0))
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(lock, "_host", lambda: "elsewhere")
        classical(output="out.h5", force=True)


@pytest.mark.parametrize(("owner", "step"), [(LowStateSolver, "solve"), (os, "fsync"), (Path, "replace")])
def test_a_job_that_wakes_after_a_takeover_writes_nothing(monkeypatch, owner, step):
    """It is suspended while computing, while writing, or after its last look at the lock."""
    usual = getattr(owner, step)

    def suspended(*arguments):
        monkeypatch.setattr(owner, step, usual)
        take_over(monkeypatch)
        return usual(*arguments)

    monkeypatch.setattr(lock, "HEARTBEAT", 1e6)
    monkeypatch.setattr(owner, step, suspended)
    with pytest.raises(EgmError, match="lost its lock"):
        scan(nmax=20, output="out.h5")
    assert load("out.h5").command == "classical"
    assert os.listdir() == ["out.h5"]  # noqa: PTH208


def test_a_job_that_lost_its_lock_spares_the_draft_and_the_lock_of_the_next(monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT", 1e6)
    first = lock.claim(Path("out.txt"))
    writing = first.__enter__().replacing()
    writing.__enter__().write_text("first")
    os.utime(".out.txt.lock", (0, 0))
    monkeypatch.setattr(lock, "_host", lambda: "elsewhere")
    with lock.claim(Path("out.txt")) as second, second.replacing() as draft:
        draft.write_text("second")
        with pytest.raises(EgmError, match="lost its lock"):
            writing.__exit__(None, None, None)
        first.__exit__(None, None, None)
    assert Path("out.txt").read_text() == "second"


@pytest.mark.parametrize("blocks_threads", [False, True])
def test_the_heartbeat_outlives_a_failure_and_touches_no_other_lock(egm, monkeypatch, blocks_threads):
    monkeypatch.setattr(lock, "HEARTBEAT", 0.01)
    held = Path(".out.h5.lock")

    def wait_for_a_beat():
        os.utime(held, (0, 0))
        egm.wait_for(lambda: held.stat().st_mtime > 0)

    with lock.claim(Path("out.h5"), blocks_threads):
        wait_for_a_beat()
        held.rename("away")
        time.sleep(0.1)  # some beats fail. On a busy machine there may be none, which passes too
        Path("away").rename(held)
        wait_for_a_beat()

        held.write_text("another job's")

        def stays_untouched():  # a beat may have been under way
            os.utime(held, (0, 0))
            time.sleep(0.1)
            return held.stat().st_mtime == 0

        egm.wait_for(stays_untouched)
