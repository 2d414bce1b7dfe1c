"""The limit on BLAS holds in every thread of a run, and is gone after it."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
import scipy.linalg  # noqa: F401  (its BLAS has to be there before the first count)
import threadpoolctl

from egm_cli import CentralSpin, dynamics
from egm_cli.autocorrelation.averages import diagonalisation
from egm_cli.host.blas import one_blas_thread
from egm_cli.host.threads import stoppable


def blas_threads():
    return {one["num_threads"] for one in threadpoolctl.threadpool_info() if one["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    """Set by a thread that has ended, and so leaves the control of OpenBLAS to whoever comes next."""

    def set_to(count):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpoolctl.threadpool_limits, count, "blas").result()

    set_to(2)
    yield
    set_to(1)


@pytest.mark.parametrize("first_to_end", [0, 1])
def test_calls_that_overlap_are_both_limited_and_leave_blas_as_it_was(two_threads, monkeypatch, first_to_end):
    inside, go_on = threading.Semaphore(0), {2: threading.Event(), 3: threading.Event()}
    seen, curves = [], diagonalisation.autocorrelation

    def held_up(system, *others):
        inside.release()
        go_on[system.spins.size - 1].wait()
        seen.append(blas_threads())
        return curves(system, *others)

    monkeypatch.setattr(diagonalisation, "autocorrelation", held_up)
    with ThreadPoolExecutor(2) as pool:
        calls = []
        for n in (3, 4):
            calls.append(pool.submit(dynamics, CentralSpin(n=n), tmax=1))
            inside.acquire()
        for call in (first_to_end, 1 - first_to_end):
            go_on[2 + call].set()
            calls[call].result()
        assert (seen, blas_threads()) == ([{1}, {1}], {2})


class OpenMP(threading.local):
    """Its limit holds for the thread that sets it."""

    num_threads = 8

    def set_num_threads(self, count):
        self.num_threads = count

    @contextmanager
    def limit(self, limits):
        before = self.num_threads
        if limits:
            self.set_num_threads(limits)
        yield
        self.set_num_threads(before)


class MKL(OpenMP):
    """It follows OpenMP until it is given a limit of its own, which also holds for one thread."""

    own = None

    def __init__(self, openmp):
        self.openmp = openmp

    @property
    def num_threads(self):
        return self.own or self.openmp.num_threads

    def set_num_threads(self, count):
        self.own = count


def test_a_limit_that_holds_for_one_thread_reaches_the_workers(monkeypatch):
    openmp = OpenMP()
    libraries = {"openmp": openmp, "blas": MKL(openmp)}
    controller = SimpleNamespace(lib_controllers=libraries.values(), select=lambda user_api: libraries[user_api])
    monkeypatch.setattr(threadpoolctl, "ThreadpoolController", lambda: controller)

    def limits():
        return {library.num_threads for library in libraries.values()}

    with one_blas_thread():
        assert limits() == stoppable(limits)() == {1}
    assert limits() == stoppable(limits)() == {8}
