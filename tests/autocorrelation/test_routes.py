"""Each route against other programs, plain matrices, closed forms, and its neighbour."""

from functools import reduce

import numpy as np
import oracles
import pytest
from random_dynamics import compare, values

from egm_cli import CentralSpin, InputError, Model, dynamics
from egm_cli.commands import raw_config
from egm_cli.commands.dynamics.run import DynamicsRun

NOISE = {"dense": 1e-12, "QuSpin": 1e-3, "five groups": 2e-3, "equal couplings": 1e-4}
MIXED = Model(0.6, [0.5, 1.5, 1, 2, 0.5], [0, 0.3, 0.9, 1.4, 4], [1, 0, 0.3, -1, 2])
TIMES = [0, 0.03, 0.1, 0.3, 1, 2]


def diagonal(result):
    return np.array([result[key] for key in ("xx", "yy", "zz")])


def assert_agree(first, second, tolerance=np.inf):
    assert np.all(np.abs(values(first) - values(second)) <= np.hypot(first["error"], second["error"]))
    assert max(first["error"].max(), second["error"].max()) <= tolerance


@pytest.mark.parametrize("case", oracles.OTHER_PROGRAMS["dynamics"], ids=lambda case: case["source"])
@pytest.mark.slow_after(3)
def test_against_other_programs(case):
    system = CentralSpin(**case["acsm"]) if "acsm" in case else Model(**case["model"])
    result = dynamics(system, site=case["site"], field=case["field"], times=case["t"], tolerance=4e-3)
    assert np.all(np.abs(diagonal(result) - diagonal(case)) <= result["error"] + NOISE[case["source"]])
    assert result["error"].max() <= (1e-11 if case["source"] == "dense" else 4e-3)


@pytest.mark.parametrize("field", [(0, 0, 0), (2, 0, 0), (0, -2, 0), (0, 0, 2), (1, 2, 0), (0, 1, -2), (1, -2, 3)])
@pytest.mark.slow_after(1)
def test_exact_and_typicality_in_any_field(field):
    spin = oracles.on_whole_space(MIXED.spins)[1]
    H = oracles.hamiltonian(MIXED.k, MIXED.spins, MIXED.z, MIXED.weights)
    expected = oracles.autocorrelation(H, spin, field, TIMES).reshape(9, -1)
    exact = dynamics(MIXED, site=2, field=field, times=TIMES)
    assert np.all(np.abs(values(exact) - expected) <= exact["error"] + 1e-14)
    assert_agree(exact, dynamics(MIXED, site=2, field=field, times=TIMES, method="typicality", tolerance=6e-3), 0.03)


@pytest.mark.parametrize(
    "system",
    [
        CentralSpin(n=16),
        CentralSpin(n=9, k=0.9, a=0.1, b="K", central_spin=1, bath_spin=1),
        Model(0.3, [0.5, 1, 0.5, 0.5, 1.5, 0.5, 0.5, 1, 0.5, 0.5], [0, 0.3, -0.4, 0.5, 0.7, -0.8, 0.9, 2, -2.2, 1.1]),
    ],
)
@pytest.mark.slow
def test_groups_against_typicality(system):
    options = {"times": TIMES, "field": (1, 0, 2), "tolerance": 5e-3}
    assert_agree(dynamics(system, method="groups", **options), dynamics(system, method="typicality", **options), 0.014)


@pytest.mark.parametrize(("centre", "field"), [(0.5, (0, 0, 0)), (1, (0, 15, 0))])
@pytest.mark.slow
def test_large_n_against_groups(centre, field):
    system, options = (
        CentralSpin(n=300, central_spin=centre),
        {"times": TIMES[:-1], "field": field, "tolerance": 6e-3, "effort": 0.1},
    )
    assert_agree(dynamics(system, method="large-n", **options), groups := dynamics(system, method="groups", **options))
    assert groups["error"].max() <= 6e-3 * 4 * groups["xx"][0]


