"""What a user has added to a result file. It is carried over when the file is written again."""

from pathlib import Path
from typing import Any

import h5py

from egm_cli.errors import InputError
from egm_cli.results.contents import members, read_contents


def carry_over(old: Any, new: Any, path: Path) -> None:
    """Copy all that is not egm's own from the file `old` to `new`: attributes, datasets, groups and links."""
    _carry_over(old, new, {f"/{name}" for name in read_contents(old)}, path)


def names_taken(old: Any) -> set[str]:
    """By a user, at the root."""
    return set(old) - set(read_contents(old))


def _carry_over(old: Any, new: Any, own: set[str], path: Path) -> None:
    _copy_attributes(old, new, path)
    groups = dict(members(old, h5py.Group))
    for name in old:
        place, link = f"{old.name.rstrip('/')}/{name}", old.get(name, getlink=True)
        if place in own:
            if name in new:
                _copy_attributes(old[name], new[name], path)
        elif name in groups and isinstance(new.get(name), h5py.Group):
            _carry_over(old[name], new[name], own, path)
        elif name in new:
            raise _refusal(path, f"the result needs the name of the added {place}")
        elif name in groups and any(f"{place}/{member}" in own for member in old[name]):  # as /resume, at the end
            _carry_over(old[name], new.create_group(name), own, path)
            if not (len(new[name]) or len(new[name].attrs)):
                del new[name]
        elif old.name == "/rows":
            raise _refusal(path, f"the added column {place} would no longer fit the rows")
        elif isinstance(link, h5py.HardLink):
            _check_no_references(old[name], path)
            old.copy(name, new)
        else:
            new[name] = link


def _copy_attributes(old: Any, new: Any, path: Path) -> None:
    for name in old.attrs:
        if name not in new.attrs:
            dtype = old.attrs.get_id(name).dtype
            if _holds_references(dtype):
                raise _refusal(path, f"the references in the attribute {name} of {old.name} cannot be carried over")
            new.attrs.create(name, old.attrs[name], dtype=dtype)


def _check_no_references(item: Any, path: Path) -> None:
    """A reference is a place in the file, and would point nowhere in the new one."""

    def check(_: str, one: Any) -> None:
        dtypes = [one.attrs.get_id(name).dtype for name in one.attrs]
        if any(map(_holds_references, [*dtypes, one.dtype] if isinstance(one, h5py.Dataset) else dtypes)):
            raise _refusal(path, f"the references in {one.name} cannot be carried over")

    check("", item)
    if isinstance(item, h5py.Group):
        item.visititems(check)


def _holds_references(dtype: Any) -> bool:
    if dtype.names:
        return any(_holds_references(dtype[name]) for name in dtype.names)
    element = h5py.check_vlen_dtype(dtype.base)
    if element not in (None, str, bytes):
        return _holds_references(element)
    return h5py.check_ref_dtype(dtype.base) is not None


def _refusal(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is left as it is: {reason}. Move that to another file, or choose another output with -o")
