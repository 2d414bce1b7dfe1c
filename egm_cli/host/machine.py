"""The cores and the memory that this job was given. Nothing heavy is imported here."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from egm_cli.errors import NotEnoughMemory
from egm_cli.host import cgroup

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

MEMORY_OF_NUMBA = 150_000_000  # bytes, to load it; and as much again while it compiles

_ADDRESSES_OF_A_THREAD = 140_000_000  # bytes that it reserves: its stack, its own heap, and the buffers of BLAS

_alone = ContextVar("alone", default=False)
_memory_limit = ContextVar[int | None]("memory_limit", default=None)


@contextmanager
def as_one_task(memory_limit: int | None) -> Iterator[None]:
    """For a task on a Dask worker: it takes one core, and its process may hold `memory_limit` bytes."""
    alone, limit = _alone.set(True), _memory_limit.set(memory_limit)
    try:
        yield
    finally:
        _alone.reset(alone)
        _memory_limit.reset(limit)


def cores() -> int:
    """The least of the CPU affinity, the cgroup's quota, SLURM_CPUS_PER_TASK and OMP_NUM_THREADS."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += [_setting(name) for name in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS")]
    return 1 if _alone.get() else min(limit for limit in (*limits, *_cpu_quotas()) if limit > 0)


@cache
def _cpu_quotas() -> tuple[int, ...]:
    return tuple(cgroup.cpu_quotas())


def _setting(name: str) -> int:
    text = os.environ.get(name, "").split(",")[0].strip()
    return int(text) if text.isdecimal() else 0


def limit_library_threads() -> None:
    """Hold BLAS to `cores()`. It reads these variables once, so this must come before NumPy is imported."""
    allowed = cores()
    for name in THREAD_VARIABLES:
        os.environ[name] = str(min(allowed, _setting(name) or allowed))
    # Idle OpenBLAS threads otherwise spin for 2²⁸ cycles, on the cores that our own threads need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")


def available_memory() -> int:
    """Bytes that may still be allocated: free memory, within the limits of the cgroup and of `ulimit -v`."""
    import psutil

    used = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available, *cgroup.memory_headrooms()]
    if limit := _memory_limit.get():
        limits.append(limit - used.rss)
    if sys.platform != "win32":
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            unused = address_space - used.vms
            limits.append(unused - min(cores() * _ADDRESSES_OF_A_THREAD, unused // 4))
    return int(max(min(limits), 0))


def lack_of_memory(needed: float, what: str) -> str | None:
    """What to say if work needs more bytes than there are."""
    if needed <= (free := available_memory()):
        return None
    return f"{what} needs about {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is available"


def require_memory(needed: float, what: str, cure: str) -> None:
    """Refuse work that needs more bytes than there are."""
    if lack := lack_of_memory(needed, what):
        raise NotEnoughMemory(f"{lack}; {cure}", lack)