def test_the_closed_form_for_equal_isotropic_couplings():
    """With the bath's spin I, the levels are J(I + ½) apart, and a share (1 + 2/(2I + 1)²)/3 of C(0) stays."""
    count, J, times = 60, 1e4, np.array([0, 0.1, 0.3, 1, 3, 2 * np.pi, 4 * np.pi]) * 1e-4
    spins = np.arange(count // 2 + 1)
    along_z = reduce(np.convolve, [[0.5, 0.5]] * count)[count // 2 :]
    weights, stays = -np.diff(along_z, append=0) * (2 * spins + 1), (1 + 2 / (2 * spins + 1) ** 2) / 3
    expected = (stays + (1 - stays) * np.cos(np.outer(times, J * (spins + 0.5)))) @ weights / 4
    result = dynamics(CentralSpin(k=0, a=1e-4 - 1e-10, b=1e-4 + 1e-10, n=count + 1), times=times)
    assert np.all(np.abs(diagonal(result) - expected) <= result["error"] + 1e-14)
    assert result["error"].max() <= 2e-3
    assert result["zz"][-1] > 0.24  # the revival, which a Gaussian field lacks


@pytest.mark.slow
def test_the_large_n_theory_owns_up_to_a_revival():
    result = dynamics(
        CentralSpin(k=0, a=1e-4 - 1e-8, b=1e-4, n=2001), times=[1e-4, 4e-4 * np.pi], method="large-n", effort=0.05
    )
    assert result["error"][0] < 0.02
    assert result["zz"][1] + result["error"][1] > 0.24


def test_a_million_spins_fall_as_in_a_frozen_gaussian_field():
    """Kubo and Toyabe's curve, for a bath so near that it is isotropic."""
    system, z = CentralSpin(k=0, a=1e-3, b=3e-3, n=10**6), np.linspace(1e-3, 3e-3, 10**6 - 1)
    sigma, x = np.sqrt(np.sum(z**-2) / 4), np.linspace(0, 5, 21)
    result = dynamics(system, times=x / sigma)
    assert np.all(np.abs(diagonal(result) - (1 + 2 * (1 - x**2) * np.exp(-(x**2) / 2)) / 12) <= result["error"] + 1e-14)
    assert set(result["method"]) == {"moving-field"}


@pytest.mark.parametrize("seed", [1000, 1001, 1002, 1004])
@pytest.mark.slow
def test_random_baths(seed):
    result, distance, its_error = compare(seed, effort=0.02)
    assert np.all(distance <= np.hypot(result["error"], its_error) + 1e-14)


@pytest.mark.slow
def test_a_listed_bath_is_a_central_spin_in_any_order_and_unit():
    z = np.linspace(0.2, 0.6, 2999)
    listed = Model(0.5, 0.5, [*z[::-1], 0], [3e-20] * 2999 + [1e-20])
    result = dynamics(listed, site=3000, times=np.array(TIMES) / 2e-20)
    assert values(result) == pytest.approx(values(dynamics(CentralSpin(n=3000), times=TIMES)), abs=1e-5)


def test_a_spin_without_bonds_only_precesses():
    result = dynamics(Model(0.5, 1, np.arange(50) / 20, [2] * 50), field=(0, 0, 3), times=TIMES)
    assert result["xx"] == pytest.approx(np.cos(3 * np.array(TIMES)) * 2 / 3, abs=1e-13)
    assert result["xy"] == pytest.approx(-np.sin(3 * np.array(TIMES)) * 2 / 3, abs=1e-13)
    assert result["zz"] == pytest.approx(2 / 3, abs=1e-13)


@pytest.mark.slow
def test_very_late_times_keep_the_early_ones_sharp_and_warn():
    result = dynamics(CentralSpin(n=10**5), times=[0, 1, 1e9], effort=0.1)
    assert result["error"][1] <= 2e-3
    assert 0.1 < result["error"][2] <= 0.5
    assert "out of reach at 1 of the 3 times" in result.notes[-1]


@pytest.mark.parametrize(
    ("system", "options", "reason"),
    [
        (CentralSpin(n=100), {"method": "exact"}, "states"),
        (CentralSpin(n=100), {"method": "typicality"}, "states"),
        (CentralSpin(n=32), {"method": "typicality"}, "memory"),
        (CentralSpin(n=10**6), {"method": "groups"}, "`moving-field` can take it"),
        (CentralSpin(n=5), {"method": "large-n"}, "at least 8"),
        (CentralSpin(n=100), {"site": 2}, "central spin"),
        (MIXED, {"method": "groups"}, "central spin"),
        (CentralSpin(n=8, central_spin=10, bath_spin=10), {}, "no route reaches this system"),
        (CentralSpin(n=8, central_spin=10, bath_spin=10), {"method": "groups"}, "too many states for so large a bath$"),
    ],
)
def test_a_route_that_cannot_work_is_refused(system, options, reason):
    with pytest.raises(InputError, match=reason):
        dynamics(system, **options)


@pytest.mark.slow
def test_a_large_central_spin_falls_back_on_shorter_spans():
    result = dynamics(CentralSpin(n=200, central_spin=10), effort=0.01)
    assert np.all(np.abs(values(result)) <= 110 / 3)
    assert result["error"][1] < 0.3


def two_couplings(k, centre, z, count, **options):
    """One spin 1/2 at z[0] and `count` at z[1]."""
    return dynamics(Model(k, [centre] + [0.5] * (1 + count), [0, z[0]] + [z[1]] * count), **options)


@pytest.mark.parametrize(("method", "most"), [("auto", 1e-9), ("groups", 5e-3)])
@pytest.mark.slow
def test_a_bath_with_few_couplings_is_summed_over_its_total_spins(method, most):
    z, options = (0.05, 1), {"field": (1, 0, -4), "times": [0, 0.1, 1, 10]}
    groups = [(np.array(oracles.couplings(one, 0.5), float), 0.5, count) for one, count in zip(z, (1, 60), strict=True)]
    result = two_couplings(0.5, 0.5, z, 60, method=method, tolerance=5e-3, **options)
    distance = np.abs(values(result) - oracles.equal_couplings(0.5, groups, **options).reshape(9, -1))
    assert np.all(distance <= result["error"] + 1e-8)  # the oracle leaves out rarer total spins
    assert result["error"].max() <= most


@pytest.mark.parametrize("last", [1, 3.3])
@pytest.mark.slow
def test_large_n_holds_for_a_bath_that_is_nearly_of_ising_type(last):
    """The field across its axis is weak, and all spins come back into phase at t = π."""
    bath, options = (1, 1, (1.235, 2.37), 200), {"field": (7, 0, 0), "times": np.linspace(0, last, 22), "effort": 0.03}
    result, exact = (two_couplings(*bath, method=method, **options) for method in ("large-n", "exact"))
    assert_agree(result, exact)
    assert result["error"].max() < 3 * np.abs(values(result) - values(exact)).max()


def test_a_bath_far_weaker_than_the_field_leaves_a_free_spin():
    result = dynamics(Model(0.5, 0.5, np.arange(41) / 30, [1e-82] + [0] * 40), field=(0, 0, 1), times=[1, 2])
    assert np.all(np.abs(result["xy"] + np.sin([1, 2]) / 4) <= result["error"])


@pytest.mark.parametrize(
    ("z", "method"),
    [([0.05] + [1] * 300, "exact"), ([0.3] * 50 + [1] * 50, "groups"), (np.linspace(0.2, 0.6, 19), "typicality")],
)
def test_the_first_choice_of_route(z, method):
    model = {"k": "0.5", "spins": "1/2", "z": ["0", *map(str, z)]}
    run = DynamicsRun(raw_config({"model": model, "dynamics": {"tmax": "10"}}).validate())
    assert next(run.choice.methods()) == method
