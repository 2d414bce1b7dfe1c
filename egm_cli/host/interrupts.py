"""Signals as exceptions, so that a run can save what it has."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


@contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """A hang-up that is being ignored, as under nohup, stays ignored. Only the main thread gets signals."""
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else []
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old or signal.SIG_DFL)


@contextmanager
def raised() -> Iterator[None]:
    """Ctrl-C, SIGTERM and a hang-up raise Interrupted."""

    def handler(number: int, _: Any) -> None:
        raise Interrupted(number)

    with _handled_by(handler):
        yield


@contextmanager
def deferred() -> Iterator[None]:
    """Signals take effect when the block has ended."""
    caught: list[int] = []
    try:
        with _handled_by(lambda number, _: caught.append(number)):
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])
