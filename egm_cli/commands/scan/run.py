"""A scan: each size solved in turn, and kept as a row and its roots."""

from dataclasses import replace
from typing import Any

import numpy as np

from egm_cli.acsm.fit import fit_arc
from egm_cli.acsm.low_states import LowState, LowStateSolver, memory_of_sparse_arc
from egm_cli.acsm.observables import arc_of, root_summary
from egm_cli.acsm.system import System
from egm_cli.commands.scan.section import ScanSection
from egm_cli.config.rounding import modulus_warnings
from egm_cli.config.schema import Config, config_text
from egm_cli.config.systems import system_section, system_without_field
from egm_cli.engine.identity import system_identity, system_title
from egm_cli.engine.run import Progress, Run
from egm_cli.errors import SolverError
from egm_cli.host.memory import require_memory
from egm_cli.results.record import Result, columns_of

_COLUMNS = (
    *("n", "energy", "energy_per_spin", "classical_per_spin", "lambda1_n", "re_min", "re_max"),
    *("fit", "fit_error", "residual", "l", "m"),
)
_BYTES_PER_SPIN = 120  # at the size being solved, beyond the roots that are kept


def check_memory_for_sizes(system: System, sizes: list[int], top: int) -> None:
    roots = [sum(system.pattern(n, top)) for n in sizes]
    needed = 16 * sum(roots) + _BYTES_PER_SPIN * max(sizes) + 100 * max(roots)
    if system.k == 0:
        needed += memory_of_sparse_arc(max(roots))
    require_memory(needed, f"N = {max(sizes):,}", "ask for fewer spins")


class ScanRun(Run):
    command = "acsm-scan"
    unit = "sizes"
    reads = ("acsm", "scan")

    def __init__(self, config: Config) -> None:
        section = config.section(ScanSection)
        self.system = system_without_field(config, self.command)
        self.top = section.top
        self._section = system_section(config)
        asked = section.all_sizes()
        too_small = [n for n in asked if self.top > 2 * self.system.top_spin(n)]
        # Of the usual sizes, those that do not have the state are skipped. One that the user named is refused.
        if too_small and (section.sizes or section.nmax in too_small):
            n = too_small[-1]
            raise config.refuse("scan.top", f"at N = {n}, top runs from 0 to {2 * self.system.top_spin(n):.0f}")
        self.sizes = [n for n in asked if n not in too_small]
        self.unread = section.unread()
        self.notes = modulus_warnings(config)
        self.config = self._config_text(self.sizes)
        self.title = f"{system_title(self.system)}_top{self.top}"
        self.key = self.identify(system_identity(self.system), self.top)
        self._solver = LowStateSolver(self.system, self.top)
        self._rows: dict[int, dict[str, Any]] = {}
        self._failures: list[str] = []
        self._stored = 0

    def check_memory(self) -> None:
        check_memory_for_sizes(self.system, self.sizes, self.top)

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        if previous:
            for index, n in enumerate(previous["n"].tolist()):
                self._solver.known[n] = previous.arrays[f"roots/{n}"]
                self._rows[n] = {key: previous[key][index] for key in _COLUMNS}
        self._stored = len(self._rows)
        for done, n in enumerate(self.sizes):
            progress(done, len(self.sizes))
            if n in self._rows:
                continue
            try:
                state = self._solver.solve(n)
            except SolverError as error:
                self._failures.append(f"N = {n}: {error}")
            else:
                self._solver.known[n] = state.roots
                self._rows[n] = scan_row(self.system, self.top, state)
        progress(len(self.sizes), len(self.sizes))
        return self._result()

    def partial_result(self) -> Result | None:
        return self._result() if len(self._rows) > self._stored else None

    def is_done_in(self, previous: Result) -> bool:
        return len(previous) > 0 and set(self.sizes) <= set(previous["n"].tolist())

    def asked_for(self, result: Result) -> Result:
        if not len(result):
            return result
        asked = np.isin(result["n"], self.sizes)
        columns = {key: column[asked] for key, column in result.columns.items()}
        arrays = {f"roots/{n}": result.arrays[f"roots/{n}"] for n in columns["n"]}
        failures = () if self.is_done_in(result) else result.failures
        return replace(
            result, config=self.config, columns=columns, arrays=arrays, failures=failures, complete=not failures
        )

    def _result(self) -> Result:
        solved = sorted(self._rows)
        return self.result(
            columns_of([self._rows[n] for n in solved]),
            config=self._config_text(sorted({*solved, *self.sizes})),
            arrays={f"roots/{n}": self._solver.known[n] for n in solved},
            complete=set(self.sizes) <= set(solved),
            notes=self.notes,
            failures=tuple(self._failures),
        )

    def _config_text(self, sizes: list[int]) -> str:
        return config_text(**self._section, scan={"nmax": sizes[-1], "sizes": sizes, "top": self.top})


def scan_row(system: System, top: int, state: LowState) -> dict[str, Any]:
    fit, deviation = fit_arc(system.k, arc_of(system, state.n, top, state.roots))
    return {
        "n": state.n,
        "energy": state.energy,
        "energy_per_spin": state.energy / state.n,
        "classical_per_spin": state.classical / state.n,
        **root_summary(system, state.n, top, state.roots),
        "fit": fit,
        "fit_error": deviation,
        "residual": state.residual,
        "l": state.l,
        "m": state.m,
    }
