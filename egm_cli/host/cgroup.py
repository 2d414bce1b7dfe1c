"""The limits that Linux control groups set on this process, as containers and batch systems use them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIP = Path("/proc/self/cgroup")
MOUNT = Path("/sys/fs/cgroup")


def cpu_quotas() -> Iterator[int]:
    """In cores, rounded up."""
    for folder, version in _groups("cpu"):
        with suppress(OSError, ValueError):  # no such file, or the word "max"
            if version == 2:
                quota, period = (folder / "cpu.max").read_text().split()
            else:
                quota, period = ((folder / f"cpu.cfs_{name}_us").read_text() for name in ("quota", "period"))
            if int(quota) > 0:
                yield math.ceil(int(quota) / int(period))


def memory_headrooms() -> Iterator[int]:
    """Each limit less what all processes under it use. Cached files do not count: the kernel gives them up."""
    for folder, version in _groups("memory"):
        names = ("max", "current") if version == 2 else ("limit_in_bytes", "usage_in_bytes")
        with suppress(OSError, ValueError):
            limit = int((folder / f"memory.{names[0]}").read_text())
            used = 0
            with suppress(OSError, ValueError):
                used = int((folder / f"memory.{names[1]}").read_text())
                statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                prefix = "" if version == 2 else "total_"
                used -= sum(int(statistics.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
            yield limit - used


def _groups(controller: str) -> Iterator[tuple[Path, int]]:
    """The folders of this process's group and of those above it, each with the version of its interface."""
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(name.lstrip("/"))
                for level in (group, *group.parents):
                    yield (MOUNT / controller / level, 1) if controllers else (MOUNT / level, 2)
