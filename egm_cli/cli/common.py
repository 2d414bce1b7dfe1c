"""The options that commands share, and the way from them to a printed result."""

import os
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from egm_cli import commands
from egm_cli.config.text import tidy, user_path
from egm_cli.errors import InputError, SolverError

if TYPE_CHECKING:
    from egm_cli.config.raw import RawConfig
    from egm_cli.config.schema import Config
    from egm_cli.engine.run import Run
    from egm_cli.report.table import TableStyle
    from egm_cli.results.record import Result

Command = TypeVar("Command", bound=Callable[..., None])


class _UserPath(click.Path):
    def __init__(self) -> None:
        super().__init__(readable=False)  # egm words its own errors about files

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return user_path(value)


class _ResultFile(_UserPath):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if str(value).endswith(("/", os.sep)):
            raise InputError(f"-o {value}: that is a folder; name a file, such as {value}result.h5")
        if (ending := Path(value).suffix.lower()) in (".csv", ".json"):
            raise InputError(f"-o {value}: -o names the HDF5 result; for that file, use `--{ending[1:]} > {value}`")
        return super().convert(value, param, ctx)


PATH = _UserPath()
NO_FIELD = click.option("--field", hidden=True)  # so that a command that takes none can say so
FIELD = click.option("--field", metavar="X,Y,Z", help="The field, as 0,0,2. For a sample in mT, or as 0,0,1.5T.")


def _stacked(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


printing = _stacked(
    click.option("--json", "as_json", is_flag=True, help="Print JSON, at full precision."),
    click.option("--csv", "as_csv", is_flag=True, help="Print CSV, at full precision."),
    click.option("-q", "--quiet", is_flag=True, help="No progress and no notes; warnings and errors still show."),
)


def writing(folder: str = "") -> Callable[[Command], Command]:
    """The output is a result file, unless `folder` describes it."""
    kind, what = (PATH, folder) if folder else (_ResultFile(), "The HDF5 result file")
    return _stacked(
        click.option("-o", "--output", type=kind, help=f"{what} [default: under outputs/]."),
        click.option("--force", is_flag=True, help="Start afresh, and replace what the output holds."),
        printing,
    )


def computing(folder: str = "") -> Callable[[Command], Command]:
    return _stacked(
        click.option("-c", "--config", type=PATH, help="A YAML or TOML file; see `egm example`."),
        click.option(
            "--set", "assignments", multiple=True, metavar="SECTION.KEY=VALUE", help="Override a key; repeatable."
        ),
        writing(folder),
    )


def whole_number(flag: str, text: str, least: int, most: int) -> int:
    """For a flag that has no config key."""
    from egm_cli.config.fields import between

    try:
        return between(least, most)(tidy(text))
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


@dataclass(frozen=True)
class Options:
    as_json: bool
    as_csv: bool
    quiet: bool
    output: Path | None = None
    force: bool = False
    config: Path | None = None
    assignments: tuple[str, ...] = ()
    _said: list[str] = field(default_factory=list)  # these share the screen with the table

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise InputError("give --json or --csv, not both")

    def raw_config(self, flags: dict[str, str | None]) -> "RawConfig":
        """Defaults, the file, each --set, and last the command's own `flags`, by their config keys."""
        raw_config = commands.raw_config()
        if self.config:
            raw_config = raw_config.read_file(self.config)
        for assignment in self.assignments:
            raw_config = raw_config.assign(assignment)
        for key, value in flags.items():
            if value is not None:
                raw_config = raw_config.set(key, tidy(value), "--" + key.partition(".")[2])
        return raw_config

    def in_field(self, field: str | None, flags: dict[str, str | None]) -> "RawConfig":
        """`raw_config`, with the value of `FIELD`."""
        return self.raw_config(flags).in_field(field and tidy(field), "--field")

    def compute(
        self, make: "Callable[[Config], Run]", raw_config: "RawConfig", view: "Callable[[Result], Result] | None" = None
    ) -> None:
        """`view` picks what to print of the result, if that is not its rows."""
        from egm_cli.engine.execution import OUTPUTS, execute
        from egm_cli.engine.unused import on_unused_keys
        from egm_cli.report.progress import show_progress

        run = make(config := raw_config.validate())
        for key in raw_config.overridden():
            if reason := run.why_unused(key):
                self.warn(f"--set {key} has no effect: {reason}.")
        if "sweep" in raw_config.tree:
            self.say("The config has a grid, which only `egm sweep` runs.")
        for note in (*on_unused_keys(run, config, raw_config.overridden()), *run.understood):
            self.say(note)
        with show_progress(run.command, run.unit, self.quiet) as progress:
            result, reused = execute(run, self.output or OUTPUTS / run.file_name, self.force, progress)
        result = replace(result, notes=tuple(note for note in result.notes if note not in run.understood))
        self.present(
            view(result) if view else result,
            f"Already in {result.path}; --force computes it again." if reused else f"Saved to {result.path}",
        )

    def present(self, result: "Result", *remarks: str, style: "TableStyle | None" = None) -> None:
        """Print the rows, then the notes. Failures end the command with their exit status."""
        from egm_cli.report.formats import write_csv, write_json
        from egm_cli.report.screen import fitted
        from egm_cli.report.table import table_remarks, write_table

        notes = (*result.notes, *commands.caveats(result))
        with suppress(BrokenPipeError):  # `| head` has all it wants
            if self.as_json:
                write_json(result, sys.stdout)
            elif self.as_csv:
                write_csv(result, sys.stdout)
            else:
                style = style or commands.table_style(result)
                if sys.stdout.isatty():
                    beside = [*self._said, *filter(self._shows, (*notes, *remarks)), *result.failures]
                    whole, style = style, fitted(result, style, beside, shutil.get_terminal_size())
                    for remark in table_remarks(result, style) if self.quiet else ():
                        if remark not in whole.remarks:  # a part must never pass for the whole
                            self.warn(remark)
                remarks = (*table_remarks(result, style), *remarks)
                write_table(result, style, sys.stdout)
            sys.stdout.flush()
        for note in (*notes, *remarks):
            self.say(note)
        if result.failures:
            raise SolverError("\negm: ".join(result.failures))

    def say(self, note: str) -> None:
        """On standard error."""
        if self._shows(note):
            self._said.append(note)
            with suppress(BrokenPipeError):
                click.echo(note, err=True)

    def _shows(self, note: str) -> bool:
        """With --quiet, only a warning does."""
        from egm_cli.results.record import WARNING

        return not self.quiet or note.startswith(WARNING)

    def warn(self, text: str) -> None:
        from egm_cli.results.record import WARNING

        self.say(f"{WARNING} {text}")
