"""The errors that egm raises on purpose. Each message names the cause and, where there is one, the cure."""

from typing import Any


class EgmError(Exception):
    """Base of all errors raised on purpose."""

    exit_status = 1


class InputError(EgmError, ValueError):
    """The input is wrong, or asks for more than a stated limit. Nothing was computed."""

    exit_status = 2


class NotEnoughMemory(InputError):
    """`lack` tells what is needed and what there is, without the cure."""

    def __init__(self, message: str, lack: str = "") -> None:
        super().__init__(message)
        self.lack = lack


class SolverError(EgmError):
    """A computation did not converge or failed a check. From the API, `result` has what did succeed."""

    exit_status = 3

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
