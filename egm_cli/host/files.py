"""Giving a new file the permissions of the one that it replaces."""

import os
import stat
from contextlib import suppress
from pathlib import Path


def copy_permissions(source: Path, target: Path) -> None:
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
