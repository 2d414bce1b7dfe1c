"""`egm sweep`."""

from typing import Any

import click

from egm_cli.cli.common import Options, computing, whole_number
from egm_cli.errors import InputError


@click.command("sweep", short_help="Run a command over a grid of config values.")
@click.option("--jobs", metavar="N", default="1", help="Run N points at a time on this machine.")
@click.option(
    "--shard",
    metavar="I/N",
    default="0/1",
    help="For task I of a job array of N: run its share of the points. I counts from 0.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler; needs egm-cli[cluster].")
@computing(folder="The folder for the result files")
def command(jobs: str, shard: str, scheduler: str | None, **shared: Any) -> None:
    """Run a command at each point of sweep.grid, with one result file for each distinct run.

    Finished points are skipped, and a point that fails does not stop the others. `egm show` makes one table of the
    folder, and `egm plot` draws it.

    \b
    Example:
      egm example sweep > sweep.yaml
      egm sweep --config sweep.yaml --jobs 2 -o outputs/grid
    """
    from egm_cli.commands.sweep import plan, summary
    from egm_cli.engine.grid import shard_of
    from egm_cli.engine.sweep import run_points
    from egm_cli.report.progress import show_progress

    options = Options(**shared)
    workers = whole_number("--jobs", jobs, 1, 4096)
    if scheduler and workers > 1:
        raise InputError("give --jobs or --scheduler, not both")
    share = _shard(shard)
    folder, points, notes = plan(options.raw_config({}), options.output, computed_here=not scheduler)
    for note in notes:
        options.say(note)
    points = shard_of(points, share)
    with show_progress("sweep", "points", options.quiet) as progress:
        reports = run_points(folder, points, options.force, workers, scheduler, progress)
    options.present(summary(folder, points, reports))


def _shard(text: str) -> slice:
    if text.count("/") != 1:
        raise InputError(f"--shard: expected I/N, such as 0/4, not {text!r}")
    count = whole_number("--shard I/N, N", text.partition("/")[2], 1, 10**6)
    index = whole_number("--shard I/N, I", text.partition("/")[0], 0, 10**6)
    if index >= count:
        raise InputError(f"--shard {text}: I counts from 0, so the last shard is {count - 1}/{count}")
    return slice(index, None, count)
