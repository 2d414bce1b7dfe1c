"""Worker processes that share this job's cores, and end with it.

Each worker has a pipe of its own and nothing else in common with the others: no queue, lock or semaphore. So one
that dies, at whatever moment, shows as the end of its pipe and holds up nothing. The pools of `multiprocessing` and
loky can hang then, and need /dev/shm.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from egm_cli.errors import EgmError
from egm_cli.host import notices
from egm_cli.host.cores import THREAD_VARIABLES, cores

Task = TypeVar("Task")
Value = TypeVar("Value")


class Death(NamedTuple):
    """Stands for the value of a task whose worker died."""

    status: int

    def __str__(self) -> str:
        if self.status >= 0:
            return f"its process ended with exit status {self.status}"
        cause = ", most likely for want of memory" if self.status == -signal.SIGKILL else ""
        return f"its process was killed by {signal.Signals(-self.status).name}{cause}"


def in_processes(
    function: Callable[[Task], Value], tasks: Sequence[Task], workers: int
) -> Iterator[tuple[Task, Value | Death]]:
    """Each task with its value, as they finish. One whose worker dies is tried again at the end, alone."""
    lost = []
    for task, value in _attempt(function, tasks, workers):
        if isinstance(value, Death):
            lost.append(task)
        else:
            yield task, value
    yield from _attempt(function, lost, workers=1)


def in_a_process(function: Callable[[Task], Value], task: Task) -> Value:
    """For a long call that holds the interpreter's lock. An interrupt kills it."""
    ((_, value),) = _attempt(function, [task], workers=1)
    if isinstance(value, Death):
        raise EgmError(f"a step of the computation failed: {value}")
    return value


def _attempt(
    function: Callable[[Task], Value], tasks: Sequence[Task], workers: int
) -> Iterator[tuple[Task, Value | Death]]:
    waiting = deque(tasks)
    processes: dict[Any, subprocess.Popen[bytes]] = {}  # by their pipes
    busy: dict[Any, Task] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                pipe = next((pipe for pipe in processes if pipe not in busy), None)
                if pipe is None:
                    pipe, process = _start(threads=max(cores() // workers, 1))
                    processes[pipe] = process
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # the worker has died, which reading will show
                    pipe.send((function, busy[pipe]))
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                try:
                    value = pipe.recv()
                except (EOFError, OSError):
                    pipe.close()
                    value = Death(processes.pop(pipe).wait())
                yield busy.pop(pipe), value
    finally:
        for pipe, process in processes.items():
            process.kill()
            process.wait()
            pipe.close()


def _start(threads: int) -> tuple[Connection, subprocess.Popen[bytes]]:
    """A fresh interpreter, with this very egm. Its own paths come first: a `random.py` in ours may be the user's."""
    ours, theirs = Pipe()
    home = str(Path(__file__).parents[2])
    arguments = f"{theirs.fileno()}, {os.getpid()}, {notices.are_shown()}"
    code = (
        f"import sys, typing; sys.path.insert(0, {home!r}); import egm_cli; del sys.path[0]; "
        f"sys.path += {[str(path) for path in sys.path if path]!r}; from {__name__} import serve; serve({arguments})"
    )
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", code], pass_fds=[theirs.fileno()], env=environment, stdin=subprocess.DEVNULL
        )
    return ours, process


def serve(descriptor: int, parent: int, show_notices: bool) -> None:
    """The life of a worker. It leaves Ctrl-C to the parent, and does not outlive it, however that ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    speaking = notices.shown() if show_notices else nullcontext()
    with speaking, Connection(descriptor) as pipe, suppress(EOFError, ConnectionError):
        while True:
            function, task = pipe.recv()
            pipe.send(function(task))
