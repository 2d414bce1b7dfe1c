"""Systems with every kind of tensor, against plain matrices."""

from dataclasses import fields, replace
from fractions import Fraction
from math import comb
from types import SimpleNamespace

import numpy as np
import oracles
import pytest
from scipy.spatial.transform import Rotation
from spin_systems import ANISOTROPIC, AXIAL, ISOTROPIC, TIMES, choice_for, diagonal, solved

from egm_cli.autocorrelation.averages.evolution import Evolution, Setup, rounding
from egm_cli.autocorrelation.averages.random_states import one_state
from egm_cli.autocorrelation.choice import METHODS
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.total_spins import Distribution, Sectors, TotalSpins
from egm_cli.autocorrelation.system.spin_system import TERMS, Nuclei, SpinSystem
from egm_cli.autocorrelation.system.symmetry import Symmetry


def matrix(system):
    """H without the field on the central spin, and that spin."""
    nuclei = system.nuclei.select(np.repeat(np.arange(system.nuclei.spins.size), system.nuclei.counts.astype(int)))
    real = oracles.on_whole_space([system.spin, *nuclei.spins])
    S, *others = np.array(real) * np.array([1, -1j, 1])[:, None, None]

    def product(left, tensor, right):
        return (left @ np.tensordot(tensor, right, 1)).sum(axis=0)

    H = 0 if system.zero_field is None else product(S, system.zero_field, S)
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
    field, D = rng.normal(size=3), rng.normal(size=(3, 3))
    return SpinSystem(spin, field, nuclei, bonds, D + D.T - 2 / 3 * np.trace(D) * np.eye(3) if spin > 0.5 else None)


def with_zeeman(system, field):
    return replace(system, nuclei=system.nuclei._replace(zeeman=np.outer([1.0, -0.4], field)))


SYMMETRIC = [  # with the number of independent components, whether there are two blocks, and whether H is real
    (diagonal(ISOTROPIC), 1, True, True),
    (diagonal(AXIAL), 2, True, True),
    (diagonal(ANISOTROPIC), 3, True, True),
    (diagonal(AXIAL, (-2, 0, 0)), 3, True, True),
    (diagonal(ANISOTROPIC, (0, 2, 0)), 4, True, True),
    (diagonal(ANISOTROPIC, (1, -2, 0)), 6, False, True),
    (diagonal(ANISOTROPIC, (1, -2, 3)), 9, False, False),
    (diagonal(ISOTROPIC, (1, 1, -1)), 3, False, False),
    (with_zeeman(diagonal(ANISOTROPIC), (2, 0, 0)), 4, True, True),
    (replace(diagonal(ISOTROPIC, spin=1), zero_field=np.diag([-1.0, -1, 2])), 2, True, True),
    (replace(diagonal(ISOTROPIC, spin=1), zero_field=np.array([[1.0, 0, 1], [0, 0, 0], [1, 0, -1]])), 4, True, False),
]


@pytest.mark.parametrize(
    "system", [every_term(0), every_term(1, spin=1.5, bonded=True), *(case[0] for case in SYMMETRIC)]
)
def test_all_nine_components(system):
    H, spin = matrix(system)
    found = solved(system, "exact")
    distance = np.abs(found.values - oracles.autocorrelation(H, spin, system.field, TIMES)).max(axis=(0, 1))
    assert np.all(distance <= found.error + 1e-14)
    assert found.error.max() <= 1e-10 * system.at_zero


