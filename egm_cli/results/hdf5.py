"""Results as plain HDF5. docs/result-format.md describes the layout."""

import io
import os
import shlex
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from egm_cli import __version__, interrupts
from egm_cli.arrays import Array
from egm_cli.errors import InputError
from egm_cli.results.record import Result, text_column, valid_text

FORMAT_VERSION = 1

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LISTS = ("notes", "failures")
_LIBRARIES = ("numpy", "scipy", "h5py", "numba", "flint")


class ForeignFileError(InputError):
    """The file was not written by egm, or is damaged."""


def save(result: Result, path: Path) -> None:
    """Write beside `path` and rename, so that the file is whole or as it was. Hold its lock."""
    temporary = temporary_path(path)
    try:
        with interrupts.deferred(), _PatientFile(temporary, "w+") as stream:
            with h5py.File(stream, "w") as file:
                _write(result, file)
            if stream.error:
                raise stream.error
            os.fsync(stream.fileno())
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def result_files(folder: Path) -> list[Path]:
    """The HDF5 files in a folder and below it."""
    return sorted(file for file in folder.rglob("*") if file.suffix.lower() in (".h5", ".hdf5") and file.is_file())


def temporary_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.tmp")


class _PatientFile(io.FileIO):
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


def _write(result: Result, file: Any) -> None:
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
    lists = {name: text_column(getattr(result, name)) for name in _LISTS if getattr(result, name)}
    for name, array in (result.arrays | lists).items():
        _write_array(file, name, array)


def _write_array(group: Any, name: str, array: Array) -> None:
    if array.dtype.kind == "T":
        encoded = np.strings.encode(array) if array.size else np.zeros(array.shape, "S1")
        array = encoded.astype(h5py.string_dtype(length=max(encoded.itemsize, 1)))
    group.create_dataset(name, data=array, fletcher32=array.size > 0)


def load(path: Path, arrays: bool = True) -> Result:
    """Read a result. Without `arrays`, only the rows, which is quick at any size."""
    try:
        with path.open("rb") as stream:
            start = stream.read(len(_SIGNATURE))
    except OSError as error:
        raise InputError(f"{path}: cannot read the result: {error.strerror}") from None
    if not _SIGNATURE.startswith(start):
        raise ForeignFileError(f"{path}: not an egm result (a foreign file, not HDF5)")
    try:
        # No locks: a file is never changed in place, and some file systems have none.
        with h5py.File(path, "r", locking=False) as file:
            return _read(file, path, arrays)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, AttributeError):
        raise ForeignFileError(f"{path}: truncated or damaged; it cannot be read as an egm result") from None


def _read(file: Any, path: Path, with_arrays: bool) -> Result:
    if str(file.attrs.get("format")) != "egm":
        raise ForeignFileError(f"{path}: not an egm result (a foreign HDF5 file)")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(f"{path}: result format {version} is newer than this egm reads; upgrade egm-cli")
    columns = {key: _read_array(dataset) for key, dataset in file["rows"].items()}
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError("columns of unequal length")
    groups = [group for name, group in file.items() if name != "rows" and isinstance(group, h5py.Group)]
    arrays = {item.name[1:]: _read_array(item) for group in groups if with_arrays for item in group.values()}
    notes, failures = (tuple(_read_array(file[name]).tolist()) if name in file else () for name in _LISTS)
    command, complete, run = str(file.attrs["command"]), bool(file.attrs["complete"]), str(file.attrs["run"])
    return Result(command, file["config"].asstr()[()], columns, arrays, complete, notes, failures, run, path, str(file.attrs.get("versions", "")))


def _read_array(dataset: Any) -> Array:
    if h5py.check_string_dtype(dataset.dtype):
        return np.asarray(dataset.asstr()[()]).astype(np.dtypes.StringDType())
    return np.asarray(dataset[()])
