"""`show`: a stored result, to be printed again."""

from dataclasses import replace
from pathlib import Path

from egm_cli.results.hdf5 import load
from egm_cli.results.record import Result


def read_to_show(path: Path, spectrum: bool = False) -> tuple[Result, str | None]:
    """The result without its failures, which are not those of `show`; and what to say if it is incomplete."""
    result = load(path, arrays=False)
    if spectrum:
        from egm_cli.commands.dynamics.stored import spectrum_of

        return spectrum_of(load(path, additions=False) if result.command == "dynamics" else result), None
    lines = [f"{path} is incomplete: its run was stopped, failed, or is still going.", *result.failures]
    return replace(result, failures=()), None if result.complete else "\n".join(lines)
