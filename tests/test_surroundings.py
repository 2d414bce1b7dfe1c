"""What is around a run must not end it."""

import ctypes
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from egm_cli import CentralSpin, diagonalize, load
from egm_cli.host import cgroup, lock, machine

COMPILED = """
from egm_cli.host.compiled import compiled

@compiled
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_a_damaged_or_unwritable_cache_costs_only_a_compilation():
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
        return subprocess.run([sys.executable, "loop.py"], env=environment, capture_output=True, text=True).stdout

    Path("loop.py").write_text(COMPILED)
    assert run() == "42 0\n"
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = Path("cache").rglob(pattern)
        file.write_bytes(file.read_bytes()[:30])
        assert run() == "42 0\n"
    assert run() == "42 1\n"
    file.unlink()
    file.mkdir()
    assert run() == "42 0\n"


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full", ">&- 2>&- <&-"])
def test_a_useless_standard_error(redirection):
    code = "from egm_cli.report import progress; progress.FIRST_LINE_AFTER = 0; from egm_cli.cli import main; main()"
    for arguments, status in (("acsm-scan -o out.h5", 0), ("acsm-scan --nmax 1", 2)):
        command = f'"{sys.executable}" -c "{code}" {arguments} {redirection}'
        assert subprocess.run(command, shell=True, stdout=subprocess.DEVNULL).returncode == status
    assert load("out.h5").complete


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "inline"])
def test_a_figure_needs_no_backend_and_no_latex(egm, monkeypatch, backend):
    egm("classical", "-o", "out.h5")
    Path("matplotlibrc").write_text("text.usetex: True\n")
    monkeypatch.setenv("MPLBACKEND", backend)
    monkeypatch.setenv("PATH", "")
    assert egm.start("plot", "out.h5").wait() == 0
    assert Path("out.png").exists()
    Path("matplotlibrc").unlink()
    subprocess.run([sys.executable, "-c", "import egm_cli; egm_cli.plot('out.h5')"], check=True)


def test_workers_need_no_semaphore():
    code = "import _multiprocessing as m; del m.SemLock; from egm_cli.cli import main; main()"
    arguments = "sweep", "--set", "sweep.grid={scan.nmax: [12, 20]}", "--jobs", "2"
    assert subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True).stdout.count(b" ok ") == 2


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/cpu.max": "150000 100000",
                "job/step/cpu.max": "max 100000",
                "job/memory.max": "1000",
                "job/memory.current": "900",
                "job/memory.stat": "anon 600\ninactive_file 200\nactive_file 100",
                "job/step/memory.max": "max",
            },
        ),
        (
            "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc",
            {
                "cpu/cpu.cfs_quota_us": "200000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "1000",
                "memory/memory.usage_in_bytes": "700",
                "memory/memory.stat": "total_inactive_file 100",
            },
        ),
    ],
)
def test_the_limits_of_a_cgroup(monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(cgroup, "MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(cgroup, "MOUNT", Path())
    monkeypatch.setattr(machine, "_cpu_quotas", cgroup.cpu_quotas)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert (machine.cores(), machine.available_memory()) == (2, 400)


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


def test_other_threads_run_during_a_dense_diagonalisation(monkeypatch):
    beats, eigvalsh, done = [], np.linalg.eigvalsh, threading.Event()

    def beat():
        while not done.wait(0.001):
            beats.append(1)

    def watched(matrix):
        before = len(beats)
        values = eigvalsh(matrix)
        during.append(len(beats) - before)
        return values

    during = []
    monkeypatch.setattr(np.linalg, "eigvalsh", watched)
    threading.Thread(target=beat).start()
    diagonalize(CentralSpin())
    done.set()
    assert max(during) > 2
