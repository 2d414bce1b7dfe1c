"""Replacing a file so that it is whole or as it was, and keeps its permissions."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def temporary_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.tmp")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields an empty file beside `path`, which takes its place if the block ends well. Hold the lock of `path`."""
    temporary = temporary_path(path)
    try:
        temporary.touch(mode=0o600 if path.exists() else 0o666)
        yield temporary
        _copy_permissions(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_permissions(source: Path, target: Path) -> None:
    """The group, owner, mode and extended attributes (access lists among them), as far as the system allows."""
    with suppress(FileNotFoundError):
        status = source.stat()
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError, AttributeError):
                os.chown(target, owner, group)
        with suppress(OSError, AttributeError):
            for name in os.listxattr(source):
                with suppress(OSError):
                    os.setxattr(target, name, os.getxattr(source, name))
        with suppress(OSError):
            target.chmod(stat.S_IMODE(status.st_mode))
