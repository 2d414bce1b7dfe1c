"""The spectrum, or its lowest levels, sector by sector."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from egm_cli.arrays import Array
from egm_cli.errors import InputError
from egm_cli.exact.basis import Group, Matrix
from egm_cli.exact.field_frame import from_frame
from egm_cli.exact.lanczos import ONE_AT_A_TIME, TOLERANCE, VECTOR_TOLERANCE, LanczosSearch
from egm_cli.exact.operator import Hamiltonian
from egm_cli.gaudin.level_order import level_order
from egm_cli.gaudin.model import Model, Sector
from egm_cli.host.memory import available_memory, require_memory
from egm_cli.host.threads import stoppable

DENSE_UP_TO = 600  # states in a sector
STORED_UP_TO = 3e6  # matrix elements: below this, loading the compiled loop takes longer than it saves
INNER_DIMENSION = 2048  # a row and its matrices stay in cache


class Levels(NamedTuple):
    """Sorted by energy, and equal levels by l and m."""

    energy: Array
    l: Array
    m: Array
    vectors: Array | None = None  # one a row, in the product basis of `numpy.kron` with Sᶻ from +s down
    projection: Array | None = None  # the total spin along an integrable field
    parity: Array | None = None  # in another field: of the steps down from the highest value, if that is conserved

    @property
    def sectors(self) -> dict[str, Array]:
        """All that tells them, by the name of its column."""
        columns = {"l": self.l, "m": self.m, "projection": self.projection, "parity": self.parity}
        return {name: column for name, column in columns.items() if column is not None}


def check_memory(model: Model, count: int | None, sectors: Sequence[Sector], vectors: bool = False) -> None:
    """Refuse, before anything is allocated, what the machine cannot hold."""
    what = f"diagonalising {model.describe_dimension()} states" + (" with vectors" if vectors else "")
    if model.log10_dimension > 15:
        raise InputError(f"{what} needs more memory than any machine has; `solve` and `acsm-scan` reach further")
    if _is_dense(model, count, sectors, vectors):
        cure = "ask for the lowest few with --levels" if count is None else "ask for fewer levels"
        require_memory(_dense_bytes(model, count, sectors, vectors), f"{what} in full", cure)
    else:
        assert count is not None
        require_memory(_lanczos_bytes(model, count, sectors, vectors), what, "ask for fewer levels or fewer spins")


def _dense_bytes(model: Model, count: int | None, sectors: Sequence[Sector], vectors: bool) -> float:
    squares = _sizes(model, sectors) ** 2
    entries = 4 * squares.max() + squares.sum() if vectors else 2 * squares.max()
    return float(8 * entries + matrix_bytes(model) + vectors * _vector_bytes(model, count, sectors))


def _sizes(model: Model, sectors: Sequence[Sector]) -> Array:
    return np.array([model.sector_dimension(*sector) for sector in sectors], float)


def _lanczos_bytes(model: Model, count: int, sectors: Sequence[Sector], vectors: bool) -> float:
    size = float(_sizes(model, sectors).max())
    elements = _elements_per_state(model) * model.dimension / _parts(model)
    tables = min(100 * max(STORED_UP_TO, elements / 500), 100 * elements)
    # Lanczos holds five vectors, ARPACK four for each level it seeks, and each level found keeps one.
    share = math.ceil(count / len(sectors))
    held = 5 + (count - 1) * 1.5 + (4 * share + 20 if share > ONE_AT_A_TIME else 0)
    return 8 * size * held + tables + vectors * _vector_bytes(model, count, sectors)


def _vector_bytes(model: Model, count: int | None, sectors: Sequence[Sector]) -> float:
    """Those that are kept, and three on their way to the product basis."""
    levels = min(count or math.inf, float(_sizes(model, sectors).sum()))
    return (56 if model.has_field else 8) * model.dimension * (levels + 3)  # turning them takes complex copies


def _parts(model: Model) -> int:
    """The sectors, as far as they make the matrices smaller from which theirs are cut."""
    return 2 if model.has_field else len(model.sectors)


def matrix_bytes(model: Model) -> float:
    """What building the sparse matrix of the whole H takes at its peak."""
    return 100 * _elements_per_state(model) * model.dimension


def _is_dense(model: Model, count: int | None, sectors: Sequence[Sector], vectors: bool) -> bool:
    """Where it is the faster way, unless only Lanczos has the memory."""
    size = _sizes(model, sectors).max()
    if count is None or size <= DENSE_UP_TO:
        return True
    if size > 25 * count / len(sectors):
        return False
    lanczos, dense = (way(model, count, sectors, vectors) for way in (_lanczos_bytes, _dense_bytes))
    return dense <= max(lanczos, available_memory())


def _elements_per_state(model: Model) -> float:
    bonds = np.sum(model.exchange().any(axis=0)) / 2
    return float(1 + bonds * (4 if model.spins.max() > 0.5 else 1))


class _SectorLevels(NamedTuple):
    energies: Array
    state: Callable[[int], Array]  # of a level, in the basis of the sector


def lowest_levels(
    model: Model,
    count: int | None = None,
    sectors: Sequence[Sector] | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    vectors: bool = False,
) -> Levels:
    """The lowest `count` levels (all if None) of the given sectors (all if None) together."""
    unit, given, model = model.energy_unit, model, model.dimensionless()
    sectors = model.sectors if sectors is None else sectors
    check_memory(model, count, sectors, vectors)
    # Time reversal takes a half-integer spin's l = 0 states to its l = 1 states.
    copies = len(sectors) if model.has_kramers_pairs else 1
    distinct = sectors[: len(sectors) // copies]
    if count is None or _is_dense(model, count, sectors, vectors):
        hamiltonian = Hamiltonian(model)
        spectra = _in_full(hamiltonian, distinct, progress, vectors)
    else:
        stored = model.dimension / _parts(model) * _elements_per_state(model) <= STORED_UP_TO
        hamiltonian = Hamiltonian(model, math.inf if stored else INNER_DIMENSION)
        tolerance = VECTOR_TOLERANCE if vectors else TOLERANCE
        spectra = _iterate(hamiltonian, math.ceil(count / copies), distinct, progress, tolerance)

    sizes = [spectrum.energies.size for spectrum in spectra] * copies
    energy = np.concatenate([spectrum.energies for spectrum in spectra] * copies)
    sector = np.repeat(np.arange(len(sectors)), sizes)
    l, m, *quanta = np.array(sectors)[sector].T
    order, energy = (part[:count] for part in level_order(energy, l, m, np.abs(energy).max(initial=0)))
    sector, l, m = sector[order], l[order], m[order]
    levels = Levels(unit * energy, l, m)
    if model.has_field and model.is_integrable:
        projection = model.total_spin - quanta[0][order]
        levels = levels._replace(energy=levels.energy + given.offset(projection), projection=projection)
    elif model.has_field:
        levels = levels._replace(parity=quanta[0][order])
    if not vectors:
        return levels

    level = np.concatenate([np.arange(size) for size in sizes])[order]
    embeddings = [hamiltonian.embedding(*one) for one in distinct]
    rows = np.empty((order.size, model.dimension))
    for row in range(order.size):
        is_partner, source = divmod(sector[row], len(distinct))
        vector = embeddings[source](spectra[source].state(level[row]))
        rows[row] = vector[::-1] if is_partner else vector
    return levels._replace(vectors=from_frame(model, rows))


def norm_bound(model: Model) -> float:
    """‖H‖ is at most this, without `Model.offset`."""
    bonds = model.spins @ np.abs(model.exchange()).max(axis=0) @ (model.spins + 1) / 2
    return float(bonds + np.abs(model.local_fields) @ model.spins)


def _in_full(
    hamiltonian: Hamiltonian, sectors: Sequence[Sector], progress: Callable[[int, int], None], vectors: bool
) -> list[_SectorLevels]:
    """With NumPy's routines, though they copy the matrix: SciPy's would stop all other threads, heartbeats included."""
    spectra = []
    for done, sector in enumerate(sectors):
        progress(done, len(sectors))
        matrix = hamiltonian.matrix(*sector).toarray()
        if vectors:
            energies, states = stoppable(np.linalg.eigh)(matrix)
        else:
            energies, states = stoppable(np.linalg.eigvalsh)(matrix), np.zeros((0, 0))
        spectra.append(_SectorLevels(energies, states.T.__getitem__))
        del matrix
    return spectra


def _iterate(
    hamiltonian: Hamiltonian,
    count: int,
    sectors: Sequence[Sector],
    progress: Callable[[int, int], None],
    tolerance: float,
) -> list[_SectorLevels]:
    model = hamiltonian.model
    norm = norm_bound(model)
    searches = [
        LanczosSearch(_multiplier(hamiltonian, sector), model.sector_dimension(*sector), norm, seed, tolerance)
        for seed, sector in enumerate(sectors)
    ]
    search_lowest(searches, count, norm, progress)
    return [_SectorLevels(np.array(search.levels), search.state) for search in searches]


def search_lowest(
    searches: Sequence[LanczosSearch], count: int, norm: float, progress: Callable[[int, int], None]
) -> None:
    """Search on in every sector that may still hide one of the lowest `count` levels."""
    progress(0, count)
    while True:
        known = np.sort(np.concatenate([search.levels for search in searches]))
        lowest = min(searches, key=lambda search: search.lower_bound)
        certain = int(np.sum(known <= lowest.lower_bound + TOLERANCE * norm))
        progress(min(certain, count), count)
        if certain >= count:
            return
        lowest.find_more(math.ceil((count - known.size) / len(searches)))


def _multiplier(hamiltonian: Hamiltonian, sector: Sector) -> Callable[[Array], Array]:
    if not hamiltonian.outer.spins.size:
        return hamiltonian.matrix(*sector).dot
    from egm_cli.exact.product import multiplier

    return multiplier(*hamiltonian.sector(*sector))


def full_matrix(model: Model) -> Matrix:
    """H in the basis of `Levels.vectors`. Real if H is."""
    what = f"the matrix of {model.describe_dimension()} states"
    require_memory(matrix_bytes(model) if model.log10_dimension < 15 else math.inf, what, "take fewer spins")
    group = Group(model.spins)
    matrix = group.hamiltonian(model.exchange())  # reversing all spins leaves this as it is, so Sᶻ may run either way
    if model.has_field:
        zeeman = group.along(np.outer(model.local_fields, model.axis * [1, -1, -1]))
        offset = sparse.diags_array(model.offset(-group.sz.sum(axis=0)))
        matrix = Matrix(matrix + offset + (zeeman if model.axis[1] else zeeman.real))
    return matrix
