"""What a run says while it is under way. It goes to the logger `egm_cli`, which the command prints."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

LOG = logging.getLogger("egm_cli")


class _ToStandardError(logging.Handler):
    """Whatever that is at the moment: a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def shown() -> Iterator[None]:
    handler, level = _ToStandardError(), LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


def are_shown() -> bool:
    return any(isinstance(handler, _ToStandardError) for handler in LOG.handlers)
