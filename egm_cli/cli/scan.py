"""`egm acsm-scan`."""

from typing import Any

import click

from egm_cli.cli.common import Options, computing
from egm_cli.errors import InputError


@click.command("acsm-scan", short_help="Follow a low state of the central spin model to large N.")
@click.option("--nmax", metavar="N", help="The largest size: 12 20 40 80 100 200 300, then doubling.")
@click.option("--sizes", metavar="A,B,...", help="These sizes instead.")
@click.option("--top", metavar="T", help="The state: 0 is the ground state, 1 its partner, then upward.")
@computing()
def command(nmax: str | None, sizes: str | None, top: str | None, **shared: Any) -> None:
    """Follow the ground state, or another low state, of the central spin model to large N.

    With no config, the parameters are the paper's. A scan saves as it goes, carries on where it stopped, and
    adds new sizes to its file.

    \b
    Example:
      egm acsm-scan --nmax 1e4 --set acsm.k=0.7
    """
    from egm_cli.commands.scan.run import ScanRun

    if nmax and sizes:
        raise InputError("give --nmax or --sizes, not both")
    options = Options(**shared)
    options.compute(ScanRun, options.raw_config({"scan.nmax": nmax, "scan.sizes": sizes, "scan.top": top}))
