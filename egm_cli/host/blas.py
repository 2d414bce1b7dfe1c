"""Holding BLAS to one thread for a while, and leaving it as it was.

What threadpoolctl sets depends on the library and on its own version. The limit of OpenBLAS with its own threads holds
for the whole process, and from version 3.8 only the thread that set it can take it back. That of OpenMP holds for the
calling thread alone, and so do those of MKL and of OpenBLAS on OpenMP in the later versions. So there are two limits:
a thread of its own holds one for as long as any call needs it, and each thread that computes sets its own besides.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import Any

_limited = ContextVar[Any]("limited", default=None)  # the libraries, within `one_blas_thread`


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For numbers that must not depend on the cores, as the sums of a threaded BLAS do. Calls may overlap."""
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # it brings a BLAS of its own, which has to be loaded to be limited
    libraries = ThreadpoolController()
    with ExitStack() as stack:
        stack.callback(_limited.reset, _limited.set(libraries))
        stack.enter_context(_PROCESS_LIMIT.held(libraries))
        # A BLAS that is built on OpenMP may report its limit, and may set it. So OpenMP is set after BLAS has been
        # read, and is restored after BLAS has been.
        for kind, limit in (("openmp", None), ("blas", 1), ("openmp", 1)):
            stack.enter_context(libraries.select(user_api=kind).limit(limits=limit))
        yield


def inherit_limit() -> None:
    """For a new thread, in the context of the one that started it. Its own limits end with it."""
    if (libraries := _limited.get()) is not None:
        with _PROCESS_LIMIT.lock:
            if _PROCESS_LIMIT.holders:  # or the block has been left, and a limit of the process would stay for good
                for library in libraries.lib_controllers:
                    if library.num_threads != 1:
                        library.set_num_threads(1)


class _ProcessLimit:
    """Set when the first call begins, and taken back when the last one ends."""

    def __init__(self) -> None:
        self.lock, self.holders = threading.Lock(), 0
        self._keeper = ExitStack()

    @contextmanager
    def held(self, libraries: Any) -> Iterator[None]:
        with self.lock:
            if not self.holders:
                with suppress(RuntimeError):  # no thread can be started, so none will overlap with this one
                    self._keeper.enter_context(_kept_by_a_thread(libraries))
            self.holders += 1
        try:
            yield
        finally:
            with self.lock:
                self.holders -= 1
                if not self.holders:
                    self._keeper.close()


@contextmanager
def _kept_by_a_thread(libraries: Any) -> Iterator[None]:
    is_set, released = threading.Event(), threading.Event()

    def keep() -> None:
        try:
            with libraries.select(user_api="blas").limit(limits=1):
                is_set.set()
                released.wait()
        finally:
            is_set.set()

    thread = threading.Thread(target=keep, daemon=True)
    try:
        thread.start()
        is_set.wait()
        yield
    finally:
        released.set()
        if thread.is_alive():
            thread.join()


_PROCESS_LIMIT = _ProcessLimit()
