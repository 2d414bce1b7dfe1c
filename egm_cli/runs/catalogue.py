"""The runs that take a system, by the name of their command."""

from egm_cli.runs.base import Run
from egm_cli.runs.classical import ClassicalRun
from egm_cli.runs.diagonalize import DiagonalizeRun
from egm_cli.runs.scan import ScanRun
from egm_cli.runs.solve import SolveRun

RUNS: dict[str, type[Run]] = {run.command: run for run in (ScanRun, SolveRun, DiagonalizeRun, ClassicalRun)}
