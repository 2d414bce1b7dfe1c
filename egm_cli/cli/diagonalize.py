"""`egm diagonalize`."""

from typing import Any

import click

from egm_cli.cli.common import FIELD, Options, computing


@click.command("diagonalize", short_help="Levels by exact diagonalisation.")
@click.option("--levels", metavar="N", help="The lowest N, or `all` [default: all up to 4096 states, else 6].")
@click.option(
    "--sector",
    metavar="L,M",
    help="Only the states with these parities l and m; L alone if the total spin is half-integer.",
)
@click.option("--vectors", is_flag=True, help="Also store the eigenvectors, as /vectors.")
@FIELD
@computing()
def command(levels: str | None, sector: str | None, vectors: bool, field: str | None, **shared: Any) -> None:
    """The spectrum, or its lowest levels, by exact diagonalisation. It takes any field, and real samples.

    \b
    Example:
      egm diagonalize --set acsm.n=16 --levels 3 --sector 0,1
    """
    from egm_cli.commands.diagonalize.run import DiagonalizeRun

    options = Options(**shared)
    flags = {
        "diagonalize.levels": levels,
        "diagonalize.sector": sector,
        "diagonalize.vectors": "true" if vectors else None,
    }
    options.compute(DiagonalizeRun, options.in_field(field, flags))
