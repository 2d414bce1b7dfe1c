"""Worker processes that share this job's cores, and end with it."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

from egm_cli.machine import THREAD_VARIABLES, cores

Task = TypeVar("Task")
Value = TypeVar("Value")


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """`workers` fresh interpreters, each held to its share of the cores."""
    import loky

    share = dict.fromkeys(THREAD_VARIABLES, str(max(cores() // workers, 1)))
    pool = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=share)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it, however it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def as_they_finish(
    submit: Callable[[Task], Future[Value]], tasks: Iterable[Task], at_once: int
) -> Iterator[tuple[Task, Future[Value]]]:
    """Each task with its finished future. Only `at_once` are under way, which bounds the memory."""
    waiting = iter(tasks)
    running: dict[Future[Value], Task] = {}
    while True:
        running |= {submit(task): task for task in islice(waiting, at_once - len(running))}
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future
