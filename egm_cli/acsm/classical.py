"""The classical ground state: the bath along +x and the central spin along −x, as Jˣ is the largest coupling.

It is also the energy of a product state, so the quantum ground state lies below it.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from egm_cli.acsm.system import System, panels
from egm_cli.arrays import Array, blocks
from egm_cli.gaudin.elliptic import RATIONAL, couplings, jacobi


def classical_energy(system: System, n: int) -> float:
    """E = −s₁ s Σⱼ Jˣ(zⱼ)."""
    z = system.bath(n)
    total = np.sum([couplings(z[part], system.k)[0].sum() for part in blocks(z.size, 1 << 14)])
    return float(-system.central_spin * system.bath_spin * total)


def classical_limit(system: System) -> float:
    """lim E/N = −s₁ s ∫ Jˣ(z) ρ(z) dz: the paper's closed form for a uniform bath, or else quadrature."""
    a, b, k = system.a, system.b, system.k
    # The closed form cancels on a very short bath, and underflows on a very long one at k = 1.
    if system.uniform and max(a, 1) / 20 < b - a and b < 100 and k != RATIONAL:
        # dn − k cn = k′² / (dn + k cn) keeps the paper's form exact as k → 1.
        sn, cn, dn = jacobi([a, b], k)
        mean = np.diff(np.log(sn / ((cn + dn) * (dn + k * cn))))[0] / (b - a)
    else:
        z, weights = quadrature(system)
        mean = weights @ couplings(z, k)[0]
    return float(-system.central_spin * system.bath_spin * mean)


def quadrature(system: System) -> tuple[Array, Array]:
    """Nodes and weights for ∫ f(z) ρ(z) dz, exact to rounding for an f with the poles of the couplings."""
    corners, rho = system.profile
    edges = np.union1d(corners, panels(system.a, system.b, widest=0.5))
    nodes, weights = leggauss(16)
    half = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + half * (nodes + 1)).ravel()
    return z, (half * weights).ravel() * np.interp(z, corners, rho)
