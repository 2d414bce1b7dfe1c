"""`egm plot`."""

from pathlib import Path
from typing import Any

import click

from egm_cli.cli.common import PATH, Options, printing


class _Kinds(click.Choice[str]):
    """The kinds are looked up only when needed, since that imports every command."""

    def __init__(self) -> None:
        self.case_sensitive = False

    @property
    def choices(self) -> list[str]:  # type: ignore[override]
        from egm_cli.commands.plot import all_kinds

        return all_kinds()


_FORMATS = click.Choice(["png", "pdf", "svg"], case_sensitive=False)


@click.command("plot", short_help="Draw result files.")
@click.argument("files", nargs=-1, required=True, type=PATH)
@click.option("--kind", type=_Kinds(), help="One picture, at column width [default: all that suit the file].")
@click.option(
    "--broadening", metavar="WIDTH", help="Of `lines`: draw each as a Gaussian of this full width [default: sticks]."
)
@click.option("--format", "ending", type=_FORMATS, help="Where -o does not name the file [default: png].")
@click.option("-o", "--output", type=PATH, help="The figure: .png, .pdf or .svg [default: beside the first file].")
@click.option("--force", is_flag=True, hidden=True)  # a figure is always replaced; scripts pass this to every command
@printing
def command(
    files: tuple[Path, ...], kind: str | None, broadening: str | None, ending: str | None, **shared: Any
) -> None:
    """Draw what suits the FILES in one figure. A folder, or scans along a parameter, give their limits.

    \b
    Example:
      egm acsm-scan -o scan.h5
      egm plot scan.h5 --kind energy -o energy.pdf
    """
    from egm_cli.commands.plot import figure_of_files, read_broadening

    options = Options(**shared)
    options.present(figure_of_files(files, kind, options.output, ending, read_broadening(broadening)))
