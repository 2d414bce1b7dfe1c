"""`egm classical`."""

from typing import Any

import click

from egm_cli.cli.common import NO_FIELD, Options, computing


@click.command("classical", short_help="The classical energy of the central spin model.")
@click.option("--sizes", metavar="A,B,...", help="The sizes [default: those of a scan].")
@NO_FIELD
@computing()
def command(sizes: str | None, field: str | None, **shared: Any) -> None:
    """The classical ground-state energy per spin of the central spin model, and its limit.

    \b
    Example:
      egm classical --sizes 12,100,1000
    """
    from egm_cli.commands.classical import ClassicalRun

    options = Options(**shared)
    options.compute(ClassicalRun, options.in_field(field, {"scan.sizes": sizes}))
