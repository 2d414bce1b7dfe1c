"""The errors that egm raises on purpose. Each message names the cause and, where there is one, the cure."""


class EgmError(Exception):
    """Base of all errors raised on purpose."""

    exit_status = 1


class InputError(EgmError, ValueError):
    """The input is wrong, or asks for more than a stated limit. Nothing was computed."""

    exit_status = 2


class SolverError(EgmError):
    """A computation did not converge or failed a check."""

    exit_status = 3
