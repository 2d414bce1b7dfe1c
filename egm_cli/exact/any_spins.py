"""The levels of spins with any fields and tensors. There are no sectors, and H is complex in general.

Matrices and vectors are in the product basis of `numpy.kron`, with Sᶻ from +s down.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from egm_cli.arrays import Array
from egm_cli.exact.basis import Group, Matrix
from egm_cli.exact.lanczos import TOLERANCE, VECTOR_TOLERANCE, LanczosSearch
from egm_cli.exact.levels import DENSE_UP_TO, INNER_DIMENSION, STORED_UP_TO, Levels, search_lowest
from egm_cli.exact.operator import Rows, Term
from egm_cli.exact.spin_hamiltonian import SpinHamiltonian
from egm_cli.gaudin.model import NO_SECTOR, describe_dimension, unit_near
from egm_cli.host.memory import available_memory, require_memory
from egm_cli.host.threads import stoppable

_STATES_PER_LEVEL = 100  # with fewer, finding the levels one by one takes longer than finding all
_BYTES_PER_ELEMENT = 80  # of a sparse matrix, while it is built
_TURNED_OVER = np.diag([1.0, -1, -1])  # a `Group` has Sᶻ from −s up, and this rotation reverses that


def check_memory(H: SpinHamiltonian, count: int | None, vectors: bool) -> None:
    what = f"diagonalising {H.dimension:,.0f} states" + " with vectors" * vectors
    if count is None or _is_dense(H, count, vectors):
        cure = "ask for the lowest few with --levels" if count is None else "ask for fewer levels"
        require_memory(_dense_bytes(H, vectors), f"{what} in full", cure)
    else:
        require_memory(_lanczos_bytes(H, count, vectors), what, "ask for fewer levels or fewer spins")


def _elements(H: SpinHamiltonian) -> float:
    """At most. A nucleus moves up or down by one step, with or without the central spin, or by two if it has Q."""
    moves = 2 * (2 * H.spins / (2 * H.spins + 1))
    among_nuclei = moves[1:] @ np.triu(H.strengths[1:, 1:, 0] > 0, 1) @ moves[1:]
    return H.dimension * float((1 + moves[0]) * (1 + moves[1:].sum()) + 2 * np.sum(H.spins > 0.5) + among_nuclei)


def _dense_bytes(H: SpinHamiltonian, vectors: bool) -> float:
    return 16 * (6 if vectors else 2) * H.dimension**2 + _BYTES_PER_ELEMENT * _elements(H)


def _lanczos_bytes(H: SpinHamiltonian, count: int, vectors: bool) -> float:
    """Each level that is found keeps its vector x, and ix."""
    tables = _BYTES_PER_ELEMENT * min(_elements(H), max(STORED_UP_TO, _elements(H) / 100))
    return 16 * H.dimension * (8 + count * (2 + 2 * vectors)) + tables


def _is_dense(H: SpinHamiltonian, count: int, vectors: bool) -> bool:
    if H.dimension <= DENSE_UP_TO:
        return True
    has_memory = _dense_bytes(H, vectors) <= max(_lanczos_bytes(H, count, vectors), available_memory())
    return H.dimension <= _STATES_PER_LEVEL * count and has_memory


def full_matrix(H: SpinHamiltonian) -> Matrix:
    """Real if H is."""
    require_memory(_BYTES_PER_ELEMENT * _elements(H), f"the matrix of {H.dimension:,.0f} states", "take fewer spins")
    matrix = H.turned(_TURNED_OVER).matrix(Group(H.spins))
    matrix = Matrix(matrix if matrix.data.imag.any() else matrix.real, copy=True)
    matrix.eliminate_zeros()
    return matrix


def spin_operators(spins: Array, site: int) -> tuple[Matrix, Matrix, Matrix]:
    """Sˣ, Sʸ and Sᶻ of one site."""
    levels = np.rint(2 * spins + 1)
    size = 10 ** min(np.log10(levels).sum(), 100)
    require_memory(
        2 * _BYTES_PER_ELEMENT * size, f"a spin among {describe_dimension(spins)} states", "take fewer spins"
    )
    before, after = (sparse.eye_array(int(part.prod()), format="csr") for part in (levels[:site], levels[site + 1 :]))
    x, y, z = (Group(spins[site : site + 1]).along(axis[None]) for axis in _TURNED_OVER)

    def among_all(own: Matrix) -> Matrix:
        return Matrix(sparse.kron(sparse.kron(before, own, "csr"), after, "csr"))

    return among_all(x.real), among_all(y), among_all(z.real)


def lowest_levels(
    H: SpinHamiltonian, count: int | None, progress: Callable[[int, int], None], vectors: bool = False
) -> Levels:
    """The lowest `count`, or all if that is None."""
    check_memory(H, count, vectors)
    unit = unit_near(H.norm)
    H = SpinHamiltonian.of(H.spins, H.fields / unit, H.tensors / unit)
    if count is None or _is_dense(H, count, vectors):
        progress(0, 1)
        matrix = full_matrix(H).toarray()
        energies, states = (
            stoppable(np.linalg.eigh)(matrix) if vectors else (stoppable(np.linalg.eigvalsh)(matrix), None)
        )
        energies, states = energies[:count], None if states is None else states.T[:count].astype(complex, order="C")
    else:
        energies, states = _iterate(H, min(count, round(H.dimension)), progress, vectors)
    l, m = np.full((2, energies.size), NO_SECTOR)
    return Levels(unit * energies, l, m, states)


def _iterate(
    H: SpinHamiltonian, count: int, progress: Callable[[int, int], None], vectors: bool
) -> tuple[Array, Array | None]:
    """In real arithmetic, on vectors that have the real parts and then the imaginary ones."""
    size, tolerance = round(H.dimension), VECTOR_TOLERANCE if vectors else TOLERANCE
    search = LanczosSearch(_multiplier(H), 2 * size, H.norm, 0, tolerance, is_complex=True)
    search_lowest([search], count, H.norm, progress)
    order = np.argsort(search.levels, kind="stable")[:count]
    energies = np.array(search.levels)[order]
    if not vectors:
        return energies, None
    return energies, np.array([state[:size] + 1j * state[size:] for state in map(search.state, order)])


def _as_real(matrix: Matrix) -> Matrix:
    real = Matrix(sparse.block_array([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]))
    real.eliminate_zeros()
    return real


def _multiplier(H: SpinHamiltonian) -> Callable[[Array], Array]:
    """x → H·x. A large H is a short sum of Kronecker products, of a matrix on the first spins and one on the last."""
    if _elements(H) <= STORED_UP_TO:
        return _as_real(full_matrix(H)).dot
    from egm_cli.exact.product import multiplier

    H, sizes = H.turned(_TURNED_OVER), np.cumprod(2 * H.spins[:0:-1] + 1)
    out, inside = np.split(np.arange(H.spins.size), [-max(int(np.sum(sizes <= INNER_DIMENSION)), 1)])
    outer, inner = Group(H.spins[out]), Group(H.spins[inside])
    on_outer, on_inner = (sparse.eye_array(group.dimension, format="csr") for group in (outer, inner))
    products = [(H.part(out).matrix(outer), on_inner), (on_outer, H.part(inside).matrix(inner))]
    for site, axis in np.argwhere(H.tensors[out][:, inside].any(axis=(1, 3))):
        products.append((outer.component(site, axis), inner.along(H.tensors[site, inside, axis])))

    terms = []
    for first, last in products:
        for phase, part in ((1, last.real), (1j, last.imag)):
            (part := Matrix(part, copy=True)).eliminate_zeros()
            if part.nnz:
                terms.append(Term(0, 0, _as_real(phase * first), part))
    return multiplier([Rows(_as_real(on_outer), on_inner, paired=False)], terms)
