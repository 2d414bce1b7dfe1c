"""The parts of `moving-field`, each against its own equations, and the route against exact results."""

import numpy as np
import pytest
from random_samples import as_columns, compare, values
from sample_oracles import equal_spins_one, gaussian_limit, own_hamiltonian, spin_vector
from samples import random_section
from spin_systems import diagonal, of_section

from egm_cli import InputError, Sample, dynamics
from egm_cli.autocorrelation.averages.moving_field import free_motions, one_trajectory, spherical_tensors
from egm_cli.autocorrelation.averages.trajectories import Resolution, SlowPart
from egm_cli.autocorrelation.kernels import core, spin
from egm_cli.autocorrelation.kernels.nuclei import GaussianNuclei, start
from egm_cli.autocorrelation.kernels.vectors import LANES
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.representatives import Population
from egm_cli.autocorrelation.reductions.revivals import Revivals
from egm_cli.autocorrelation.reductions.strong_nuclei import splits
from egm_cli.autocorrelation.routes.moving_field import MovingField
from egm_cli.autocorrelation.system.spin_system import Nuclei

Q = np.array([[0.3, 0.2, -0.1], [0.2, -0.5, 0.4], [-0.1, 0.4, 0.2]])


def assert_holds(result, exact, most):
    assert np.all(np.abs(values(result) - values(exact)) <= np.hypot(result["error"], exact["error"]))
    assert result["error"].max() <= most


def many(section, count):
    return section | {"nuclei": [nucleus | {"count": count} for nucleus in section["nuclei"]]}


def test_the_oracle_for_equal_spins_one_is_exact():
    section, times = many(random_section(0, [1]), 5) | {"g": 1}, [0, 0.4, 3]
    exact = dynamics(Sample(**section), times=times, method="exact")
    assert equal_spins_one(section, times, 1e-9)[0].reshape(9, -1) == pytest.approx(values(exact), abs=1e-12)


@pytest.mark.parametrize("nuclear_spin", [0.5, 1, 1.5, 4.5])
def test_the_gaussian_matrix_has_the_spectrum_of_its_nucleus(nuclear_spin):
    section = random_section(1, [nuclear_spin])
    (L,), I = free_motions(of_section(section).nuclei), spin_vector(nuclear_spin)
    energies, vectors = np.linalg.eigh(own_hamiltonian(section["nuclei"][0], section["field"]))
    U = vectors * np.exp(-0.7j * energies) @ vectors.conj().T
    frequencies, modes = np.linalg.eigh(1j * L)
    found = (modes * np.exp(-0.7j * frequencies) @ modes.conj().T)[:3, :3]
    assert found == pytest.approx(np.einsum("aij,bji->ab", U.conj().T @ I @ U, I) / np.trace(I[2] @ I[2]))


def started(central_spin, step, steps):
    """Nuclei with and without a Q, as the kernels hold them; a batch of equal trajectories; and its matrices X."""
    section = many(random_section(2, [1, 1]), 30)
    section["nuclei"][1]["Q"] *= 0
    nuclei, x = of_section(section).nuclei, np.random.default_rng(0).normal(size=(2, 8)).astype("f")
    X = np.tensordot(x, spherical_tensors(1), 1) * np.sqrt(30 / 3)
    return nuclei, GaussianNuclei.of(nuclei, central_spin, step, steps), x[None, :, :, None].repeat(LANES, -1), X


@pytest.mark.parametrize("pieces", [1, 3])
@pytest.mark.parametrize(("field", "step"), [((0, 0, 0), 0.004), ((3, -8, 5), 0.004), ((900, 0, 1200), 0.01)])
def test_the_kernel_for_a_lone_spin_follows_the_theory(field, step, pieces):
    """In the strongest field, a step holds more than two turns of the spin."""
    b, steps = np.array(field, float), 50
    (nuclei, batch, x, X), sums = started(1.0, step, steps), np.zeros((steps + 1, 3, 3, 3))
    spin.follow(batch, x, spin.Applied.of(step * b, pieces), np.ones((1, LANES), np.float32), 1.0, sums)
    S = spin_vector(1)
    stated = one_trajectory(np.tensordot(b, S, 1), S, nuclei, X, 2, step * steps)
    assert pytest.approx(stated, abs=1e-3) == (sums[-1, spin.SLOW] + sums[-1, spin.REST]).T / LANES


def test_the_kernel_for_a_core_follows_the_theory():
    step, steps, matrices = 0.002, 100, core.Matrices.of(of_section(random_section(3, [1])))
    (nuclei, batch, x, X), sums = started(0.5, step, steps), np.zeros((steps + 1, 3, 3))
    states = core.Core.of(matrices, 15, step, steps)
    start(batch, x[0])
    states.start(matrices, batch.field / step, np.full(LANES, 0.4))
    core.follow(batch, states, sums)
    assert pytest.approx(one_trajectory(*matrices, nuclei, X, 2, step * steps), abs=2e-4) == sums[-1].T / LANES


