"""The same problems in other programs: TeNPy's DMRG, and QuSpin. Each prints one line of JSON.

    python benchmarks/peers.py dmrg 300
    python benchmarks/peers.py dense 14
    python benchmarks/peers.py lowest 24
    python benchmarks/peers.py decay 20

The model is the paper's central spin model. Nothing of egm is imported.
"""

import json
import sys
import time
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


if __name__ == "__main__":
    print(json.dumps({"dmrg": dmrg, "dense": dense, "lowest": lowest, "decay": decay}[sys.argv[1]](int(sys.argv[2]))))
