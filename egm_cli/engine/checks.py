"""What the checks of `verify` are made of."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.engine.identity import model_arrays
from egm_cli.gaudin.model import Model
from egm_cli.results.record import Result

SPECTRUM_UP_TO = 1 << 12  # states: small enough to diagonalise in full
ENERGY_TOLERANCE = 1e-10  # of the spectral width


class Check(NamedTuple):
    name: str
    scope: str
    faults: list[str] | None  # None if it was skipped

    @property
    def status(self) -> str:
        if self.faults is None:
            return "skipped"
        return "failed" if self.faults else "ok"


def differs(stored: Array | float, right: Array | float, tolerance: float = 1e-12) -> bool:
    return np.shape(stored) != np.shape(right) or not np.allclose(stored, right, tolerance, 0, equal_nan=True)


def rows_check(result: Result, expected: int) -> Iterator[Check]:
    """Shows only if it fails. A run that is not complete has fewer rows, and `verify` says so itself."""
    if result.complete and len(result) != expected:
        yield Check("rows", "against the config", [f"there are {len(result)} rows, not {expected}"])


def model_check(result: Result, model: Model) -> Check:
    return Check("model", "against the config", _differing(result, model_arrays(model)))


def sample_check(result: Result, arrays: dict[str, Array], key: str) -> Check:
    """A long table is only in the arrays. Then the key of the run tells whether it has changed."""
    other_run = ["the sample or the settings are not those of the run that wrote this file"] * (key != result.run)
    return Check("sample", "against the config", _differing(result, arrays) or other_run)


def _differing(result: Result, arrays: dict[str, Array]) -> list[str]:
    def is_wrong(stored: Array, right: Array) -> bool:
        return stored.tolist() != right.tolist() if right.dtype.kind == "T" else differs(stored, right)

    return [
        f"/{name} differs from the config" for name, array in arrays.items() if is_wrong(result.arrays[name], array)
    ]


def off_spectrum(model: Model, energy: Array, l: Array, m: Array, projection: Array | None = None) -> Array:
    """Which energies are no level of their sector, which in a field is their `projection`.

    A sector that is all there is compared one to one.
    """
    from egm_cli.exact.levels import lowest_levels

    exact = lowest_levels(model)
    wrong = np.ones(energy.size, bool)
    allowed = ENERGY_TOLERANCE * max(
        np.ptp(exact.energy), np.abs(model.weights).max(), 1e-3 * np.abs(exact.energy).max()
    )
    own, sectors = (projection, exact.projection) if model.has_field else (l + 1j * m, exact.l + 1j * exact.m)
    for sector in np.unique(np.asarray(sectors)):
        rows, levels = np.flatnonzero(own == sector), exact.energy[sectors == sector]
        rows = rows[np.argsort(energy[rows])]
        distance = np.abs(energy[rows, None] - levels)
        nearest = distance.diagonal() if rows.size == levels.size else distance.min(axis=1, initial=np.inf)
        wrong[rows] = ~(nearest <= allowed)  # NaN is wrong too
    return wrong
