"""Which datasets of a file are egm's own, and whether they are all there as it wrote them.

A file lists them with their shapes. Nothing depends on how they are stored, which a copy or `h5repack` changes.
They are opened through h5py's low-level interface, which reads a small file three times as fast.
"""

import json
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import filter as matching
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

Contents = dict[str, list[int]]
"""The shape of each dataset by its path, with the columns in their order."""

LISTS = ("notes", "failures")

_ATTRIBUTE = "egm_contents"
_UNLISTED_RELEASES = ("egm-cli 1.0.", "egm-cli 1.1.")
# Deflate, shuffle, Fletcher-32, szip, n-bit; and the plug-ins bzip2, LZF, Blosc, LZ4, bitshuffle, Zstandard, Blosc2.
_LOSSLESS_FILTERS = (1, 2, 3, 4, 5, 307, 32000, 32001, 32004, 32008, 32015, 32026)


class AlteredError(Exception):
    """Says what has become of one of egm's datasets."""


class Dataset(NamedTuple):
    id: Any
    shape: tuple[int, ...]
    dtype: Any
    memory_type: Any  # HDF5's form of `dtype`

    def read(self) -> Any:
        array = np.zeros(self.shape, self.dtype)
        self.id.read(h5py.h5s.ALL, h5py.h5s.ALL, array, self.memory_type)
        return array


@lru_cache(maxsize=1000)
def _types(encoded: bytes) -> tuple[Any, Any]:
    """NumPy's and HDF5's type in memory, for a stored one. Finding them takes longer than reading a short column."""
    dtype = h5py.h5t.decode(encoded).dtype
    return dtype, h5py.h5t.py_create(dtype)


def attribute(file: Any, name: str, default: str | None = None) -> Any:
    """Of the root."""
    if default is not None and not h5py.h5a.exists(file.id, name.encode()):
        return default
    stored = h5py.h5a.open(file.id, name.encode())
    if stored.shape != ():
        return file.attrs[name]
    dtype, memory_type = _types(stored.get_type().encode())
    stored.read(value := np.zeros((), dtype), memory_type)
    return item.decode(errors="replace") if isinstance(item := value[()], bytes) else item


def write_contents(file: Any, paths: list[str]) -> None:
    file.attrs[_ATTRIBUTE] = json.dumps({path: file[path].shape for path in paths})


def read_contents(file: Any) -> Contents:
    """An earlier release that rewrites a file keeps the list as a user's attribute, and so it is out of date."""
    listed = attribute(file, _ATTRIBUTE, "")
    if not listed or str(attribute(file, "versions", "")).startswith(_UNLISTED_RELEASES):
        return _of_unlisted(file)
    return json.loads(listed)


def checked(file: Any, path: str, shape: list[int]) -> Dataset:
    """One of egm's datasets, if it is still as it was written. Numbers in another file can be lost unnoticed."""
    dataset = _own(file, path)
    if dataset.shape != tuple(shape):
        raise AlteredError(f"/{path} has the shape {dataset.shape}, not {tuple(shape)}")
    layout = dataset.id.get_create_plist()
    if _is_linked_out(file, path, dataset) or layout.get_layout() == h5py.h5d.VIRTUAL or layout.get_external_count():
        raise AlteredError(f"the numbers of /{path} are kept in another file")
    if any(layout.get_filter(n)[0] not in _LOSSLESS_FILTERS for n in range(layout.get_nfilters())):
        raise AlteredError(f"/{path} has been through a filter that loses digits")
    least = {"f": 8, "c": 16}.get(dataset.dtype.kind, 0)
    if dataset.dtype.itemsize < least and not path.startswith("resume/"):
        raise AlteredError(f"/{path} has been rounded to {dataset.dtype}")
    return dataset


def _is_linked_out(file: Any, path: str, dataset: Dataset) -> bool:
    """By an external link in its own place or in that of its group, or by a soft link that leads to one."""
    links = {file.id.links.get_info(name.encode()).type for name in {path, path.partition("/")[0]}}
    return h5py.h5l.TYPE_EXTERNAL in links or (h5py.h5l.TYPE_SOFT in links and dataset.id.fileno != file.id.fileno)


def other_name(name: str) -> str:
    """Of one of the LISTS, in a file where a user has taken its usual name."""
    return f"egm_{name}"


def members(group: Any, kind: type) -> Iterator[tuple[str, Any]]:
    """A link is a user's, and may lead nowhere."""
    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink) and isinstance(member := group[name], kind):
            yield name, member


def datasets(file: Any) -> Iterator[tuple[str, Any]]:
    """By their paths: those at the root and in its groups, which is as deep as egm's own lie."""
    for prefix, group in [("", file), *((f"{name}/", group) for name, group in members(file, h5py.Group))]:
        yield from ((prefix + name, one) for name, one in members(group, h5py.Dataset) if one.shape is not None)


def _own(file: Any, path: str) -> Dataset:
    with suppress(KeyError):
        stored = h5py.h5d.open(file.id, path.encode())
        if (shape := stored.shape) is not None:
            return Dataset(stored, shape, *_types(stored.get_type().encode()))
    raise AlteredError(f"/{path} is missing")


def _of_unlisted(file: Any) -> Contents:
    layouts = tomllib.loads(Path(__file__).with_name("unlisted.toml").read_text(encoding="utf-8"))
    layout, present = layouts.get(str(file.attrs["command"]), {}), dict(datasets(file))
    paths = ["config", *(name for name in LISTS if _is_our_text(present.get(name)))]
    columns = [f"rows/{key}" for key in layout.get("columns", ())]
    rows = max((len(present[path]) for path in columns if path in present), default=0)
    if columns and file.attrs["complete"] and not rows:
        raise AlteredError("it has no rows")
    if len(file["rows"]):  # a scan that failed at every size has no columns
        paths += columns
    if rows:
        sizes = present["rows/n"][()].tolist() if "rows/n" in present else range(rows)
        for template in layout.get("arrays", ()):
            paths += (template.format(n=n, row=row) for row, n in enumerate(sizes if "{" in template else [0]))
    if present.keys() & layout.get("together", ()):
        paths += layout["together"]
    for pattern in layout.get("optional", ()):
        paths += matching(present, pattern)
    shapes = {path: list(_own(file, path).shape) for path in paths}
    return {path: [rows, *shape[1:]] if path.startswith("rows/") else shape for path, shape in shapes.items()}


def _is_our_text(dataset: Any) -> bool:
    """Lines of a fixed length in UTF-8, which is no tool's default."""
    text = None if dataset is None else h5py.check_string_dtype(dataset.dtype)
    return text is not None and dataset.ndim == 1 and text.encoding == "utf-8" and text.length is not None
