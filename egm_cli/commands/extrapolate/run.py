"""The scans gathered by system and state, and a limit for each of their quantities."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from egm_cli.acsm.extrapolation import FEWEST_SIZES, Limit, extrapolate
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.commands import stored_config
from egm_cli.commands.scan.run import ScanRun
from egm_cli.commands.scan.section import ScanSection
from egm_cli.config import fields
from egm_cli.config.schema import Config, Section, config_text
from egm_cli.config.systems import build_system, refuse_sample
from egm_cli.config.text import user_path
from egm_cli.engine.execution import OUTPUTS, in_memory
from egm_cli.engine.identity import system_identity, system_title
from egm_cli.engine.run import Progress, Run
from egm_cli.errors import InputError
from egm_cli.gaudin.elliptic import RATIONAL
from egm_cli.results.hdf5 import load
from egm_cli.results.record import WARNING, Result, columns_of
from egm_cli.results.search import results_in

QUANTITIES = ("energy_per_spin", "classical_per_spin", "lambda1_n", "re_min", "re_max")

_SAME_VALUE = 1e-10  # relative: two files that disagree by more on one size are not both right

Scan = dict[str, Array]


class ExtrapolateSection(Section):
    name: ClassVar = "extrapolate"

    degree: Annotated[int, PlainValidator(fields.between(1, 30))] | None = (
        None  # the one with the least estimated error
    )
    paths: list[str] | None = None  # outputs/


class ExtrapolateRun(Run):
    command = "extrapolate"
    unit = "scans"
    reads = ("extrapolate",)

    def __init__(self, config: Config, results: Sequence[Result] | None = None) -> None:
        """From `results`, or else from the files and folders that the config names."""
        refuse_sample(config)
        section = config.section(ExtrapolateSection)
        self.degree = section.degree
        self.notes: list[str] = []
        paths = section.paths or [str(OUTPUTS)]
        if results is None:
            results = list(read_scans(map(user_path, paths), self.notes))
        else:
            paths = [str(result.path) for result in results if result.path]
        self.scans = merge(results)
        if not self.scans:
            raise InputError(
                f"no scans in {', '.join(paths)}; run `egm acsm-scan` first"
                + "".join(f". {note}" for note in self.notes)
            )
        self.needed = max(FEWEST_SIZES, (self.degree or 0) + 1)
        short = {
            state: self._too_few(*state, scan) for state, scan in self.scans.items() if scan["n"].size < self.needed
        }
        if len(short) == len(self.scans) or (short and not any(user_path(path).is_dir() for path in paths)):
            raise InputError(next(iter(short.values())))
        self.notes += [f"{WARNING} left out, for {reason}" for reason in short.values()]
        self.scans = {state: scan for state, scan in self.scans.items() if state not in short}
        self.config = config_text(extrapolate={"paths": paths or None, "degree": self.degree})
        systems = {system for system, _ in self.scans}
        self.title = system_title(*systems) if len(systems) == 1 else f"{len(systems)}systems"
        sizes = [[system_identity(system), top, scan["n"].tolist()] for (system, top), scan in self.scans.items()]
        self.key = self.identify(self.degree, sizes)

    def _too_few(self, system: System, top: int, scan: Scan) -> str:
        return (
            f"too few sizes for {system_title(system)}, top {top}: there are {scan['n'].size}, and "
            f"{f'degree {self.degree}' if self.degree else 'an extrapolation'} needs at least {self.needed}; "
            "scan more sizes"
        )

    def is_done_in(self, previous: Result) -> bool:
        """The scans may have been made afresh, and it is quick to see."""
        again = in_memory(self)
        return (previous.config, previous.notes, previous.rows) == (again.config, again.notes, again.rows)

    def compute(self, previous: Result | None, progress: Progress) -> Result:
        rows: list[dict[str, Any]] = []
        arrays: dict[str, Array] = {}
        for done, ((system, top), scan) in enumerate(self.scans.items()):
            progress(done, len(self.scans))
            for quantity, points in self._series(system, top, scan):
                limit = extrapolate(system, top, quantity, points, self.degree)
                arrays |= {f"{name}/{len(rows)}": getattr(limit, name) for name in ("coefficients", "sizes", "values")}
                rows.append(_row(system, top, quantity, limit))
        return self.result(columns_of(rows), arrays=arrays, notes=tuple(dict.fromkeys(self.notes)))

    def _series(self, system: System, top: int, scan: Scan) -> Iterator[tuple[str, Scan]]:
        yield from ((quantity, scan) for quantity in QUANTITIES if np.isfinite(scan[quantity]).all())
        if top and (ground := self.scans.get((system, 0))):
            if (points := with_gap(scan, ground))["n"].size >= self.needed:
                yield "gap", points
            else:
                self.notes.append(
                    f"No gap for {system_title(system)}, top {top}: too few sizes shared with the ground state."
                )


def with_gap(scan: Scan, ground: Scan) -> Scan:
    """At the sizes that both have."""
    _, here, there = np.intersect1d(scan["n"], ground["n"], return_indices=True)
    return {key: column[here] for key, column in scan.items()} | {"gap": scan["energy"][here] - ground["energy"][there]}


def _row(system: System, top: int, quantity: str, limit: Limit) -> dict[str, Any]:
    return {
        "k": system.k,
        "a": system.a,
        "b": system.b,
        "top": top,
        "quantity": quantity,
        "limit": limit.value,
        "error": limit.error,
        "exact": limit.exact,
        "degree": limit.coefficients.size - 1,
        "central_spin": system.central_spin,
        "bath_spin": system.bath_spin,
        "density": json.dumps(system.density) if system.density else "",
    }


def read_scans(paths: Iterable[Path], notes: list[str]) -> Iterator[Result]:
    """A file that is named must be a scan. In a folder, other results are passed over, and other files noted."""
    for path in paths:
        if path.is_dir():
            yield from (result for result in results_in(path, notes) if result.command == ScanRun.command)
        elif path != OUTPUTS:
            result = load(path, arrays=False)
            if result.command != ScanRun.command:
                raise InputError(f"{path}: holds a `{result.command}` run; extrapolation needs an `acsm-scan`")
            yield result


def merge(results: Iterable[Result]) -> dict[tuple[System, int], Scan]:
    """The rows of each system and state, by size."""
    merged: dict[tuple[System, int], dict[int, dict[str, Any]]] = {}
    for result in results:
        if result.command != ScanRun.command:
            raise InputError(f"extrapolation needs scans, not the result of `{result.command}`")
        config = stored_config(result)
        by_size = merged.setdefault((build_system(config), config.section(ScanSection).top), {}) if len(result) else {}
        for index in range(len(result)):
            row = {key: result[key][index] for key in ("n", "energy", *QUANTITIES)}
            known = by_size.setdefault(row["n"], row)
            if not np.allclose(list(row.values()), list(known.values()), rtol=_SAME_VALUE, atol=0, equal_nan=True):
                raise InputError(
                    f"{result.path}: N = {row['n']} disagrees with another scan of the same system; run `egm verify`"
                )
    order = sorted(merged, key=lambda state: (*system_identity(state[0])[:-1], state[0].density or (), state[1]))
    return {state: columns_of([merged[state][n] for n in sorted(merged[state])]) for state in order}


def system_of_row(row: dict[str, Any]) -> System:
    density = tuple((z, rho) for z, rho in row["density"]) if row["density"] else None
    return System(
        RATIONAL if row["k"] is None else row["k"], row["a"], row["b"], row["central_spin"], row["bath_spin"], density
    )
