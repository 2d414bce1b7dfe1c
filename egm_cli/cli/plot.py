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
        from egm_cli.commands.plot.choice import all_kinds

        return all_kinds()


_FORMATS = click.Choice(["png", "pdf", "svg"], case_sensitive=False)


@click.command("plot", short_help="Draw results, or one column of a sweep.")
@click.argument("files", metavar="PATH...", nargs=-1, required=True, type=PATH)
@click.option("--kind", type=_Kinds(), help="One picture, as wide as a journal's column [default: all that suit].")
@click.option("--x", metavar="KEY", help="Draw against this config key or column, such as acsm.k or n.")
@click.option("--y", metavar="COLUMN", help="Draw this column, with one curve for each value of the other keys.")
@click.option("--xlim", metavar="A,B", help="The range of the horizontal axis. One end may be left out.")
@click.option("--ylim", metavar="A,B", help="The range of the vertical axis.")
@click.option("--xlabel", metavar="TEXT", help="Your own label of the horizontal axis; '$k$' is a formula.")
@click.option("--ylabel", metavar="TEXT", help="That of the vertical axis.")
@click.option("--scale", metavar="SCALE", help="linear or log for both axes; logx or logy for one.")
@click.option("--unit", metavar="UNIT", help="For a sample, the unit of the horizontal axis, such as MHz, us or T.")
@click.option(
    "--broadening", metavar="WIDTH", help="Draw spectral lines as Gaussians of this full width at half height."
)
@click.option("--format", "ending", type=_FORMATS, help="The type of file, if -o names none [default: png].")
@click.option("-o", "--output", type=PATH, help="The figure: .png, .pdf or .svg [default: beside the first file].")
@click.option("--force", is_flag=True, hidden=True)  # a figure is always replaced; scripts pass this to every command
@printing
def command(files: tuple[Path, ...], kind: str | None, ending: str | None, **given: Any) -> None:
    """Draw result files, or the folder of a sweep, in one figure.

    Without --kind, --x and --y, egm chooses the pictures that suit them. A COLUMN is one that `egm show` prints; one of
    `egm show --summary` is named like summary/susceptibility.

    \b
    Example:
      egm acsm-scan -o scan.h5
      egm plot scan.h5 --kind energy -o energy.pdf
      egm plot scan.h5 --x n --y lambda1_n --scale logx
    """
    from egm_cli.commands.plot.figure import figure_of_files
    from egm_cli.commands.plot.options import read_view

    view = read_view(*map(given.pop, ("x", "y", "xlim", "ylim", "scale", "unit", "broadening", "xlabel", "ylabel")))
    options = Options(**given)
    options.present(figure_of_files(files, kind, view, options.output, ending))
