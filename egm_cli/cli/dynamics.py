"""`egm dynamics`."""

from typing import Any

import click

from egm_cli.cli.common import Options, computing


@click.command("dynamics", short_help="The decay and the noise of one spin.")
@click.option("--site", metavar="J", help="The spin to follow [default: 1].")
@click.option(
    "--tmax",
    metavar="T",
    help="The last time; of a sample in ns, or as 2us [default: long enough to show the decay and what is left].",
)
@click.option("--points", metavar="N", help="How many times, evenly spaced from 0 [default: 201].")
@click.option(
    "--field", metavar="X,Y,Z", help="A field on that spin alone. For a sample, its field: in mT, or as 0,0,1.5T."
)
@click.option("--spectrum", is_flag=True, help="Print the noise spectrum in place of the times.")
@computing()
def command(
    site: str | None, tmax: str | None, points: str | None, field: str | None, spectrum: bool, **shared: Any
) -> None:
    """How one spin forgets its direction: C(t) = <S(t) S(0)> at infinite temperature, and its noise spectrum.

    Up to about 25 spins, any of them can be followed, and in a larger system the central one. egm chooses a route, or
    method, and works until the column `error` is within dynamics.tolerance, or warns that it is not.

    \b
    Example:
      egm dynamics --set acsm.n=10 --tmax 5 --points 21 --field 0,0,4
    """
    from egm_cli.commands.dynamics.run import DynamicsRun
    from egm_cli.commands.dynamics.stored import spectrum_of

    options = Options(**shared)
    flags = {"dynamics.site": site, "dynamics.tmax": tmax, "dynamics.points": points, "dynamics.field": field}
    options.compute(DynamicsRun, options.raw_config(flags), spectrum_of if spectrum else None)
