"""Systems with every kind of tensor, against plain matrices."""

from dataclasses import replace
from fractions import Fraction
from math import comb

import numpy as np
import oracles
import pytest
from scipy.spatial.transform import Rotation
from spin_systems import ANISOTROPIC, AXIAL, ISOTROPIC, TIMES, choice_for, diagonal, solved

from egm_cli.autocorrelation.reductions.total_spins import TotalSpins
from egm_cli.autocorrelation.system.spin_system import Nuclei, SpinSystem
from egm_cli.autocorrelation.system.symmetry import Symmetry


def matrix(system):
    """H without the field on the central spin, and that spin."""
    nuclei = system.nuclei.select(np.repeat(np.arange(system.nuclei.spins.size), system.nuclei.counts.astype(int)))
    real = oracles.on_whole_space([system.spin, *nuclei.spins])
    S, *others = np.array(real) * np.array([1, -1j, 1])[:, None, None]

    def product(left, tensor, right):
        return (left @ np.tensordot(tensor, right, 1)).sum(axis=0)

    H = 0
    for j, I in enumerate(others):
        H += product(S, nuclei.hyperfine[j], I) + product(I, nuclei.quadrupole[j], I)
        H += np.tensordot(nuclei.zeeman[j], I, 1)
        if system.bonds is not None:
            H += sum(product(others[i], system.bonds[i, j], I) for i in range(j))
    return H, real[0]


def every_term(seed, spin=0.5, bonded=False):
    rng, spins = np.random.default_rng(seed), np.array([1, 0.5, 1.5])
    quadrupole = rng.normal(size=(3, 3, 3)) * (spins > 0.5)[:, None, None] / 3
    counts = np.ones(3) if bonded else np.array([2.0, 2, 1])
    nuclei = Nuclei(spins, counts, rng.normal(size=(3, 3, 3)), rng.normal(size=(3, 3)), quadrupole + quadrupole.mT)
    bonds = rng.normal(size=(3, 3, 3, 3)) * np.triu(np.ones((3, 3)), 1)[:, :, None, None] if bonded else None
    return SpinSystem(spin, rng.normal(size=3), nuclei, bonds)


SYMMETRIC = [  # with the number of independent components, whether there are two blocks, and whether H is real
    (diagonal(ISOTROPIC), 1, True, True),
    (diagonal(AXIAL), 2, True, True),
    (diagonal(ANISOTROPIC), 3, True, True),
    (diagonal(AXIAL, (-2, 0, 0)), 3, True, True),
    (diagonal(ANISOTROPIC, (0, 2, 0)), 4, True, True),
    (diagonal(ANISOTROPIC, (1, -2, 0)), 6, False, True),
    (diagonal(ANISOTROPIC, (1, -2, 3)), 9, False, False),
    (diagonal(ISOTROPIC, (1, 1, -1)), 3, False, False),
]


@pytest.mark.parametrize(
    "system", [every_term(0), every_term(1, spin=1.5, bonded=True), *(case[0] for case in SYMMETRIC)]
)
@pytest.mark.parametrize(("method", "most"), [("exact", 1e-10), ("typicality", 0.012)])
def test_all_nine_components(system, method, most):
    H, spin = matrix(system)
    found = solved(system, method)
    distance = np.abs(found.values - oracles.autocorrelation(H, spin, system.field, TIMES)).max(axis=(0, 1))
    assert np.all(distance <= found.error + 1e-14)
    assert found.error.max() <= most * system.at_zero


@pytest.mark.parametrize(("system", "components", "has_parity", "is_real"), SYMMETRIC)
def test_symmetries_are_found_from_the_tensors(system, components, has_parity, is_real):
    symmetry = Symmetry.of(system)
    assert (len(symmetry.patterns), symmetry.has_parity, symmetry.is_real) == (components, has_parity, is_real)


def test_the_result_turns_with_the_system():
    system, R = every_term(2), Rotation.from_rotvec([0.3, -1, 0.5]).as_matrix()
    turned = np.einsum("ac,cdt,bd->abt", R, solved(system, "exact").values, R)
    assert solved(system.turned(R), "exact").values == pytest.approx(turned, abs=1e-12)


@pytest.mark.parametrize(
    "system", [every_term(3), every_term(4, 1, True), diagonal(ISOTROPIC), diagonal(AXIAL, (9, 0, 0))]
)
def test_the_norm_and_the_curvature(system):
    H, (x, i_y, z) = matrix(system)
    spin = [x, -1j * i_y, z]
    H = H + np.tensordot(system.field, spin, 1)
    assert system.hamiltonian.norm / 3 < np.abs(np.linalg.eigvalsh(H)).max() <= system.hamiltonian.norm + 1e-13
    assert system.curvature == pytest.approx([np.sum(np.abs(H @ one - one @ H) ** 2) / len(H) for one in spin])


@pytest.mark.parametrize("count", [2, 7, 100, 3001])
def test_the_shares_of_total_spins_are_within_their_rounding(count):
    total_spins = TotalSpins.of(diagonal([[1, 2, 3]], spins=[0.5], counts=[count]))
    found = dict(zip(*total_spins.distributions[0], strict=True))
    right = {
        count / 2 - down: Fraction((count - 2 * down + 1) ** 2 * comb(count, down), (count - down + 1) * 2**count)
        for down in range(count // 2 + 1)
    }
    assert sum(abs(found.get(spin, 0) - float(share)) for spin, share in right.items()) <= total_spins.rounding < 1e-9


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        (every_term(0), "diagonal couplings"),
        (every_term(0, bonded=True), "central spin"),
        (diagonal([[5, 4, 1], [3, 6, 1.01]], counts=(30, 30)), "one curve"),
        (replace(diagonal(AXIAL), nuclei=diagonal(AXIAL).nuclei._replace(zeeman=np.ones((2, 3)))), "of their own"),
    ],
)
@pytest.mark.parametrize("method", ["groups", "large-n"])
def test_a_route_refuses_the_tensors_that_it_does_not_know(system, reason, method):
    assert reason in choice_for(system, method).why_not()
