import ctypes
import json
import os
import time
from pathlib import Path

import psutil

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
        wait = b'timeout 60 sh -c "until [ \\$(stat -c %Y .out.h5.lock) -gt 0 ]; do sleep 0.01; done"'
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
