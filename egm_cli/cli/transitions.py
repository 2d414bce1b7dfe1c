"""`egm transitions`."""

from typing import Any

import click

from egm_cli.cli.common import FIELD, Options, computing


@click.command("transitions", short_help="The spectral lines of one spin.")
@click.option("--site", metavar="J", help="The spin whose lines are wanted [default: 1].")
@FIELD
@computing()
def command(site: str | None, field: str | None, **shared: Any) -> None:
    """The absorption spectrum of one spin, from the ground state or from transitions.state.

    Each final state gives a line, whose weight is the squared matrix element of the spin. The sum of all weights is
    known, and lines are added until the share that is missing is below transitions.tolerance. A sample or a small
    model may have a transitions.temperature instead.

    \b
    Example:
      egm transitions --set acsm.n=100 --set transitions.tolerance=0.01
      egm transitions --set acsm.n=4 --set transitions.temperature=0.5 --site 2
    """
    from egm_cli.commands.transitions.run import TransitionsRun

    options = Options(**shared)
    options.compute(TransitionsRun, options.in_field(field, {"transitions.site": site}))
