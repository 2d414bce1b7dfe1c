"""`egm show`."""

from pathlib import Path
from typing import Any

import click

from egm_cli.cli.common import PATH, Options, printing
from egm_cli.errors import InputError


@click.command("show", short_help="Print a result, or many as one table.")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=PATH)
@click.option(
    "--summary", is_flag=True, help="Of dynamics or transitions: print the summary, with a row for each axis."
)
@click.option("--spectrum", is_flag=True, help="Of dynamics: print the noise spectrum in place of the times.")
@click.option("--config", is_flag=True, help="Of one file: print the config that repeats its run.")
@click.option("--nuclei", is_flag=True, help="Of one file of a sample: print its table of nuclei.")
@printing
def command(paths: tuple[Path, ...], **given: Any) -> None:
    """Print the rows of a result file, even while its job is running.

    A folder, or several results of one command, give one table. Its first columns are the config keys that differ.
    Results that are damaged, unfinished or unlike the rest are left out, with a warning.

    \b
    Example:
      egm example sweep > sweep.yaml
      egm sweep --config sweep.yaml -o grid
      egm show grid --csv > grid.csv
    """
    from egm_cli.commands.gather import PARTS, ROWS, SUMMARY
    from egm_cli.commands.show import config_to_show, gathered_to_show, nuclei_to_show, read_to_show

    what, *others = [flag for flag in ("config", "spectrum", "nuclei", "summary") if given.pop(flag)] or [ROWS]
    options, are_many = Options(**given), len(paths) > 1 or paths[0].is_dir()
    if others:
        raise InputError(f"give --{what} or --{others[0]}, not both")
    if are_many and what not in PARTS:
        raise InputError(f"--{what} takes one result file, and no folder")
    if are_many or what in (SUMMARY, "nuclei"):
        table, style = gathered_to_show(paths, what) if what in PARTS else nuclei_to_show(paths[0])
        options.present(table, style=style)
        return
    result, incomplete = read_to_show(paths[0], what)
    if what == "config":
        click.echo(config_to_show(result), nl=False)
        return
    options.present(result)
    if incomplete:
        click.echo(incomplete, err=True)
