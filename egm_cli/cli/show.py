"""`egm show`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from egm_cli.cli.common import PATH, Options, printing


@click.command("show", short_help="Print a result file again.")
@click.argument("file", type=PATH)
@click.option("--config", "config_only", is_flag=True, help="Print the config that repeats the run.")
@printing
def command(file: Path, config_only: bool, **shared: Any) -> None:
    """Print the rows of a result file. The file of a job that is still running can be read.

    \b
    Example:
      egm acsm-scan -o scan.h5
      egm show scan.h5 --csv
    """
    from egm_cli.results.hdf5 import load

    options, result = Options(**shared), load(file, arrays=False)
    if config_only:
        click.echo(result.config, nl=False)
        return
    options.present(replace(result, failures=()))
    if not result.complete:
        click.echo(
            "\n".join([f"{file} is incomplete: its run was stopped, failed, or is still going.", *result.failures]),
            err=True,
        )
