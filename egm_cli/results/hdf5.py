"""Results as plain HDF5. docs/result-format.md describes the layout."""

import errno
import io
import json
import os
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from egm_cli import __version__
from egm_cli.arrays import Array, blocks
from egm_cli.errors import InputError
from egm_cli.host import interrupts
from egm_cli.host.lock import Claim
from egm_cli.results.additions import carry_over, names_taken
from egm_cli.results.contents import (
    LISTS,
    AlteredError,
    Contents,
    attribute,
    checked,
    datasets,
    other_name,
    read_contents,
    write_contents,
)
from egm_cli.results.record import LazyColumn, Result, longest_text, text_column, valid_text

FORMAT_VERSION = 1

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SYSTEM_FAULTS = (
    errno.ESTALE,
    errno.EIO,
    errno.EACCES,
    errno.EPERM,
    errno.ENOENT,
    errno.EAGAIN,
    errno.ENOMEM,
    errno.EMFILE,
)
# On NFS, a file that another machine has just replaced is stale until it is opened again.
_PAUSES_WHEN_STALE = (0.05, 0.5, None)
_SMALL = 1 << 20  # bytes. Such a file is read at once, which is quicker than HDF5's many small reads through Python
_UNITS = "egm_units"  # each dataset has its own too, for other readers. A user may have set those
_LIBRARIES = ("numpy", "scipy", "h5py", "numba", "flint")


class ForeignFileError(InputError):
    """The file was not written by egm, or is damaged."""


