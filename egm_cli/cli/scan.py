"""`egm acsm-scan`."""

from typing import Any

import click

from egm_cli.cli.common import NO_FIELD, Options, computing
from egm_cli.errors import InputError


@click.command("acsm-scan", short_help="Follow a low state of the central spin model to large N.")
@click.option("--nmax", metavar="N", help="The largest number of spins. The sizes are 12, 20, 40, ... [default: 300].")
@click.option("--sizes", metavar="A,B,...", help="These sizes instead.")
@click.option("--top", metavar="T", help="Which low state: 0 is the ground state, 1 its partner, 2 lies above the gap.")
@NO_FIELD
@computing()
def command(nmax: str | None, sizes: str | None, top: str | None, field: str | None, **shared: Any) -> None:
    """Follow the ground state, or another low state, of the central spin model to large N.

    With no config, the parameters are the paper's. A scan saves as it goes, carries on where it stopped, and
    adds new sizes to its file.

    In a low state the bath forms one large spin, opposite to the central one, and turns like a spinning top.
    --top counts the levels of that top. It is no rank in energy, since other states can lie in between: at n = 10,
    k = 0.9 and b = 1.4, --top 4 is the 17th level. For the lowest levels in order, use `egm diagonalize`.

    \b
    Example:
      egm acsm-scan --nmax 1e4 --set acsm.k=0.7
    """
    from egm_cli.commands.scan.run import ScanRun

    if nmax and sizes:
        raise InputError("give --nmax or --sizes, not both")
    options = Options(**shared)
    options.compute(ScanRun, options.in_field(field, {"scan.nmax": nmax, "scan.sizes": sizes, "scan.top": top}))