@pytest.mark.parametrize("on_all_cores", [False, True])
@pytest.mark.parametrize("system", [every_term(0), every_term(1, 1.5, True), SYMMETRIC[1][0], SYMMETRIC[5][0]])
def test_one_state_evolves_within_its_rounding(system, on_all_cores):
    problem = Problem.of(system, np.array([0, 2, 3.3, 20]), 0)
    system, H = problem.system, problem.system.hamiltonian
    state = Evolution(
        Sectors(H, [Distribution(s, np.ones(1)) for s in H.spins[1:, None]]),
        Setup.of(problem, H),
        np.random.default_rng(0),
    )
    curve = state.curve(SimpleNamespace(load=dict, save=lambda *_: None) if on_all_cores else None)

    (whole, (x, i_y, z)), levels = matrix(system), round(2 * system.spin + 1)
    spin, v = np.array([x, -1j * i_y, z]), np.exp(2j * np.pi * np.random.default_rng(0).random(len(z) // levels, "f"))
    for time, found, error in zip(problem.times, curve.T, rounding(H, problem.times), strict=True):
        C = one_state(whole + np.tensordot(system.field, spin, 1), spin, v / np.sqrt(v.size), time)
        assert np.abs(found - problem.symmetry.components(C)).max() <= error < 1e-3 * system.at_zero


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
    assert np.ptp(np.linalg.eigvalsh(H)) <= system.highest_frequency <= 2 * system.hamiltonian.norm
    assert system.hamiltonian.dimension == len(H)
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
        (diagonal(AXIAL).turned(Rotation.from_rotvec([1, 2, 3]).as_matrix()), "diagonal couplings"),
        (every_term(0, bonded=True), "central spin"),
        (diagonal([[5, 4, 1], [3, 6, 1.01]], counts=(30, 30)), "on a curve"),
        (with_zeeman(diagonal(AXIAL), (1, 1, 1)), "of their own"),
    ],
)
def test_groups_refuses_the_tensors_that_it_does_not_know(system, reason):
    assert reason in choice_for(system, "groups").why_not()


def test_every_tensor_of_a_system_is_a_term():
    held = {one.name for one in fields(SpinSystem)} | set(Nuclei._fields)
    assert held - {term.name for term in TERMS} == {"spin", "nuclei", "omitted_field", "spins", "counts"}
    assert set(every_term(0, 1, bonded=True).terms) == set(TERMS)


@pytest.mark.parametrize("method", METHODS)
def test_a_term_that_a_route_does_not_name_is_refused(monkeypatch, method):
    renamed = [term._replace(words="a new term") if term.name == "field" else term for term in TERMS]
    monkeypatch.setattr("egm_cli.autocorrelation.system.spin_system.TERMS", renamed)
    choice = choice_for(diagonal(AXIAL, (1, 0, 0)), method)
    monkeypatch.setattr(type(choice.route(method)), "terms", ("hyperfine",))
    assert f"`{method}` does not take a new term" in choice.why_not()


def test_the_total_spin_of_a_vast_group_takes_no_matrix():
    ((spins, shares),) = TotalSpins.of(diagonal([[1, 2, 3]], spins=[4.5], counts=[1e6])).distributions
    assert shares @ (spins * (spins + 1)) == pytest.approx(1e6 * 4.5 * 5.5, rel=1e-6)


def test_exact_refuses_too_many_total_spins_as_it_does_too_many_states():
    assert (
        "even for the total spins"
        in choice_for(diagonal(AXIAL, spins=(0.5, 0.5), counts=(200, 200)), "exact").why_not()
    )


def test_the_highest_frequency_of_a_large_system_has_all_its_terms():
    nuclei = Nuclei(
        np.array([1.5]),
        np.array([400.0]),
        np.diag([1.0, 2, 0])[None],
        np.array([[0, 3.0, 4]]),
        np.diag([7.0, 0, -7])[None],
    )
    parts = 13, 6 * 2 * np.sqrt(400 * 1.25), 4 * 2, 5, 2 * 7 * 3.75
    assert SpinSystem(1.5, np.array([5.0, 0, 12]), nuclei).highest_frequency == pytest.approx(sum(parts))


@pytest.mark.parametrize(("count", "is_small"), [(15, True), (16, False)])
def test_a_state_has_at_most_four_billion_numbers(count, is_small):
    assert diagonal([[1, 2, 3]], spins=[1.5], counts=[count], spin=1.5).is_small == is_small
