"""The paper's tables and figures, made from scratch in one folder, with a report."""

import io
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from egm_cli.commands import raw_config, stored_config
from egm_cli.commands.example import example_path
from egm_cli.commands.extrapolate.run import ExtrapolateRun
from egm_cli.commands.reproduce import comparison, paper
from egm_cli.commands.scan import pictures as scan_pictures
from egm_cli.commands.scan.run import ScanRun
from egm_cli.commands.solve.display import draw_roots
from egm_cli.commands.solve.run import SolveRun
from egm_cli.config.schema import Config
from egm_cli.config.systems import build_system
from egm_cli.engine.execution import execute
from egm_cli.engine.run import Progress, Run
from egm_cli.errors import SolverError
from egm_cli.report.figures import save_figure, write_whole
from egm_cli.report.formats import write_csv
from egm_cli.report.pictures.couplings import draw_model_couplings
from egm_cli.results.record import Result, columns_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CAPTIONS = (
    "The couplings against distance, and the sites of N = 8.",
    "Ground-state roots at N = 12 and 300, and the arcs magnified.",
    "Roots of the four lowest l = 0 states at N = 12.",
    "The arc at N = 300, with its fit.",
    "Quantum and classical E/N, with the paper's cubics.",
)


def reproduce(folder: Path, force: bool, progress: Progress) -> Result:
    def afresh(run: Run, name: str) -> Result:
        result = execute(run, folder / name, force, again=True).result
        if result.failures:
            raise SolverError(f"{name}: {result.failures[0]}")
        return result

    three_spins, excited = (
        afresh(SolveRun(raw_config().read_file(example_path(name)).validate()), f"{name}.h5")
        for name in ("three-spins", "excited")
    )
    scan = afresh(ScanRun(Config()), "scan.h5")
    limits = afresh(ExtrapolateRun(Config(), [scan]), "limits.h5")

    entries = [
        *comparison.table_one(three_spins),
        *comparison.tables_two_and_three(three_spins),
        *comparison.table_four(scan, limits),
        *comparison.in_the_text(three_spins, scan, limits),
    ]
    for number, numeral in enumerate(("I", "II", "III", "IV"), 1):
        table = io.StringIO()
        write_csv(_as_result([entry for entry in entries if entry.where == f"Table {numeral}"]), table)
        write_whole(folder / f"table{number}.csv", table.getvalue().encode())
    for number, figure in enumerate(_figures(scan, excited), 1):
        progress(number - 1, len(_CAPTIONS))
        for ending in ("png", "pdf"):
            save_figure(figure, folder / f"figure{number}.{ending}")
    write_whole(folder / "report.md", _report(entries).encode())
    failures = tuple(
        f"{entry.where}, {entry.row} {entry.column}: the paper has {entry.printed}, and we find {entry.ours}"
        for entry in entries
        if entry.status == comparison.DISAGREES
    )
    return replace(_as_result(entries), notes=(_summary(entries),), failures=failures, path=folder)


def _as_result(entries: list[comparison.Entry]) -> Result:
    return Result("reproduce", "", columns_of([entry._asdict() for entry in entries]))


def _figures(scan: Result, excited: Result) -> list[list[Callable[["Axes"], None]]]:
    def state(row: int) -> Result:
        return replace(excited, columns={key: column[row : row + 1] for key, column in excited.columns.items()})

    eight_spins = build_system(stored_config(scan)).model(8)
    arcs = np.isin(scan["n"], (12, 20, 40, 100, 300))
    return [
        [partial(draw_model_couplings, model=eight_spins)],
        [
            partial(scan_pictures.draw_roots, result=scan),
            partial(scan_pictures.draw_arcs, result=scan, sizes=scan["n"][arcs]),
        ],
        [partial(draw_roots, result=state(row)) for row in range(len(excited))],
        [partial(scan_pictures.draw_arc, result=scan)],
        [partial(scan_pictures.draw_energy, result=scan, degree=3)],
    ]


def _summary(entries: list[comparison.Entry]) -> str:
    counts = Counter(entry.status for entry in entries)
    errors = {entry.remark for entry in entries if entry.status == comparison.ERRATUM}
    return (
        f"Of {len(entries)} printed numbers, {counts[comparison.AGREES]} agree to their last digit, "
        f"{counts[comparison.ERRATUM]} carry one of the paper's {len(errors)} known errors, "
        f"and {counts[comparison.DISAGREES]} disagree otherwise."
    )


def _report(entries: list[comparison.Entry]) -> str:
    lines = ["# The paper, reproduced", "", paper.CITATION + ".", "", _summary(entries), ""]
    lines += ["Each cell has the printed number, then ours. **Bold** marks an error of the paper."]
    for where in dict.fromkeys(entry.where for entry in entries):
        lines += ["", f"## {where}", "", *_table([entry for entry in entries if entry.where == where])]
    lines += ["", "## Figures"]
    for number, caption in enumerate(_CAPTIONS, 1):
        lines += ["", f"Figure {number}. {caption}", "", f"![Figure {number}](figure{number}.png)"]
    return "\n".join(lines) + "\n"


def _table(entries: list[comparison.Entry]) -> Iterator[str]:
    """In Markdown, with each remark once, as a numbered note."""
    columns = list(dict.fromkeys(entry.column for entry in entries))
    remarks = list(dict.fromkeys(entry.remark for entry in entries if entry.remark))

    def cell(entry: comparison.Entry) -> str:
        text = f"{entry.printed} → {entry.ours}"
        if entry.status == comparison.DISAGREES:
            text = f"**{text} {entry.status}**"
        elif entry.status == comparison.ERRATUM:
            text = f"**{text}**"
        return f"{text} [{remarks.index(entry.remark) + 1}]" if entry.remark else text

    yield "| | " + " | ".join(columns) + " |"
    yield "|---" * (len(columns) + 1) + "|"
    for row, cells in groupby(entries, lambda entry: entry.row):
        yield f"| {row} | " + " | ".join(map(cell, cells)) + " |"
    for number, remark in enumerate(remarks, 1):
        yield f"\n[{number}] {remark[0].upper()}{remark[1:]}."
