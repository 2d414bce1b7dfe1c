"""One job on an output at a time, without the file system's locks, which some NFS and Lustre mounts lack.

The lock is a file, made exclusively, that names its job and is touched while the job lives. A lock of this
machine is stale once its process is gone; one of another machine, once it has not been touched for a while.
"""

import errno
import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from egm_cli.errors import EgmError, InputError
from egm_cli.host.files import temporary_path

HEARTBEAT = 5.0
STALE_AFTER = 60.0

_WRITING_TAKES = 1.0  # seconds after which a lock that is still empty has been abandoned
_BEAT = """
import os, sys, time
lock, pause, parent = sys.argv[1:]
while os.getppid() == int(parent):
    os.utime(lock)
    time.sleep(float(pause))
"""


@contextmanager
def claim(path: Path, blocks_threads: bool = False) -> Iterator[Callable[[], None]]:
    """Hold the output `path`, which also proves it writable. Yields a check that it is still held.

    Say `blocks_threads` of work that may stop the other threads of this process for long.
    """
    lock = _lock_path(path)
    mine = json.dumps({"host": _host(), "pid": os.getpid(), "birth": _birth(os.getpid()), "since": time.time()})
    _acquire(path, lock, mine)

    def check() -> None:
        if _content(lock) not in (mine, None):
            raise EgmError(f"{path}: another job has taken over this output, and this one leaves it alone")

    try:
        with _heartbeat_process(lock) if blocks_threads else _heartbeat_thread(lock):
            temporary_path(path).unlink(missing_ok=True)
            yield check
    finally:
        if _content(lock) == mine:
            lock.unlink(missing_ok=True)


def clear_leftovers(path: Path) -> None:
    """Remove what a killed job has left beside `path`, if that can be done."""
    with suppress(EgmError, OSError):
        if _lock_path(path).exists() or temporary_path(path).exists():
            with claim(path):
                pass


def _lock_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.lock")


@contextmanager
def _heartbeat_thread(lock: Path) -> Iterator[None]:
    released = threading.Event()

    def beat() -> None:
        while not released.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(lock)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        released.set()


@contextmanager
def _heartbeat_process(lock: Path) -> Iterator[None]:
    command = [sys.executable, "-I", "-S", "-c", _BEAT, str(lock), str(HEARTBEAT), str(os.getpid())]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def _acquire(path: Path, lock: Path, mine: str) -> None:
    try:
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"{path}: cannot write the output: it is a folder, a device or a read-only file")
        with suppress(FileExistsError):  # a file in the way is reported just below
            path.parent.mkdir(parents=True, exist_ok=True)
        while not _create(lock, mine):
            _remove_if_stale(path, lock)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise InputError(f"{path}: cannot write the output: {error.strerror}") from None


def _create(lock: Path, content: str) -> bool:
    try:
        with lock.open("x") as file:
            file.write(content)
    except FileExistsError:
        return False
    except OSError:
        with suppress(OSError):
            lock.unlink()
        raise
    return True


def _remove_if_stale(path: Path, lock: Path) -> None:
    with suppress(FileNotFoundError):
        content, age = lock.read_text(errors="replace"), time.time() - lock.stat().st_mtime
        try:
            owner = json.loads(content)
            alive = _is_running(owner) if owner["host"] == _host() else age < STALE_AFTER
        except (ValueError, KeyError, TypeError):
            time.sleep(_WRITING_TAKES)
            alive = False
        if alive:
            raise InputError(
                f"{path}: another job is writing this output (process {owner['pid']} on {owner['host'].split()[0]}); "
                f"wait for it, or choose another with -o. The lock of a dead job lapses within {STALE_AFTER:.0f} s"
            )
        if _content(lock) == content:
            lock.unlink()


def _is_running(owner: dict[str, Any]) -> bool:
    import psutil

    try:
        if psutil.Process(owner["pid"]).status() == psutil.STATUS_ZOMBIE:
            return False
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)
    return owner.get("birth") in (None, _birth(owner["pid"]))  # or another process only reuses the number


def _birth(pid: int) -> str | None:
    """The boot, and the clock ticks from it to the start of the process. Setting the clock changes neither."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path(f'/proc/{pid}/stat').read_bytes().rpartition(b')')[2].split()[19].decode()}"
    return None


def _host() -> str:
    """Containers can share a host name and still not see each other's processes."""
    with suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _content(lock: Path) -> str | None:
    with suppress(OSError):
        return lock.read_text(errors="replace")
    return None
