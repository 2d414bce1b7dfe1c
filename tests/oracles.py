"""Independent statements of the model, from the paper's formulas: mpmath, and plain Kronecker products."""

import json
from functools import reduce
from itertools import combinations, product
from pathlib import Path

import mpmath as mp
import numpy as np

ROOT = Path(__file__).parents[1]
PATIENCE = 600  # seconds. It ends a test that hangs, and times nothing
CONFIGS = ROOT / "configs"
OTHER_PROGRAMS = json.loads((ROOT / "tests/data/other_programs.json").read_text())


def periods(k):
    k = mp.mpf(k)
    return mp.pi / 2 / mp.agm(1, mp.sqrt(1 - k * k)), mp.pi / 2 / mp.agm(1, k)


def theta_term(index, u, k):
    """φ₁ or φ₄."""
    K, Kp = periods(k)
    v, q = mp.pi * mp.mpmathify(u) / (2 * K), mp.exp(-mp.pi * Kp / K)
    return mp.pi / (2 * K) * mp.jtheta(index, v, q, 1) / mp.jtheta(index, v, q)


def phi(u, k):
    return theta_term(1, u, k) + theta_term(4, u, k)


def couplings(u, k):
    k = mp.mpf(k)
    sn, cn, dn = (mp.ellipfun(name, mp.mpf(u), m=k * k).real for name in ("sn", "cn", "dn"))
    return (1 + k * sn**2) / sn, (1 - k * sn**2) / sn, cn * dn / sn


def bethe_residual(k, spins, z, l, roots):
    """The largest |F_α| of the paper's equations, or of their form for half-integer total spin."""
    between = (lambda u: theta_term(1, u, k)) if sum(spins) % 1 else (lambda u: phi(u, k))
    twist = 1j * mp.pi * l / (2 * periods(k)[0])
    return max(
        abs(
            sum(s * phi(root - site, k) for s, site in zip(spins, z, strict=True))
            - sum(between(root - other) for other in roots if other != root)
            + twist
        )
        for root in roots
    )


def spin_matrices(spin, sqrt=np.sqrt):
    """Sˣ, iSʸ and Sᶻ, which are all real."""
    m = np.arange(-spin, spin + 1)
    raising = np.diag([sqrt(spin * (spin + 1) - value * (value + 1)) for value in m[:-1]], -1)
    return (raising + raising.T) / 2, (raising - raising.T) / 2, np.diag(m)


def hamiltonian(k, spins, z, weights, exact=False):
    """With `exact`, a matrix of mpmath numbers."""
    matrices, total = [spin_matrices(spin, mp.sqrt if exact else np.sqrt) for spin in spins], 0
    for i, j in combinations(range(len(z)), 2):
        for axis, coupling in enumerate(couplings(mp.mpf(z[i]) - mp.mpf(z[j]), k)):
            factors = [own[axis] if n in (i, j) else np.eye(len(own[0])) for n, own in enumerate(matrices)]
            strength = (weights[i] - weights[j]) * coupling * (-1 if axis == 1 else 1)
            total = total + reduce(np.kron, factors) * (strength if exact else float(strength))
    return total


def rotation(spins, axis):
    """All spins by π about x (0) or z (2)."""
    turned = []
    for spin in spins:
        values, vectors = np.linalg.eigh(spin_matrices(spin)[axis])
        turned.append(vectors * np.exp(1j * np.pi * values) @ vectors.T)
    return reduce(np.kron, turned)


def autocorrelation(H, spin, field, times):
    """Tr[S_a(t) S_b] / dimension under H + field·S, for the spin with these three real matrices on the whole space."""
    operators = [spin[0], -1j * spin[1], spin[2]]
    H = H + sum(component * operator for component, operator in zip(field, operators, strict=True))
    energies, vectors = np.linalg.eigh(H)
    waves = np.exp(1j * np.outer(energies, times))
    elements = [vectors.conj().T @ operator @ vectors for operator in operators]
    lines = [[(waves * ((a * b.T) @ waves.conj())).sum(axis=0).real for b in elements] for a in elements]
    return np.array(lines) / len(H)


def on_whole_space(spins):
    """For each spin, its three real matrices."""
    matrices = [spin_matrices(spin) for spin in spins]
    return [
        [
            reduce(np.kron, [own[axis] if n == site else np.eye(len(own[0])) for n, own in enumerate(matrices)])
            for axis in range(3)
        ]
        for site in range(len(spins))
    ]


def total_spins(spin, count):
    """Of so many spins: each value with its share of the states, by convolution."""
    along_z = np.ones(1)
    for _ in range(count):
        along_z = np.convolve(along_z, np.ones(round(2 * spin + 1)) / (2 * spin + 1))
    values = np.arange(along_z.size) - count * spin
    shares = -np.diff(along_z, append=0) * (2 * values + 1)
    return [(value, share) for value, share in zip(values, shares, strict=True) if value >= 0 and share > 1e-8]


def equal_couplings(centre, groups, field, times):
    """The same for a central spin among `groups` of (couplings, spin, count): a sum over their total spins."""
    total = 0
    for sector in product(*(total_spins(spin, count) for _, spin, count in groups)):
        values, shares = zip(*sector, strict=True)
        matrices = [spin_matrices(spin) for spin in (centre, *values)]

        def on(sites, axis, matrices=matrices):
            return reduce(np.kron, [own[axis] if n in sites else np.eye(len(own[0])) for n, own in enumerate(matrices)])

        bonds = product(enumerate(groups, 1), enumerate((1, -1, 1)))
        H = sum(sign * J[axis] * on((0, site), axis) for (site, (J, _, _)), (axis, sign) in bonds)
        own = [on((0,), axis) for axis in range(3)]
        total += np.prod(shares) * autocorrelation(H, own, field, times)
    return total
