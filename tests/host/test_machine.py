"""What is around a run must not end it."""

import os
from pathlib import Path

import pytest

from egm_cli.host import cgroup, cores, memory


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
    monkeypatch.setattr(cores, "_cpu_quotas", cgroup.cpu_quotas)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert (cores.cores(), memory.available_memory()) == (2, 400)


def test_threads_follow_the_job(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    for settings, expected in [(("", ""), 8), (("4", ""), 4), (("4", "2,1"), 2), (("64", "many"), 8)]:
        for name, value in zip(("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"), settings, strict=True):
            monkeypatch.setenv(name, value)
        assert cores.cores() == expected
