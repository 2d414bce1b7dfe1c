"""`egm show`."""

from pathlib import Path
from typing import Any

import click

from egm_cli.cli.common import PATH, Options, printing
from egm_cli.errors import InputError


@click.command("show", short_help="Print a result file again.")
@click.argument("file", type=PATH)
@click.option("--config", "config_only", is_flag=True, help="Print the config that repeats the run.")
@click.option("--spectrum", is_flag=True, help="Of dynamics: print the noise spectrum in place of the times.")
@printing
def command(file: Path, config_only: bool, spectrum: bool, **shared: Any) -> None:
    """Print the rows of a result file. The file of a job that is still running can be read.

    \b
    Example:
      egm acsm-scan -o scan.h5
      egm show scan.h5 --csv
    """
    from egm_cli.commands.show import read_to_show

    options = Options(**shared)
    if config_only and spectrum:
        raise InputError("give --config or --spectrum, not both")
    result, incomplete = read_to_show(file, spectrum)
    if config_only:
        click.echo(result.config, nl=False)
        return
    options.present(result)
    if incomplete:
        click.echo(incomplete, err=True)
