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
@click.option("--nuclei", is_flag=True, help="Of a sample: print its table of nuclei.")
@printing
def command(file: Path, config_only: bool, spectrum: bool, nuclei: bool, **shared: Any) -> None:
    """Print the rows of a result file. The file of a job that is still running can be read.

    \b
    Example:
      egm acsm-scan -o scan.h5
      egm show scan.h5 --csv
    """
    from egm_cli.commands.show import config_to_show, nuclei_to_show, read_to_show

    options = Options(**shared)
    views = [
        flag for flag, given in (("--config", config_only), ("--spectrum", spectrum), ("--nuclei", nuclei)) if given
    ]
    if len(views) > 1:
        raise InputError(f"give {views[0]} or {views[1]}, not both")
    if nuclei:
        table, style = nuclei_to_show(file)
        options.present(table, style=style)
        return
    result, incomplete = read_to_show(file, spectrum)
    if config_only:
        click.echo(config_to_show(result), nl=False)
        return
    options.present(result)
    if incomplete:
        click.echo(incomplete, err=True)
