"""Finding the result files in a folder, and reading many."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from egm_cli.arrays import blocks
from egm_cli.errors import EgmError, InputError
from egm_cli.host.cores import cores
from egm_cli.host.workers import Death, in_processes
from egm_cli.results.hdf5 import holds_result, load
from egm_cli.results.record import WARNING, Result

ENDINGS = (".h5", ".hdf5")

_BATCH = 500  # files: reading them takes about twice as long as starting a process
_MOST_READERS = 8


def result_files(folder: Path) -> list[Path]:
    """The results in a folder and below it, each once however many links lead to it.

    What cannot be looked into, a closed folder or a broken link, is listed too: reading it then says why.
    """
    return sorted(_search(folder, set()))


def results_in(folder: Path, notes: list[str]) -> list[Result]:
    return load_all(result_files(folder), notes)


def load_all(files: Sequence[Path], notes: list[str], arrays: bool | str = False) -> list[Result]:
    """Their rows, and the `arrays` as for `load`. A file that cannot be read is left out, with a warning in `notes`."""
    batches, read = [tuple(files[part]) for part in blocks(len(files), _BATCH)], partial(_load_each, arrays=arrays)
    readers = min(cores(), len(batches) // 2, _MOST_READERS)
    loaded = dict(in_processes(read, batches, readers)) if readers > 1 else {batch: read(batch) for batch in batches}
    results = []
    for batch in batches:
        if isinstance(outcomes := loaded[batch], Death):
            raise EgmError(f"reading the files from {batch[0]} to {batch[-1]} failed: {outcomes}")
        notes += [f"{WARNING} left out {one}" for one in outcomes if isinstance(one, str)]
        results += [one for one in outcomes if isinstance(one, Result)]
    return results


def _load_each(files: Sequence[Path], arrays: bool | str) -> list[Result | str]:
    """In place of a file that cannot be read, the reason."""
    outcomes: list[Result | str] = []
    for file in files:
        try:
            outcomes.append(load(file, arrays, check_all=False))
        except InputError as error:
            outcomes.append(str(error))
    return outcomes


def _search(path: Path, seen: set[object]) -> Iterator[Path]:
    try:
        status = path.stat()
        # Some network drives on Windows give every file the number 0.
        identity = (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
        if identity in seen:
            return
        # Links come last, so that a file is known by its own name where it has one here.
        entries = sorted(path.iterdir(), key=lambda entry: (entry.is_symlink(), entry)) if path.is_dir() else None
    except OSError:
        if os.path.isdir(path) or path.suffix.lower() in ("", *ENDINGS):  # noqa: PTH112  (Path's may raise)
            yield path
        return
    if entries is not None:
        seen.add(identity)
        for entry in entries:
            if not _is_companion(entry.name):
                yield from _search(entry, seen)
    elif path.is_file() and (path.suffix.lower() in ENDINGS or holds_result(path)):
        seen.add(identity)
        yield path


def _is_companion(name: str) -> bool:
    """What macOS, NFS or a running job keeps beside a file."""
    return name.startswith(("._", ".nfs")) or (name.startswith(".") and name.endswith((".tmp", ".lock")))


def stem(path: Path) -> str:
    """The name without an HDF5 ending. The `.3` of `k0.3` is no ending."""
    return path.stem if path.suffix.lower() in ENDINGS else path.name
