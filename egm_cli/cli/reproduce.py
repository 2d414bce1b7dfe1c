"""`egm reproduce`."""

from dataclasses import replace
from typing import Any

import click

from egm_cli.cli.common import Options, writing


@click.command("reproduce", short_help="Rebuild the paper's tables and figures.")
@writing(folder="The folder")
def command(**shared: Any) -> None:
    """Rebuild the four tables and five figures of Esebbag and Dukelsky, arXiv:1509.01451, from scratch.

    Sets each printed number beside ours, marks the paper's known errors, and exits with 3 on any other
    disagreement.

    \b
    Example:
      egm reproduce -o outputs/paper
    """
    from egm_cli.commands.reproduce.run import reproduce
    from egm_cli.engine.execution import OUTPUTS
    from egm_cli.report.progress import show_progress

    options = Options(**shared)
    with show_progress("reproduce", "steps", options.quiet) as progress:
        result = reproduce(options.output or OUTPUTS / "paper", options.force, progress)
    (summary,) = result.notes
    options.say(summary)  # above the long table too, for a reader who starts at the top
    options.present(replace(result, notes=()), f"The report is {result.path}/report.md", summary)
