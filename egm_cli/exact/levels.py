"""The spectrum, or its lowest levels, sector by sector."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.errors import InputError
from egm_cli.exact.lanczos import ONE_AT_A_TIME, TOLERANCE, LanczosSearch
from egm_cli.exact.operator import Hamiltonian
from egm_cli.gaudin.model import Model
from egm_cli.host.machine import require_memory

DENSE_UP_TO = 600  # states in a sector
STORED_UP_TO = 3e6  # matrix elements: below this, loading the compiled loop takes longer than it saves
INNER_DIMENSION = 2048  # a row and its matrices stay in cache

Sector = tuple[int, int]


class Levels(NamedTuple):
    """Sorted by energy."""

    energy: Array
    l: Array
    m: Array


def check_memory(model: Model, count: int | None, sectors: Sequence[Sector]) -> None:
    """Refuse, before anything is allocated, what the machine cannot hold."""
    what = f"diagonalising {model.describe_dimension()} states"
    if model.log10_dimension > 15:
        raise InputError(f"{what} needs more memory than any machine has; `solve` and `acsm-scan` reach further")
    size = model.dimension / len(model.sectors)
    tables = 100 * _elements_per_state(model) * min(size, max(STORED_UP_TO / _elements_per_state(model), size / 500))
    if count is None or _is_dense(size, count, sectors):
        tables = 100 * _elements_per_state(model) * model.dimension
        require_memory(16 * size**2 + tables, f"{what} in full", "ask for the lowest few with --levels")
    else:
        # Lanczos holds five vectors, ARPACK four for each level it seeks, and each level found keeps one.
        share = math.ceil(count / len(sectors))
        vectors = 5 + (count - 1) * 1.5 + (4 * share + 20 if share > ONE_AT_A_TIME else 0)
        require_memory(8 * size * vectors + tables, what, "ask for fewer levels or fewer spins")


def _is_dense(size: float, count: int, sectors: Sequence[Sector]) -> bool:
    return size <= max(DENSE_UP_TO, 25 * count / len(sectors))


def _elements_per_state(model: Model) -> float:
    bonds = np.sum(model.weights[:, None] != model.weights) / 2
    return float(1 + bonds * (4 if model.spins.max() > 0.5 else 1))


def lowest_levels(
    model: Model,
    count: int | None = None,
    sectors: Sequence[Sector] | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Levels:
    """The lowest `count` levels (all if None) of the given sectors (all if None) together."""
    unit, model = model.energy_unit, model.dimensionless()
    sectors = model.sectors if sectors is None else sectors
    check_memory(model, count, sectors)
    # Time reversal takes a half-integer spin's l = 0 states to its l = 1 states.
    copies = len(sectors) if model.half_integer else 1
    distinct = sectors[: len(sectors) // copies]
    if count is None or _is_dense(model.dimension / len(model.sectors), count, sectors):
        spectra, hamiltonian = [], Hamiltonian(model)
        for done, sector in enumerate(distinct):
            progress(done, len(distinct))
            # NumPy's, though it copies the matrix: SciPy's would stop all other threads, heartbeats included.
            spectra.append(np.linalg.eigvalsh(hamiltonian.matrix(*sector).toarray()))
    else:
        spectra = _iterate(model, math.ceil(count / copies), distinct, progress)
    spectra *= copies
    energy = np.concatenate(spectra)
    l, m = np.repeat(sectors, [len(levels) for levels in spectra], axis=0).T
    order = np.argsort(energy, kind="stable")[:count]
    return Levels(unit * energy[order], l[order], m[order])


def _iterate(model: Model, count: int, sectors: Sequence[Sector], progress: Callable[[int, int], None]) -> list[Array]:
    """Search on in every sector that may still hide one of the lowest `count` levels."""
    norm = float(model.spins @ np.abs(model.exchange()).max(axis=0) @ (model.spins + 1)) / 2
    stored = model.dimension / len(model.sectors) * _elements_per_state(model) <= STORED_UP_TO
    hamiltonian = Hamiltonian(model) if stored else Hamiltonian(model, INNER_DIMENSION)
    searches = []
    for seed, sector in enumerate(sectors):
        if stored:
            multiply = hamiltonian.matrix(*sector).dot
        else:
            from egm_cli.exact.product import multiplier

            multiply = multiplier(*hamiltonian.sector(*sector))
        searches.append(LanczosSearch(multiply, model.sector_dimension(*sector), norm, seed))
    progress(0, count)
    while True:
        known = np.sort(np.concatenate([search.levels for search in searches]))
        lowest = min(searches, key=lambda search: search.floor)
        certain = int(np.sum(known <= lowest.floor + TOLERANCE * norm))
        progress(min(certain, count), count)
        if certain >= count:
            return [np.array(search.levels) for search in searches]
        lowest.find_more(math.ceil((count - known.size) / len(searches)))
