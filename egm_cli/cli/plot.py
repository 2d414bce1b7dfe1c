"""`egm plot`."""

from pathlib import Path
from typing import Any

import click

from egm_cli.cli.common import PATH, Options, printing

_KINDS = click.Choice(["roots", "arc", "energy", "levels", "couplings", "limits"], case_sensitive=False)
_FORMATS = click.Choice(["png", "pdf", "svg"], case_sensitive=False)


@click.command("plot", short_help="Draw result files.")
@click.argument("files", nargs=-1, required=True, type=PATH)
@click.option("--kind", type=_KINDS, help="One picture, at column width [default: all that suit the file].")
@click.option("--format", "ending", type=_FORMATS, help="Where -o does not name the file [default: png].")
@click.option("-o", "--output", type=PATH, help="The figure: .png, .pdf or .svg [default: beside the first file].")
@click.option("--force", is_flag=True, hidden=True)  # a figure is always replaced; scripts pass this to every command
@printing
def command(files: tuple[Path, ...], kind: str | None, ending: str | None, **shared: Any) -> None:
    """Draw what suits the FILES in one figure. A folder, or scans along a parameter, give their limits.

    \b
    Example:
      egm acsm-scan -o scan.h5
      egm plot scan.h5 --kind energy -o energy.pdf
    """
    from egm_cli.report.figures import figure_of_files

    options = Options(**shared)
    options.present(figure_of_files(files, kind, options.output, ending))