def test_no_step_is_in_resonance_with_the_precession(mean_of):
    """The field is about 40, so these steps hold from two turns of the spin down to half of one."""
    couplings = np.outer([1, 0.6, 0.3, 0.1], [1, 1, 1.3])
    problem = Problem.of(diagonal(couplings, spins=[0.5] * 4, counts=[900, 2000, 4000, 9000]), np.array([0, 30.0]), 0)
    weak = Population(problem.system.nuclei, 0.5)
    parts = [SlowPart(problem, weak, Resolution(4, step), 30, "slow", "") for step in (0.3, 0.22, 0.15, 0.11, 0.07)]
    assert np.ptp([mean_of(part, 8) for part in parts], axis=0).max() < 1e-3


@pytest.mark.parametrize(("field", "most"), [(0, 1e-3), (1, 1.5e-3), (2.5, 3e-4)])
@pytest.mark.slow_after(2)
def test_long_steps_lose_no_spin_where_the_field_crosses_zero_or_a_step_is_one_turn(mean_of, field, most):
    nuclei = [
        {"spin": own, "count": 10**9, "A": np.eye(3) * 1.4e-5, "Q": Q / size} for own, size in [(1, 9), (1.5, 19)]
    ]
    problem = Problem.of(of_section({"field": [field, 0, 0], "nuclei": nuclei}), np.array([0, 100.0, 300.0]), 0)
    weak = Population(problem.system.nuclei, 0.5)
    long, short = (SlowPart(problem, weak, Resolution(2, step), 300, "slow", "") for step in (2.5, 0.6))
    assert mean_of(long, 16) == pytest.approx(mean_of(short, 16), abs=most)


def test_representatives_are_right_on_average_and_keep_each_isotope():
    rng, spins = np.random.default_rng(0), np.repeat([0.5, 1.5], [600, 400])
    hyperfine = rng.normal(size=(1000, 3, 3)) * np.exp(-4 * rng.random((1000, 1, 1)))
    nuclei = Nuclei(spins, np.ones(1000), hyperfine, np.zeros((1000, 3)), np.zeros((1000, 3, 3)))
    population = Population(nuclei, 0.5)
    draws = [population.drawn(np.full(8, place)) for place in (np.arange(2000) + 0.5) / 2000]
    assert np.mean([one.covariance for one in draws], axis=0) == pytest.approx(nuclei.covariance, abs=0.3)
    assert np.mean([one.counts.sum() for one in draws]) == pytest.approx(1000, rel=0.01)
    assert len({tuple(one.spins) for one in draws}) == 1
    assert population.matched(draws[0]).covariance == pytest.approx(nuclei.covariance)


def test_strong_nuclei_are_set_apart_and_the_copy_keeps_them_and_the_field():
    couplings = np.outer([40, 1, 30, 1.1], [1, 1, 0.5])
    whole, _, split = splits(diagonal(couplings, spins=[1, 0.5, 0.5, 0.5], counts=[1, 5000, 2, 5000]))
    assert (whole.has_core, split.core.nuclei.counts.tolist()) == (False, [1, 2])
    assert split.weak.effective_count == pytest.approx(5000 * 2.21**2 / (1 + 1.21**2))
    copy = split.small_copy()
    assert copy.weak.covariance == pytest.approx(split.weak.covariance)
    assert (copy.core.nucleus_count, copy.whole_weak.nucleus_count) == (3, 40)


def test_a_quadrupole_moves_the_revival():
    """Only the part of the Knight field along the axis of a strong Q counts, which here is 0.6 of it."""
    nucleus = {"spin": 1, "count": 400, "A": np.eye(3), "Q": 1e3 * np.diag([-1, -1, 2])}
    system = of_section({"field": [8e5, 0, 6e5], "nuclei": [nucleus]})
    problem = Problem.of(system, np.array([0, 9.5, 2 * np.pi / 0.6]), 0)
    assert Revivals(problem, Population(problem.system.nuclei, 0.5)).missed_by_a_gaussian_field()[0] == pytest.approx(
        [0, 0, 1], abs=0.05
    )


@pytest.mark.parametrize(("centre", "field"), [(0.5, [0, 0, 0]), (0.5, [9, 0, 30]), (1.5, [20, -10, 0])])
@pytest.mark.slow
def test_many_nuclei_with_a_full_tensor_and_a_zeeman_term(centre, field):
    nucleus = {
        "spin": 0.5,
        "count": round(750 / centre),
        "A": [[1, 0.3, 0], [-0.2, 0.8, 0.1], [0, 0.4, 1.3]],
        "gamma": 0.02,
    }
    sample = Sample([nucleus], unit="none", spin=centre, field=field)
    options = {"times": [0.02, 0.05, 0.1, 0.3, 1 / centre], "tolerance": 6e-3}
    exact = dynamics(sample, method="merged", **options)
    assert_holds(dynamics(sample, method="moving-field", **options), exact, 0.008 * centre * (centre + 1) / 0.75)


