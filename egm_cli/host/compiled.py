"""Compiling inner loops with Numba. Importing this takes a third of a second, so only large runs do."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No lock held, so that threads run side by side; IEEE arithmetic but for fused multiply-adds; x/0 raises nothing.
_OPTIONS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """For a function that Python calls. Its machine code is kept on disk if that can be done."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder to keep it in
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher


def inner(function: Function) -> Function:
    """For a function that only compiled code calls. It needs no door to Python, which halves its compilation."""
    return numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function)


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A cache that is cut off or cannot be written costs a compilation, and not the run."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)

    def _index_key(self, *arguments: Any) -> Any:
        """Numba itself would miss a change in another file, whose functions are compiled into this one."""
        return super()._index_key(*arguments), _digest(Path(self._py_func.__code__.co_filename).parent)


@cache
def _digest(folder: Path) -> str:
    paths = [*sorted(folder.glob("*.py")), *Path(__file__).parent.glob("lanes.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
