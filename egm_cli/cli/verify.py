"""`egm verify`."""

from pathlib import Path
from typing import Any

import click

from egm_cli.cli.common import PATH, Options, printing


@click.command("verify", short_help="Check a result file again.")
@click.argument("file", type=PATH)
@printing
def command(file: Path, **shared: Any) -> None:
    """Check a stored result from its roots and model: equations, sum rule, energies, diagonalisation.

    Exits with 3, and names the state, if anything is wrong.

    \b
    Example:
      egm acsm-scan -o scan.h5
      egm verify scan.h5
    """
    from egm_cli.report.progress import progress
    from egm_cli.results.hdf5 import load
    from egm_cli.runs.verify import verify

    options = Options(**shared)
    with progress("verify", "rows", options.quiet) as tick:
        result = verify(load(file), tick)
    options.present(result)