def save(result: Result, held: Claim, keep_additions: bool = True) -> None:
    """Replace the file, whole or not at all. What a user added to it stays, unless told otherwise."""
    path = held.path
    try:
        with interrupts.deferred(), held.replacing() as draft, _DeferredErrorFile(draft, "w+") as stream:
            with h5py.File(stream, "w") as file:
                if keep_additions and path.exists():
                    check_not_being_edited(path)
                    with _opened(path) as old:
                        _write(result, file, names_taken(old))
                        carry_over(old, file, path)
                else:
                    _write(result, file, set())
            if stream.error:
                raise stream.error
            os.fsync(stream.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


class _DeferredErrorFile(io.FileIO):
    """Keeps a failure until HDF5 has closed: it cannot close a file that refuses to be written."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        try:
            done = 0
            while done < len(view) and not self.error:
                done += super().write(view[done:])
        except OSError as error:
            self.error = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


def _write(result: Result, file: Any, taken: set[str]) -> None:
    versions = [f"{name} {sys.modules[name].__version__}" for name in _LIBRARIES if sys.modules.get(name)]
    file.attrs.update(
        format="egm",
        format_version=FORMAT_VERSION,
        command=result.command,
        complete=int(result.complete),
        run=result.run,
        command_line=valid_text(shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]))[:4000],
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions=", ".join([f"egm-cli {__version__}", f"python {sys.version.split()[0]}", *versions]),
    )
    file["config"] = valid_text(result.config)
    rows = file.create_group("rows", track_order=True)
    for key, column in result.columns.items():
        _write_array(rows, key, column)
    arrays = dict(result.arrays)
    for name in LISTS:
        if lines := getattr(result, name):
            arrays[other_name(name) if name in taken else name] = text_column(lines)
    for name, array in arrays.items():
        _write_array(file, name, array)
    write_contents(file, ["config", *(f"rows/{key}" for key in result.columns), *arrays])
    if result.units:
        file.attrs[_UNITS] = json.dumps(dict(result.units))
    for name, unit in result.units.items():
        if name in rows or name in arrays:
            (rows if name in rows else file)[name].attrs["units"] = unit


def _write_array(group: Any, name: str, array: Array) -> None:
    if isinstance(array, LazyColumn):
        _write_in_blocks(group, name, array)
        return
    if array.dtype.kind == "T":
        try:  # ASCII, as nearly all is, converts far faster
            encoded = array.astype(f"S{np.strings.str_len(array).max(initial=1)}")
        except (TypeError, UnicodeError):
            encoded = np.strings.encode(array)
        array = encoded.view(h5py.string_dtype(length=encoded.itemsize))
    # h5repack fails on an empty dataset, unless that can grow.
    group.create_dataset(name, data=array, fletcher32=True, maxshape=None if array.size else (None,) * array.ndim)


def _write_in_blocks(group: Any, name: str, column: Array) -> None:
    """Its text, if any, is ASCII."""
    kind = h5py.string_dtype(length=longest_text(column)) if column.dtype.kind == "T" else column.dtype
    rows = min(len(column), 1 << 12)
    dataset = group.create_dataset(name, column.shape, kind, chunks=(rows, *column.shape[1:]), fletcher32=True)
    for part in blocks(len(column), rows if column.dtype.kind == "T" else 4 * rows):
        dataset[part] = column[part].astype(kind, copy=False).view(kind)


def load(path: Path, arrays: bool | str = True, additions: bool = True, check_all: bool = True) -> Result:
    """Read a result. Without `arrays`, only the rows, which is quick at any size. `additions` are a user's datasets.

    `arrays` may also name the one group that is wanted, such as "summary/". Without `check_all`, the arrays that are
    not read only have to be there, which saves up to a third of the time.
    """
    for pause in _PAUSES_WHEN_STALE:
        try:
            return _load(path, arrays, additions, check_all)
        except OSError as error:
            if error.errno != errno.ESTALE or pause is None:
                reason = os.strerror(error.errno or errno.EIO)
                raise InputError(f"{path}: cannot read the result: {reason}") from None
            time.sleep(pause)
    raise AssertionError("the last try has no pause")


def _load(path: Path, arrays: bool | str, additions: bool, check_all: bool) -> Result:
    """An OSError from here is the system's, and says nothing against the file."""
    if not _SIGNATURE.startswith(_head(path)[: len(_SIGNATURE)]):
        raise ForeignFileError(f"{path}: not an egm result (a foreign file, not HDF5)")
    try:
        with _opened(path) as file:
            return _read(file, path, arrays, additions, check_all)
    except InputError:
        raise
    except AlteredError as error:
        raise ForeignFileError(
            f"{path}: damaged or altered, and no longer the result that egm wrote: {error}"
        ) from None
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, AttributeError) as error:
        if getattr(error, "errno", None) in _SYSTEM_FAULTS:
            raise
        check_not_being_edited(path)
        raise ForeignFileError(f"{path}: truncated or damaged; it cannot be read as an egm result") from None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Through a Python file, so that HDF5 takes no lock and does not mind if this process has it open already."""
    with path.open("rb") as stream:
        is_small = 0 < os.fstat(stream.fileno()).st_size <= _SMALL
        with h5py.File(h5py.h5f.open_file_image(stream.read()) if is_small else stream, "r") as file:
            yield file


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(24)


def holds_result(path: Path) -> bool:
    """For a file whose name does not tell."""
    with suppress(OSError, ValueError):
        if _head(path).startswith(_SIGNATURE):
            with _opened(path) as file:
                return str(attribute(file, "format", "")) == "egm"
    return False


def check_not_being_edited(path: Path) -> None:
    """HDF5 sets a flag in the superblock while a file is open for writing. Replacing it then would lose the edits."""
    head = _head(path)
    if len(head) == 24 and head.startswith(_SIGNATURE) and head[20 if head[8] < 2 else 11] & 1:
        raise InputError(
            f"{path} is open for writing in another program, such as h5py; close it there. If that program was "
            f"killed, `h5clear -s {shlex.quote(str(path))}` clears its mark"
        )


def _read(file: Any, path: Path, with_arrays: bool | str, with_additions: bool, check_all: bool) -> Result:
    if str(attribute(file, "format", "")) != "egm":
        raise ForeignFileError(f"{path}: not an egm result (a foreign HDF5 file)")
    if (version := int(attribute(file, "format_version"))) > FORMAT_VERSION:
        raise InputError(f"{path}: result format {version} is newer than this egm reads; upgrade egm-cli")
    own = read_contents(file)
    lists = [other_name(name) if other_name(name) in own else name for name in LISTS]
    wanted = "" if with_arrays is True else ("rows/", "config", *lists, with_arrays or "rows/")
    found = {}
    for name, shape in own.items():
        if name.startswith(wanted):
            found[name] = _native(checked(file, name, shape).read())
        elif check_all or not file.id.links.exists(name.encode()):
            checked(file, name, shape)
    config = found.pop("config").item()
    notes, failures = (tuple(found.pop(name).tolist()) if name in own else () for name in lists)
    if with_additions:
        found |= _read_additions(file, own, with_arrays is True)
    columns = {name.removeprefix("rows/"): array for name, array in found.items() if name.startswith("rows/")}
    arrays = {name: array for name, array in found.items() if not name.startswith("rows/")}
    return Result(
        str(attribute(file, "command")),
        config,
        columns,
        arrays,
        bool(attribute(file, "complete")),
        notes,
        failures,
        str(attribute(file, "run")),
        path,
        str(attribute(file, "versions", "")),
        json.loads(attribute(file, _UNITS, "{}")),
    )


def _read_additions(file: Any, own: Contents, with_arrays: bool) -> dict[str, Array]:
    """What a user has put among the columns counts as one only if it fits them."""
    if not with_arrays and len(h5py.h5g.open(file.id, b"rows")) == sum(name.startswith("rows/") for name in own):
        return {}
    length = next((tuple(shape[:1]) for name, shape in own.items() if name.startswith("rows/")), None)
    found = {}
    for name, dataset in datasets(file):
        if name not in own and (dataset.shape[:1] == length if name.startswith("rows/") else with_arrays):
            with suppress(OSError, TypeError, ValueError):  # a filter or a type that is not to be had here
                found[name] = _native(dataset[...])
    return found


def _native(stored: Array) -> Array:
    """With NumPy's own strings, and this machine's order of bytes."""
    if stored.dtype.kind == "S" and stored.tobytes().isascii():
        return stored.astype(np.dtypes.StringDType())
    if h5py.check_string_dtype(stored.dtype):
        texts = [text.decode(errors="replace") for text in stored.ravel().tolist()]
        return np.array(texts, np.dtypes.StringDType()).reshape(stored.shape)
    return stored if stored.dtype.isnative else stored.astype(stored.dtype.newbyteorder("="))
