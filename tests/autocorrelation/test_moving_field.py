"""The parts of `moving-field`, each against its own equations, and the route against exact results."""

import numpy as np
import pytest
from random_samples import as_columns, compare, values
from sample_oracles import equal_spins_one, gaussian_limit, own_hamiltonian, spin_vector
from samples import random_section
from scipy.integrate import solve_ivp
from spin_systems import diagonal, of_section

from egm_cli import InputError, Sample, dynamics
from egm_cli.autocorrelation.reductions.revivals import Revivals
from egm_cli.autocorrelation.kernels import spin
from egm_cli.autocorrelation.averages.trajectories import Resolution, SlowPart
from egm_cli.autocorrelation.averages.trajectories.dephasing import lines_along
from egm_cli.autocorrelation.kernels.nuclei import GaussianNuclei, free_motions
from egm_cli.autocorrelation.kernels.vectors import LANES
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.representatives import Population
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


@pytest.mark.parametrize("pieces", [1, 3])
@pytest.mark.parametrize(("field", "step"), [((0, 0, 0), 0.004), ((3, -8, 5), 0.004), ((900, 0, 1200), 0.01)])
def test_trajectories_solve_their_equations(field, step, pieces):
    """In the strongest field, a step holds more than two turns of the spin."""
    nuclei, b, steps = of_section(many(random_section(2, [1, 0.5]), 30)).nuclei, np.array(field, float), 50
    batch, rng = GaussianNuclei.of(nuclei, 1.0, step, steps), np.random.default_rng(0)
    x = batch.drawn(rng.normal(size=(1, 3, LANES)), rng)[..., :1].repeat(LANES, axis=-1)
    sums = np.zeros((steps + 1, 3, 3, 3))
    spin.follow(batch, x, spin.Applied.of(step * b, pieces), np.ones((1, LANES), np.float32), 1.0, sums)

    def field_of(y):
        return b + np.einsum("g,gac,gc->a", np.sqrt(nuclei.variances), nuclei.hyperfine, [y[9:12], y[17:20]])

    def motion(_, y):
        R = y[:9].reshape(3, 3)
        turned = nuclei._replace(zeeman=nuclei.zeeman + R @ n @ nuclei.hyperfine)
        first, second = free_motions(turned)
        return [*np.cross(field_of(y), R.T).T.ravel(), *first @ y[9:17], *second @ y[17:]]

    start = np.concatenate([np.eye(3).ravel(), x[0, 0, :, 0], x[0, 1, :3, 0]])
    n = field_of(start) / np.linalg.norm(field_of(start))
    R = solve_ivp(motion, (0, step * steps), start, "DOP853", rtol=1e-6, atol=1e-7).y[:9, -1].reshape(3, 3)
    found = (sums[-1, spin.SLOW] + sums[-1, spin.REST]).T / LANES
    assert found == pytest.approx(R @ (np.eye(3) + np.outer(n, n)) / 2, abs=1e-3)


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
    assert (copy.core.nucleus_count, copy.whole_weak.nucleus_count) == (3, 16)


def test_what_a_quadrupole_conserves():
    def static(nuclear_spin, values):
        nucleus = {"spin": nuclear_spin, "A": np.eye(3), "Q": np.diag(values)}
        lines = [lines_along(of_section({"nuclei": [nucleus]}).nuclei, axis) for axis in np.eye(3)]
        return [weights[frequencies < 1e-9].sum() for frequencies, weights, _ in lines]

    assert static(1.5, [-1, -1, 2]) == pytest.approx([0.5, 0.5, 1.25])
    assert static(1, [-1, 0, 1]) == pytest.approx([0, 0, 0])


def test_a_quadrupole_moves_the_revival():
    """Only the part of the Knight field along the axis of a strong Q counts, which here is 0.6 of it."""
    nucleus = {"spin": 1, "count": 400, "A": np.eye(3), "Q": 1e3 * np.diag([-1, -1, 2])}
    system = of_section({"field": [8e5, 0, 6e5], "nuclei": [nucleus]})
    problem = Problem.of(system, np.array([0, 9.5, 2 * np.pi / 0.6]), 0)
    assert Revivals(problem, problem.system.nuclei).highest() == pytest.approx([0, 0, 1], abs=0.05)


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


@pytest.mark.parametrize("seed", [3, 13])
@pytest.mark.slow
def test_random_samples(seed):
    result, distance, its_error = compare(seed, effort=0.01)
    assert np.all(distance <= np.hypot(result["error"], its_error))
