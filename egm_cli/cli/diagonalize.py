"""`egm diagonalize`."""

from typing import Any

import click

from egm_cli.cli.common import Options, computing
from egm_cli.errors import InputError


@click.command("diagonalize", short_help="Levels by exact diagonalisation.")
@click.option("--levels", metavar="N", help="The lowest N, or `all` [default: all up to 4096 states, else 6].")
@click.option("--sector", metavar="L,M", help="One sector only; L alone for half-integer total spin.")
@click.option("--vectors", is_flag=True, help="Also store the eigenvectors, as /vectors.")
@click.option("--field", metavar="X,Y,Z", help="Of a sample: the field, in mT or with a unit, as 0,0,1.5T.")
@computing()
def command(levels: str | None, sector: str | None, vectors: bool, field: str | None, **shared: Any) -> None:
    """The spectrum, or its lowest levels, by exact diagonalisation in the symmetry sectors.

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
    raw_config = options.raw_config(flags | {"sample.field": field})
    if field is not None and raw_config.tree["sample"].keys() == {"field"}:
        raise InputError(
            "--field: only a `sample` takes a field here; the levels of a Gaudin model are those without one"
        )
    options.compute(DiagonalizeRun, raw_config)
