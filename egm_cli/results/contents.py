"""Which datasets of a file are egm's own, and whether they are all there as it wrote them.

A file lists them with their shapes. Nothing depends on how they are stored, which a copy or `h5repack` changes.
"""

import json
import tomllib
from collections.abc import Iterator
from fnmatch import filter as matching
from pathlib import Path
from typing import Any

import h5py

Contents = dict[str, list[int]]
"""The shape of each dataset by its path, with the columns in their order."""

LISTS = ("notes", "failures")

_ATTRIBUTE = "egm_contents"
_UNLISTED_RELEASES = ("egm-cli 1.0.", "egm-cli 1.1.")
# Deflate, shuffle, Fletcher-32, szip, n-bit; and the plug-ins bzip2, LZF, Blosc, LZ4, bitshuffle, Zstandard, Blosc2.
_LOSSLESS_FILTERS = (1, 2, 3, 4, 5, 307, 32000, 32001, 32004, 32008, 32015, 32026)


class AlteredError(Exception):
    """Says what has become of one of egm's datasets."""


def write_contents(file: Any, paths: list[str]) -> None:
    file.attrs[_ATTRIBUTE] = json.dumps({path: file[path].shape for path in paths})


def read_contents(file: Any) -> Contents:
    """An earlier release that rewrites a file keeps the list as a user's attribute, and so it is out of date."""
    if _ATTRIBUTE not in file.attrs or str(file.attrs.get("versions")).startswith(_UNLISTED_RELEASES):
        return _of_unlisted(file)
    return json.loads(file.attrs[_ATTRIBUTE])


def check_contents(file: Any, contents: Contents) -> None:
    for path, shape in contents.items():
        dataset = _own(file, path)
        if dataset.shape != tuple(shape):
            raise AlteredError(f"/{path} has the shape {dataset.shape}, not {tuple(shape)}")
        layout = dataset.id.get_create_plist()
        if dataset.is_virtual or layout.get_external_count():  # what has gone missing there would read as zeros
            raise AlteredError(f"the numbers of /{path} are kept in another file")
        if any(layout.get_filter(n)[0] not in _LOSSLESS_FILTERS for n in range(layout.get_nfilters())):
            raise AlteredError(f"/{path} has been through a filter that loses digits")
        least = {"f": 8, "c": 16}.get(dataset.dtype.kind, 0)
        if dataset.dtype.itemsize < least and not path.startswith("resume/"):
            raise AlteredError(f"/{path} has been rounded to {dataset.dtype}")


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


def _own(file: Any, path: str) -> Any:
    if not isinstance(dataset := file.get(path), h5py.Dataset) or dataset.shape is None:
        raise AlteredError(f"/{path} is missing")
    return dataset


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
