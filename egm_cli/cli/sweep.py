"""`egm sweep`."""

from typing import Any

import click

from egm_cli.cli.common import Options, computing, whole_number
from egm_cli.errors import InputError


@click.command("sweep", short_help="Run a command over a grid of config values.")
@click.option("--jobs", metavar="N", default="1", help="Run N points at a time on this machine.")
@click.option("--shard", metavar="I/N", default="0/1", help="Only every Nth point, from point I (I from 0).")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler (extra: cluster).")
@computing(folder="The folder for the result files")
def command(jobs: str, shard: str, scheduler: str | None, **shared: Any) -> None:
    """Run a command at each point of sweep.grid, with one result file a point.

    Finished points are skipped, and a point that fails does not stop the others.

    \b
    Example:
      egm example sweep > sweep.yaml
      egm sweep --config sweep.yaml --jobs 2 -o outputs/grid
    """
    from egm_cli.report.progress import show_progress
    from egm_cli.runs.grid import plan
    from egm_cli.runs.sweep import run_sweep

    options, workers = Options(**shared), whole_number("--jobs", jobs, 1, 4096)
    if shard.count("/") != 1:
        raise InputError(f"--shard: expected I/N, such as 0/4, not {shard!r}")
    if scheduler and workers > 1:
        raise InputError("give --jobs or --scheduler, not both")
    shards = whole_number("--shard I/N, N", shard.partition("/")[2], 1, 10**6)
    if (index := whole_number("--shard I/N, I", shard.partition("/")[0], 0, 10**6)) >= shards:
        raise InputError(f"--shard {shard}: I counts from 0, so the last shard is {shards - 1}/{shards}")
    raw_config = options.raw_config({})
    folder, points = plan(raw_config, options.output, computed_here=not scheduler)
    first = points[0].run()
    for key in raw_config.overridden():
        if key in points[0].values:
            cure = f"try --set 'sweep.grid.{key}=[...]'"
            options.warn(f"--set {key} has no effect, because the grid sets that key; {cure}.")
        elif not key.startswith("sweep.") and (reason := first.why_unused(key)):
            options.warn(f"--set {key} has no effect: {reason}.")
    with show_progress("sweep", "points", options.quiet) as progress:
        result = run_sweep(folder, points[index::shards], options.force, workers, scheduler, progress)
    options.present(result)
