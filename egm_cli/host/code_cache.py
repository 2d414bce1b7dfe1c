"""Machine code kept on disk, and loaded only for the source and the processor that it was made for.

Numba's own cache can load other code in two ways. It looks at one source file, though functions and constants of others
are compiled in. And its index names numbered data files, which hold something else if their writing failed, or if two
kinds of processor took the same number at once. Here the stamp covers the whole package, and each data file says what
it is for.

All of Numba that is used here is private. It is called and not overridden, so a change in it shows as an exception,
which costs a compilation and not the run.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching

from egm_cli.host import LOADED_AT


class CodeCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._usual = caching.FunctionCache(function)
        self._package = Path(str(sys.modules[function.__module__.partition(".")[0]].__file__)).parent
        self._stamp = _digest(self._package), numba.__version__, np.__version__, llvmlite.__version__
        self._files = caching.IndexDataCacheFile(self._usual.cache_path, self._usual._impl.filename_base, self._stamp)

    def load_overload(self, signature: Any, context: Any, *_: Any, **__: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            key = self._usual._index_key(signature, context.codegen())  # it names the processor too
            if _is_as_imported(self._package):
                made_for, code = self._files.load(key)
                if made_for == (key, self._stamp):
                    return self._usual._impl.rebuild(context, code)
        return None

    def save_overload(self, signature: Any, compiled: Any, *_: Any, **__: Any) -> None:
        with suppress(Exception):
            if _is_as_imported(self._package) and self._usual._impl.check_cachable(compiled):
                key = self._usual._index_key(signature, compiled.codegen)
                entry = (key, self._stamp), self._usual._impl.reduce(compiled)
                try:
                    self._files.load(key)
                except Exception:  # the index is damaged, and would stop every later save
                    self._files.flush()
                self._files.save(key, entry)


@cache
def _sources(package: Path) -> list[Path]:
    return sorted(package.rglob("*.py"))


@cache
def _digest(package: Path) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in _sources(package))).hexdigest()


def _is_as_imported(package: Path) -> bool:
    """Not if it was upgraded or edited under a running notebook, whose code is then not that of the digest."""
    return all(path.stat().st_ctime <= LOADED_AT for path in _sources(package))
