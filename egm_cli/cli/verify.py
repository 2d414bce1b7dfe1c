"""`egm verify`."""

from pathlib import Path
from typing import Any

import click

from egm_cli.cli.common import PATH, Options, printing


@click.command("verify", short_help="Check result files again.")
@click.argument("files", nargs=-1, required=True, type=PATH)
@printing
def command(files: tuple[Path, ...], **shared: Any) -> None:
    """Check stored results again: against their equations, and where possible against another method.

    FILES may name folders. Exits with 3, and names the state, if anything is wrong.

    \b
    Example:
      egm acsm-scan -o scan.h5
      egm verify scan.h5
    """
    from egm_cli.commands.verify import verify_files
    from egm_cli.report.progress import show_progress

    options = Options(**shared)
    with show_progress("verify", "steps", options.quiet) as progress:
        result = verify_files(files, progress)
    options.present(result)
