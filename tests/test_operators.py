"""The couplings and the spin operators of the API are those of which H is made."""

import itertools

import numpy as np
import pytest

from egm_cli import (
    CentralSpin,
    InputError,
    Model,
    Pairing,
    Sample,
    correlations,
    couplings,
    diagonalize,
    hamiltonian,
    spin,
)

NUCLEI = [{"isotope": "14N", "A": [1, 2, 3]}, {"isotope": "1H", "A": 5, "count": 1, "envelope": "1d"}]


def exchange(system, sites):
    S = [spin(system, site) for site in range(1, sites + 1)]
    return sum(
        couplings(system, i + 1)[j - (j > i), axis] * S[i][axis] @ S[j][axis] / 2
        for i, j in itertools.permutations(range(sites), 2)
        for axis in range(3)
    )


@pytest.mark.parametrize(
    ("system", "sites"),
    [
        (CentralSpin(n=4, bath_spin=1), 4),
        (Model(0.8, [0.5, 1.5, 1], [0.9, 0, 5], [0.3, -1, 2]), 3),
        (Model("rational", 0.5, [0, 1, 1]), 3),
        (Sample(NUCLEI, unit="MHz", spin=1), 5),
    ],
)
def test_they_add_up_to_the_hamiltonian(system, sites):
    assert couplings(system).shape == (sites - 1, 3)
    assert abs(exchange(system, sites) - hamiltonian(system)).max() < 1e-13


def test_the_spin_has_the_signs_of_the_basis():
    model = Model(0.5, [1, 0.5], [0, 0.3])
    x, y, z = (one.toarray() for one in spin(model, 2))
    assert np.array_equal(2 * y, np.kron(np.eye(3), [[0, -1j], [1j, 0]]))
    assert np.allclose(x @ y - y @ x, 1j * z)
    field = hamiltonian(model, field=[1, 2, 3]) - hamiltonian(model)
    assert abs(field - sum(b * one for b, one in zip([1, 2, 3], spin(model), strict=True))).max() < 1e-14


def test_an_observable_is_that_of_the_bethe_roots():
    dot = CentralSpin(n=6)
    (vector,) = diagonalize(dot, 1, vectors=True)["vectors"]
    assert vector @ spin(dot, 1)[1] @ spin(dot, 4)[1] @ vector == pytest.approx(correlations(dot)["yy"][2], abs=1e-9)


def test_pairing_has_no_coupling_along_z():
    levels, g = [1, 2.5, 4], 0.3
    grain = Pairing(levels, g=g, degeneracy=[2, 4, 2])
    create = [spin(grain, site)[0] - 1j * spin(grain, site)[1] for site in (1, 2, 3)]
    pairs = [s * np.eye(12) - spin(grain, site)[2] for site, s in ((1, 0.5), (2, 1), (3, 0.5))]
    own = sum(2 * e * n - g * (P @ P.T).toarray() for e, n, P in zip(levels, pairs, create, strict=True))
    assert np.allclose(exchange(grain, 3) + own, hamiltonian(grain).toarray())


def test_a_large_bath_has_couplings_and_no_matrices():
    dot = CentralSpin(k="rational", n=10**5)
    assert couplings(dot) == pytest.approx(np.outer(1 / np.linspace(0.2, 0.6, 10**5 - 1), np.ones(3)))
    with pytest.raises(InputError, match="memory"):
        spin(dot)


@pytest.mark.parametrize("site", [0, 5, 1.5, "x", None])
def test_a_site_that_does_not_exist(site):
    for function in (spin, couplings):
        with pytest.raises(InputError, match="site"):
            function(CentralSpin(n=4), site)


def test_a_full_tensor_is_no_three_couplings():
    sample = Sample([{"isotope": "1H", "A": 2}, {"isotope": "1H", "A": [[1, 1, 0], [1, 1, 0], [0, 0, 1]]}], unit="MHz")
    assert couplings(sample, 2).tolist() == [[2, 2, 2], [0, 0, 0]]
    with pytest.raises(InputError, match="entry 2 of the nuclei is not diagonal"):
        couplings(sample)
