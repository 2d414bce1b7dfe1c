"""The same problems in other programs: TeNPy's DMRG, QuSpin and QuTiP. Each prints one line of JSON.

    python benchmarks/peers.py dmrg 300
    python benchmarks/peers.py dense 14
    python benchmarks/peers.py lowest 24
    python benchmarks/peers.py lines 22
    python benchmarks/peers.py decay 20
    python benchmarks/peers.py flavin 200

But for the last, the model is the paper's central spin model. Nothing of egm is imported.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ellipj

K_MODULUS, A, B = 0.5, 0.2, 0.6
NO_CHECKS = {"check_herm": False, "check_symm": False, "check_pcon": False}


def couplings(n: int) -> Any:
    sn, cn, dn, _ = ellipj(np.linspace(A, B, n - 1), K_MODULUS**2)
    return np.array([1 + K_MODULUS * sn**2, 1 - K_MODULUS * sn**2, cn * dn]) / sn


def dmrg(n: int) -> dict[str, float]:
    """At its best: quantised along x, from the classical state, parity conserved, χ = 8, one sweep."""
    from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
    from tenpy.models.lattice import Chain
    from tenpy.models.model import MPOModel
    from tenpy.networks.mpo import MPO
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import SpinHalfSite

    start = time.perf_counter()
    site = SpinHalfSite(conserve="parity", sort_charge=True)
    grids = [[["Id", "Sz", "Sp", "Sm", [("Id", 0.0)]]]]
    for x, y, z in couplings(n).T:
        pair, flip = (y - z) / 4, (y + z) / 4
        ends = [None, [("Sz", x)], [("Sp", pair), ("Sm", flip)], [("Sm", pair), ("Sp", flip)], None]
        grid = [["Id" if column == row else None for column in range(5)] for row in range(5)]
        for row in (1, 2, 3):
            grid[row][4] = ends[row]
        grids.append(grid)
    grids[-1] = [row[4:] for row in grids[-1]]
    hamiltonian = MPO.from_grids(
        [site] * n, grids, "finite", IdL=[0] * n + [None], IdR=[None] + [-1] * n, mps_unit_cell_width=n
    )
    model = MPOModel(Chain(n, site, bc="open", bc_MPS="finite"), hamiltonian)
    state = MPS.from_product_state([site] * n, ["down"] + ["up"] * (n - 1), unit_cell_width=n)
    options = {"trunc_params": {"chi_max": 8, "svd_min": 1e-12}, "mixer": True}
    engine = TwoSiteDMRGEngine(state, model, options)
    engine.mixer_activate()
    engine.sweep()
    energy = engine.update_stats["E_total"][-1]
    return {"energy": float(energy), "solve_seconds": time.perf_counter() - start}


def bonds(n: int) -> list[Any]:
    """H, as QuSpin takes it."""
    x, y, z = couplings(n)
    strengths = {"+-": (x + y) / 4, "-+": (x + y) / 4, "++": (x - y) / 4, "--": (x - y) / 4, "zz": z}
    return [[name, [[value, 0, j] for j, value in enumerate(values, 1)]] for name, values in strengths.items()]


def quspin_sector(n: int, l: int, m: int) -> Any:
    """With the parity and the spin-inversion blocks."""
    from quspin.basis import spin_basis_general
    from quspin.operators import hamiltonian

    parity, inversion = (n // 2 + l) % 2, (n // 2 + m) % 2
    basis = spin_basis_general(n, Nup=range(parity, n + 1, 2), pauli=0, zblock=(-np.arange(1, n + 1), inversion))
    return hamiltonian(bonds(n), [], basis=basis, dtype=np.float64, **NO_CHECKS)


def dense(n: int) -> dict[str, float]:
    """All levels and eigenvectors, in the four sectors."""
    return {"energy": min(float(quspin_sector(n, l, m).eigh()[0][0]) for l in (0, 1) for m in (0, 1))}


def lowest(n: int) -> dict[str, float]:
    """The lowest level of the sector of the ground state."""
    sector = quspin_sector(n, 0, (n // 2 - 1) % 2)
    return {"energy": float(sector.eigsh(k=1, which="SA", tol=1e-10, return_eigenvectors=False)[0])}


def lines(n: int) -> dict[str, float]:
    """The central spin's spectrum in the ground state, by 60 Lanczos steps along each axis: its strongest weights."""
    from quspin.tools.lanczos import lanczos_iter

    m = (n // 2 - 1) % 2
    sector = quspin_sector(n, 0, m)
    ground, strongest = sector.eigsh(k=1, which="SA", tol=1e-10)[1][:, 0], {}
    for axis, l_change, m_change, terms in (
        ("x", 1, 0, {"+": 0.5, "-": 0.5}),
        ("y", 1, 1, {"+": 0.5, "-": -0.5}),
        ("z", 0, 1, {"z": 1.0}),
    ):
        final = quspin_sector(n, l_change, m ^ m_change)
        start = final.basis.Op_shift_sector(sector.basis, [[name, [0], one] for name, one in terms.items()], ground)
        energies, vectors = lanczos_iter(final, start, 60, return_vec_iter=False)
        # Without reorthogonalisation a strong line shows several times, and shares its weight.
        line = np.cumsum(np.diff(energies, prepend=-np.inf) > 1e-3)
        strongest[axis] = float(np.bincount(line, vectors[0] ** 2).max() * np.vdot(start, start).real)
    return strongest


def decay(n: int) -> dict[str, float]:
    """The central spin's autocorrelation at 21 times up to 5, from one random vector, along all three axes."""
    from quspin.basis import spin_basis_general
    from quspin.operators import hamiltonian
    from quspin.tools.evolution import expm_multiply_parallel

    basis = spin_basis_general(n, pauli=0)

    def operator(terms: list[Any], dtype: Any) -> Any:
        return hamiltonian(terms, [], basis=basis, dtype=dtype, **NO_CHECKS).tocsr()

    step = expm_multiply_parallel(operator(bonds(n), np.float64), a=-0.25j, dtype=np.complex128)
    spin = [operator([[axis, [[1.0, 0]]]], np.complex128) for axis in "xyz"]
    vector = np.exp(2j * np.pi * np.random.default_rng(0).random(basis.Ns)) / np.sqrt(basis.Ns)
    vectors, work = [vector, *(part @ vector for part in spin)], np.empty(2 * basis.Ns, complex)
    curves = []
    for _ in range(20):
        for one in vectors:
            step.dot(one, work_array=work, overwrite_v=True)
        curves.append([np.vdot(vectors[0], part @ one).real for part, one in zip(spin, vectors[1:], strict=True)])
    return {"yy": float(curves[-1][1])}


def flavin(nanoseconds: int) -> dict[str, float]:
    """QuTiP at its best: `sesolve` for the two levels of the electron with one random state of the nuclei."""
    import qutip
    from scipy.constants import physical_constants

    lines = (Path(__file__).parents[1] / "configs/flavin.csv").read_text().splitlines()
    rows = [line.split(",") for line in lines if not line.startswith("#")][1:]
    spins = [{"1H": 0.5, "14N": 1}[row[1]] for row in rows]
    levels = [2, *(round(2 * spin + 1) for spin in spins)]

    def on_nuclei(vectors: Any) -> Any:
        """Σ vⱼ·Iⱼ, one nucleus after another."""
        total = None
        for spin, vector in zip(spins, vectors, strict=True):
            own = sum(part * matrix for part, matrix in zip(vector, qutip.jmat(spin), strict=True)).to("csr")
            total = own if total is None else (total & qutip.qeye_like(own)) + (qutip.qeye_like(total) & own)
        return total

    per_millitesla, field = 1e-12 * physical_constants["electron gyromag. ratio"][0], 0.05  # rad/ns; mT
    A = per_millitesla * np.array([row[2:] for row in rows], float).reshape(-1, 3, 3)
    zeeman = on_nuclei([[0, 0, -2e-6 * np.pi * field * {"1H": 42.577, "14N": 3.076}[row[1]]] for row in rows])
    S = [matrix.to("csr") for matrix in qutip.jmat(0.5)]
    H = (per_millitesla * field * S[2] & qutip.qeye_like(zeeman)) + (qutip.qeye_like(S[2]) & zeeman)
    for axis in range(3):
        H += S[axis] & on_nuclei(A[:, axis])

    size = int(np.prod(levels[1:]))
    nuclei = np.exp(2j * np.pi * np.random.default_rng(0).random(size)) / np.sqrt(size)
    times, options = np.linspace(0, nanoseconds, 21), {"method": "dop853", "rtol": 1e-3, "atol": 1e-5}
    starts = [qutip.Qobj(np.kron(level, nuclei), dims=[levels, [1] * len(levels)]) for level in np.eye(2)]
    ends = [qutip.sesolve(H, start, times, options=options).states for start in starts]
    σ = np.array([matrix.full() for matrix in qutip.jmat(0.5)])
    for states in zip(*ends, strict=True):
        columns = np.array([state.full().reshape(2, size) for state in states]).reshape(4, size)
        overlaps = (columns.conj() @ columns.T).reshape(2, 2, 2, 2)
        C = np.einsum("bcd,akl,dkcl->ab", σ, σ, overlaps).real / 2
    return {a + b: float(C[i, j]) for i, a in enumerate("xyz") for j, b in enumerate("xyz")}


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (dmrg, dense, lowest, lines, decay, flavin)}
    print(json.dumps(tasks[sys.argv[1]](int(sys.argv[2]))))