def test_a_strong_nucleus_stays_quantum():
    strong, weak = {"spin": 1, "A": [20, 25, 50], "Q": 10 * Q}, {"spin": 0.5, "count": 3000, "A": [1.2, 1, 0.8]}
    sample, options = Sample([strong, weak], unit="none", field=[0, 9, 0]), {"times": [0.02, 0.05, 0.1, 0.4]}
    exact = dynamics(sample, method="merged", tolerance=4e-3, **options)
    assert_holds(dynamics(sample, method="moving-field", tolerance=6e-3, **options), exact, 6e-3)


@pytest.mark.slow
def test_a_few_equal_quadrupoles_get_a_large_error_that_holds():
    nucleus = {"spin": 1, "count": 12, "A": np.diag([1, 0.9, 1.2]), "Q": Q}
    section, times = {"unit": "none", "field": [0, 1, 0], "nuclei": [nucleus]}, [0.1, 0.3, 0.6, 1.2]
    result = dynamics(Sample(**section), times=times, method="moving-field", effort=0.02)
    assert_holds(result, as_columns(*equal_spins_one(section, times)), 0.04)
    assert "the theory of `moving-field` itself" in " ".join(result.notes)


@pytest.mark.parametrize("field", [[0, 0, 0], [4, 0, 0]])
@pytest.mark.slow
def test_a_dot_that_the_spin_does_not_move_is_a_gaussian_process(field):
    rng = np.random.default_rng(0)
    nuclei = [
        {
            "spin": own,
            "count": 10**9,
            "A": np.eye(3) * 6e-6 * rng.random(),
            "Q": Q * rng.random() / 9,
            "gamma": own / 50,
        }
        for own in (1, 1.5, 2.5) * 7
    ]
    section, times = {"unit": "none", "field": field, "nuclei": nuclei}, [0.5, 1, 2, 4, 10, 25, 50]
    result = dynamics(Sample(**section), times=times, tolerance=5e-3)
    assert set(result["method"]) == {"moving-field"}
    assert_holds(result, as_columns(*gaussian_limit(section, times, 0.25, 30_000)), 5e-3)


@pytest.mark.slow
def test_a_strong_field_costs_nothing_and_keeps_the_phase():
    def sample(field):
        return {"field": [0, 0, field], "nuclei": [{"spin": 1.5, "count": 10**6, "A": np.eye(3) / 1118, "Q": Q / 99}]}

    def seconds(field):
        route = MovingField(Problem.of(of_section(sample(field)), np.array([0, 500.0]), 0))
        return sum(average.seconds for average in route.estimator(route.first_settings()).averages)

    assert seconds(1e7) == pytest.approx(seconds(100), rel=0.05)
    times = np.array([0.3, 0.77, 1.5, 3])
    result = dynamics(Sample(**sample(1e7), unit="none"), times=times, tolerance=4e-3)
    assert np.all(np.abs(result["xy"] + np.sin(1e7 * times) * np.exp(-(times**2) / 2) / 4) <= result["error"] + 1e-4)
    assert result["error"].max() <= 4e-3


@pytest.mark.parametrize(
    ("nucleus", "reason"),
    [({"spin": 0.5, "count": 7}, "at least 8 nuclei"), ({"spin": 8, "count": 99, "Q": Q}, "spins of up to 15/2")],
)
def test_what_it_cannot_take_is_refused(nucleus, reason):
    with pytest.raises(InputError, match=reason):
        dynamics(Sample([nucleus | {"A": 1}], unit="none"), method="moving-field")


@pytest.mark.slow
def test_a_table_of_gaas_whose_quadrupole_axes_scatter_meets_the_tolerance():
    rng, rows = np.random.default_rng(1), 10**5
    kind, axes = rng.choice(3, rows, p=[0.5, 0.3, 0.2]), rng.normal([0, 0, 1], np.radians(30), (rows, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    sizes = np.array([0.002, 0.001, 0.0006])[kind] * rng.uniform(0.5, 1.5, rows)
    table = {
        "isotope": np.array(["75As", "69Ga", "71Ga"])[kind],
        "A": np.array([0.00086, 0.00074, 0.00096])[kind] * np.exp(-3 * rng.random(rows)),
        "Q": sizes[:, None, None] * (3 * axes[:, :, None] * axes[:, None] - np.eye(3)),
    }
    assert dynamics(Sample(table, unit="ueV", g=-0.44), tmax=300)["error"].max() <= 0.002


@pytest.mark.parametrize("seed", [3, 13])
@pytest.mark.slow
def test_random_samples(seed):
    result, distance, its_error = compare(seed, effort=0.01)
    assert np.all(distance <= np.hypot(result["error"], its_error))
