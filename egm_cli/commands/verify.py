"""`verify`: a stored result checked again, from nothing but what its file holds."""

from collections.abc import Sequence
from pathlib import Path

from egm_cli import commands
from egm_cli.engine.checks import Check
from egm_cli.engine.execution import no_progress
from egm_cli.engine.run import Progress
from egm_cli.errors import InputError, NotEnoughMemory
from egm_cli.results.hdf5 import load
from egm_cli.results.record import WARNING, Result, columns_of, naming
from egm_cli.results.search import result_files

_NAMED = 20  # faults of one check
_NO_ROWS = Check("rows", "against the config", ["there are no rows to check: the run was stopped early, or failed"])


def verify(result: Result, progress: Progress = no_progress) -> Result:
    """One row a check. Each fault names its state or size."""
    command, config = commands.of_result(result), commands.stored_config(result)
    checks, notes = [], commands.caveats(result)
    may_be_empty = command.may_be_empty and result.complete
    try:
        for check in command.checks(result, config, progress) if len(result) or may_be_empty else [_NO_ROWS]:
            checks.append(check)
    except NotEnoughMemory as error:
        if not checks:
            raise InputError(f"{result.path}: cannot be checked on this machine: {error.lack}") from None
        checks.append(Check("the remaining checks", "not enough memory", None))
        notes += (f"{WARNING} the values were not computed again, since {error.lack}.",)
    except (KeyError, IndexError) as error:
        raise InputError(f"{result.path}: damaged; a part of the result is missing ({error})") from None
    rows = [{"check": check.name, "scope": check.scope, "status": check.status} for check in checks]
    failures = [fault for check in checks for fault in (check.faults or [])[:_NAMED]] + list(result.failures)
    if not result.complete:
        notes += ("The run is incomplete; what it holds was checked.",)
    return Result("verify", result.config, columns_of(rows), notes=notes, failures=tuple(failures), path=result.path)


def verify_files(paths: Sequence[Path], progress: Progress) -> Result:
    """Of several files, or a folder, each row also names its file, and one that cannot be read has failed."""
    if len(paths) == 1 and not paths[0].is_dir():
        return verify(load(paths[0], additions=False), progress)
    files = [file for path in paths for file in (result_files(path) if path.is_dir() else [path])]
    if not files:
        raise InputError(f"no result files in {', '.join(map(str, paths))}")
    rows: list[dict[str, str]] = []
    notes: list[str] = []
    failures: list[str] = []
    for done, file in enumerate(files):
        progress(done, len(files))
        try:
            checked = verify(load(file, additions=False))
        except InputError as error:
            rows.append({"check": "reading", "scope": "the file", "status": "failed", "file": str(file)})
            failures.append(str(error))
        else:
            rows += [row | {"file": str(file)} for row in checked]
            notes += [naming(file, note) for note in checked.notes]
            failures += [f"{file}: {failure}" for failure in checked.failures]
    return Result("verify", "", columns_of(rows), notes=tuple(notes), failures=tuple(failures))
