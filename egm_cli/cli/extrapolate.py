"""`egm extrapolate`."""

from pathlib import Path
from typing import Any

import click

from egm_cli.cli.common import PATH, Options, computing


@click.command("extrapolate", short_help="The limit of infinite N from stored scans.")
@click.argument("paths", nargs=-1, type=PATH)
@click.option(
    "--degree", metavar="D", help="Fit a polynomial of this degree in 1/N; the paper has 3 [default: the best]."
)
@computing()
def command(paths: tuple[Path, ...], degree: str | None, **shared: Any) -> None:
    """The limit of infinite N of each quantity, its error, and the closed form where there is one.

    Reads the scans in the files and folders PATHS, or under outputs/. Scans of one system are merged. An excited
    state that has a scan of its ground state beside it also gets its gap.

    \b
    Example:
      egm acsm-scan
      egm extrapolate --degree 3
    """
    from egm_cli.commands.extrapolate.run import ExtrapolateRun

    options = Options(**shared)
    raw_config = options.raw_config({"extrapolate.degree": degree})
    options.compute(ExtrapolateRun, raw_config.set("extrapolate.paths", paths, "PATHS") if paths else raw_config)
