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
    "--field", metavar="X,Y,Z", help="The field: on that spin, as an energy; of a sample in mT, or as 0,0,1.5T."
)
@click.option("--spectrum", is_flag=True, help="Print the noise spectrum in place of the times.")
@computing()
def command(
    site: str | None, tmax: str | None, points: str | None, field: str | None, spectrum: bool, **shared: Any
) -> None:
    """The autocorrelation of one spin at infinite temperature, in all nine components, and its noise spectrum.

    Any model or sample that fits in memory will do, and a central spin with a bath of any size. The route and
    the effort follow from dynamics.tolerance.

    \b
    Example:
      egm dynamics --set acsm.n=10 --tmax 5 --points 21 --field 0,0,4
    """
    from egm_cli.commands.dynamics.run import DynamicsRun
    from egm_cli.commands.dynamics.stored import spectrum_of

    options = Options(**shared)
    flags = {"dynamics.site": site, "dynamics.tmax": tmax, "dynamics.points": points, "dynamics.field": field}
    options.compute(DynamicsRun, options.raw_config(flags), spectrum_of if spectrum else None)
