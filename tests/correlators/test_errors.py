"""Each term in the error of a correlation has a case that would go wrong without it.

Real errors are mostly far below the estimate, so most cases put an error in, and look for it in the result.
"""

from dataclasses import replace

import numpy as np
import pytest

from egm_cli.acsm.arc import representatives
from egm_cli.acsm.low_states import LowStateSolver
from egm_cli.acsm.system import System
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import all_labels, make_labels
from egm_cli.bethe.ways import find_states
from egm_cli.correlators import any_state, eigenvectors, low_states, nearly_axial, precise_eigenvectors, root_data
from egm_cli.correlators.axial import Symmetry
from egm_cli.correlators.dense import DenseSystem
from egm_cli.correlators.estimate import SAFETY
from egm_cli.correlators.root_data import RootData
from egm_cli.correlators.series import field_series
from egm_cli.correlators.smooth import Interval, Series, SmoothSystem
from egm_cli.correlators.task import Missing, Task
from egm_cli.gaudin.model import Model

SMALL = 1e-8
USUAL = System(0.5, 0.2, 0.6, 0.5, 0.5, None)


def sites(k, spins, z):
    return Model(k, np.array(spins, float), np.array(z, float), np.zeros(len(z)))


def all_states(model):
    labels = all_labels(model)
    found = find_states(model, labels)
    return Task(model, 0), Missing(labels, np.arange(model.z.size), lambda: found, None)


def precise_data(model, roots):
    with Task(model, 0).many_digits(30) as numbers:
        precise = any_state.precise_roots(numbers, model, roots)[None]
        data = root_data.root_data(numbers, precise, model.spins, numbers.lift(model.z), 0)
    return RootData(*(part.astype(complex) for part in data))


def distance(first, second):
    """For each state and each partner of site 0."""
    return np.abs(first.values - second.values).max(axis=1)[:, 1:]


def assert_covers(estimate, other):
    assert distance(estimate, other).max() > 0
    assert np.all(distance(estimate, other) <= estimate.error[:, 1:])


@pytest.mark.parametrize(
    ("route", "model"),
    [
        (any_state.in_doubles, sites(0, [0.5, 0.5, 1], [5, 5.001, 5.3])),
        (any_state.in_doubles, sites(1, [0.5, 0.5, 1], [5, 5.001, 5.3])),
        (eigenvectors.from_basis, sites(1, [0.5, 1, 0.5], [0, 3, 7.5])),
        (eigenvectors.from_basis, sites(0.5, [0.5, 0.5], [0, 0.7])),
        (precise_eigenvectors.by_inverse_iteration, sites(0.5, [0.5, 1.5], [0, 0.7])),
    ],
)
def test_rounding_where_it_is_largest(route, model):
    given = all_states(model)
    assert_covers(route(*given), any_state.in_many_digits(*given))


@pytest.mark.parametrize(("route", "n"), [(any_state.in_many_digits, 4), (low_states.in_many_digits, 60)])
def test_a_value_is_rounded_to_a_double_however_well_it_was_known(monkeypatch, route, n):
    monkeypatch.setattr(low_states, "_DEGREES", (32, 33))
    model, state = USUAL.model(n), LowStateSolver(USUAL, 0).solve(n)
    missing = Missing(USUAL.label(n, 0), np.arange(n), lambda: state.as_states(model), state)
    estimate = route(Task(model, 0, top=0), missing)
    assert np.spacing(0.25) <= estimate.error[0, 1:].min() <= estimate.error[0, 1:].max() < 1e-13


class Dense:
    """The system for a state at k = 0 that has all kinds of rows, with data that claim no error."""

    def __init__(self, b=0):
        self.model = model = replace(sites(0, [0.5, 1.5, 0.5, 0.5], [0, 0.3, 0.7, 1.2]), field=(0, 0, b))
        labels = make_labels(model, [({1: 1, 3: 1} if b else {1: 1}, 1)])
        self.roots = find_states(model, labels).roots[:, :2]
        self.symmetry = Symmetry.of(model, labels)
        self.data, self.errors = root_data.with_errors(model, self.roots, 0)
        self.numbers = Arithmetic(model.k, Torus.of(model))

    def solve(self, data=None, errors=None, shift=0, site_error=0):
        system = DenseSystem(self.numbers, self.model.spins, self.model.z + shift, 0, site_error)
        return system.solve(data or self.data, errors or self.errors, self.symmetry)

    def disturbed(self, name):
        part = getattr(self.data, name)
        return self.data._replace(**{name: part + SMALL * np.cos(np.arange(part.size) ** 2)})


@pytest.mark.parametrize("name", RootData._fields)
def test_the_dense_system_hands_on_the_errors_of_its_data(name):
    dense = Dense(b=0.7 if name == "moment" else 0)
    errors = dense.errors._replace(**{name: getattr(dense.errors, name) + SMALL})
    assert_covers(dense.solve(errors=errors), dense.solve(dense.disturbed(name), errors))


@pytest.mark.parametrize("is_rounding", [False, True])
@pytest.mark.parametrize("name", ["integrals", "slopes"])
def test_the_series_of_the_field_hands_on_the_errors_of_its_data(name, is_rounding):
    """At a large spin. Its own slope is disturbed, or the integral of its neighbour."""
    dense = Dense()
    numbers = replace(dense.numbers, epsilon=SMALL if is_rounding else 0)
    system = DenseSystem(numbers, dense.model.spins, dense.model.z, 0)
    change = SMALL * getattr(dense.data, name) * (np.arange(4) == (1 if name == "slopes" else 2))
    errors = RootData(*(0 * part for part in dense.data))._replace(**{name: np.abs(change) * (not is_rounding)})
    exact, moved = (
        field_series(system.spins, system.squares, data.integrals, data.slopes, 3)
        for data in (dense.data, dense.data._replace(**{name: getattr(dense.data, name) + change / 2}))
    )
    for site in (1, 2):
        orders = system.orders[site]
        allowed = system._field_errors(dense.data, errors, np.abs(exact))[:orders, :, site]
        assert np.all(np.abs(moved - exact)[:orders, :, site] <= allowed)
    assert np.abs(moved - exact)[2, 0, 1] > SMALL / 10


def test_the_dense_system_hands_on_the_errors_of_its_sites():
    dense, site_error = Dense(), SMALL / np.finfo(float).eps
    moved = dense.solve(shift=SMALL * np.array([0, 1, -1, 0.5]), site_error=site_error)
    assert_covers(dense.solve(site_error=site_error), moved)


def test_the_dense_system_allows_for_the_rounding_of_a_response_that_is_all_but_zero():
    model = sites(1, [0.5] * 4, [0, 0.5, 0.50001, 1.1])
    (roots,) = find_states(model, all_labels(model)[[3]]).roots
    data, errors = root_data.with_errors(model, roots[None, np.isfinite(roots)], 0)
    allowed = DenseSystem(Task(model, 0).doubles, model.spins, model.z, 0)._response_rows(data, errors).error
    assert np.all(np.abs(data.response - precise_data(model, roots).response)[:, 1:] <= 2 * allowed)


def test_the_dense_system_sees_errors_that_nobody_told_it_of():
    dense = Dense()
    assert_covers(dense.solve(dense.disturbed("integrals")), dense.solve())


def test_the_data_of_roots_that_are_not_closed_under_conjugation():
    dense = Dense()
    data, errors = root_data.with_errors(dense.model, dense.roots + SMALL * (1 + 2j), 0)
    assert SMALL / 10 < np.abs(data.integrals - dense.data.integrals).max() < errors.integrals.max()


def test_the_data_of_roots_that_are_rounded():
    """The root of this singlet has no double of its own."""
    model = sites(0.5, [0.5, 0.5], [1, 1 + 2.0**-20 + 2.0**-52])
    (data, errors), (other, _) = (
        root_data.with_errors(model, np.array([[1 + 2.0**-21 + last + 0j]]), 0) for last in (0, 2.0**-52)
    )
    assert 0 < np.abs(data.integrals - other.integrals).max() < errors.integrals.max()


@pytest.mark.parametrize(
    ("model", "row", "name"),
    [
        pytest.param(sites(1, [0.5] * 4, [0, 0.2, 6, 13]), 3, "integrals", id="equations that hold a root weakly"),
        pytest.param(sites(1, [0.5] * 3, [0, 6, 13]), 1, "response", id="a pull that has died out"),
        pytest.param(sites(0.5, [0.5, 2.5, 2.5], [0, 0.3, 2]), 0, "response", id="the rounding of a velocity"),
    ],
)
def test_the_data_in_doubles_are_within_two_standard_errors(model, row, name):
    (roots,) = find_states(model, all_labels(model)[[row]]).roots
    data, errors = root_data.with_errors(model, roots[None, np.isfinite(roots)], 0)
    exact = getattr(precise_data(model, roots), name)
    assert 0 < np.abs(getattr(data, name) - exact)[:, 1:].max() < 2 * getattr(errors, name)[:, 1:].max()


def test_the_data_from_a_circle_of_rough_roots(monkeypatch):
    model, usual = sites(0.5, [0.5, 1, 0.5], [0, 0.2, 0.5]), root_data.round_circle
    label = make_labels(model, [({}, 0)])
    exact = root_data.from_circle(model, label, 0)[0]

    def rough(*arguments):
        circle = usual(*arguments)
        return circle._replace(roots=circle.roots + SMALL * np.random.default_rng(0).normal(size=circle.roots.shape))

    monkeypatch.setattr(root_data, "round_circle", rough)
    data, errors = root_data.from_circle(model, label, 0)
    assert SMALL / 100 < np.abs(data.integrals - exact.integrals).max() < errors.integrals.max()


def test_a_basis_that_is_too_rough_for_one_correction():
    task, missing = all_states(sites(0.5, [0.5, 1, 0.5], [0, 0.3, 0.7]))
    exact = eigenvectors.from_basis(task, missing)
    for basis in task.bases.values():
        basis.vectors[:, :2] @= [[np.cos(0.002), np.sin(0.002)], [-np.sin(0.002), np.cos(0.002)]]
    assert_covers(eigenvectors.from_basis(task, missing), exact)


def test_an_eigenvector_is_unknown_if_the_roots_fit_another_as_well():
    basis = eigenvectors.CommonBasis(sites(0.5, [0.5, 1, 0.5], [0, 0.3, 0.7]), (0, 0))
    assert basis._nearest(np.array([[1e-9, 1.5e-9, 1]])).uncertainty[:, 0].round(9).tolist() == [0, 1, 0]


def test_a_rough_vector_of_lanczos(monkeypatch):
    given = Task(USUAL.model(6), 0, top=0), Missing(None, None, None, LowStateSolver(USUAL, 0).solve(6))
    exact, usual = eigenvectors.by_lanczos(*given), eigenvectors.lowest_levels

    def rough(*arguments, **options):
        levels = usual(*arguments, **options)
        return levels._replace(vectors=levels.vectors + SMALL * levels.vectors[::-1])

    monkeypatch.setattr(eigenvectors, "lowest_levels", rough)
    assert_covers(eigenvectors.by_lanczos(*given), exact)


def test_a_vector_of_lanczos_whose_residual_rounds_to_nothing(monkeypatch):
    state = LowStateSolver(USUAL, 0).solve(4)
    given = (
        Task(USUAL.model(4), 0, top=0),
        Missing(USUAL.label(4, 0), [1], lambda: state.as_states(USUAL.model(4)), state),
    )
    lowest = eigenvectors.lowest_levels(USUAL.model(4), 1, [(state.l, state.m)], vectors=True).energy[0]
    monkeypatch.setattr(eigenvectors, "apply_hamiltonian", lambda model, vector: lowest * vector)
    assert_covers(eigenvectors.by_lanczos(*given), any_state.in_many_digits(*given))


def test_an_inverse_iteration_that_has_not_converged(monkeypatch):
    given, usual = all_states(sites(0.5, [0.5, 1.5], [0, 0.7])), precise_eigenvectors._two_vectors
    exact = precise_eigenvectors.by_inverse_iteration(*given)

    def rough(*arguments):
        vectors = usual(*arguments)
        return vectors * (1 + SMALL * np.cos(np.arange(vectors.size) ** 2).reshape(vectors.shape))

    monkeypatch.setattr(precise_eigenvectors, "_two_vectors", rough)
    assert_covers(precise_eigenvectors.by_inverse_iteration(*given), exact)


class Smooth:
    def __init__(self, k=0.5, n=40, top=0):
        system = replace(USUAL, k=k)
        model, self.state = system.model(n), LowStateSolver(system, top).solve(n)
        self.numbers, self.interval = Arithmetic(k, Torus.of(model)), Interval.around(model.z[1:])
        self.z, self.charges = representatives(model, widest=0.4)
        self.field = low_states._field(self.numbers, self.z, self.charges, self.state, model.total_spin)

    def solve(self, degree=36, **changes):
        system = SmoothSystem(self.numbers, self.interval, degree, self.z, self.charges)
        series = system.solve(self.field._replace(**changes), 0)
        return self.interval.evaluate(series.coefficients, self.z[1:]), series.error

    def growth(self):
        return nearly_axial.growth_of(self.numbers.torus, self.z, self.charges, self.state)


@pytest.mark.parametrize("name", ["value", "response"])
def test_the_smooth_system_hands_on_the_error_of_the_field(name):
    smooth, stated = Smooth(), SMALL / np.finfo(float).eps
    values, error = smooth.solve(error=stated)
    moved, _ = smooth.solve(error=stated, **{name: lambda *given: getattr(smooth.field, name)(*given) + SMALL})
    assert 0 < np.abs(moved - values).max() < error


def test_the_rows_of_the_smooth_system_hold_within_their_errors():
    smooth = Smooth()
    field = smooth.field._replace(
        value=lambda u: smooth.field.value(u) + SMALL, error=2 * SMALL / smooth.numbers.epsilon
    )
    system = SmoothSystem(smooth.numbers, smooth.interval, 36, smooth.z, smooth.charges)
    rows = system._identity_rows(field, np.zeros(1), 0)
    residual = rows.augmented() @ np.append(system.solve(smooth.field, 0).coefficients, -1)
    assert SMALL / 10 < np.abs(residual).max() < smooth.numbers.epsilon * rows.error.min()


def test_a_smooth_series_that_is_too_short_though_it_fits_its_rows(monkeypatch):
    smooth, usual = Smooth(), Arithmetic.least_squares
    monkeypatch.setattr(Arithmetic, "least_squares", lambda *given: usual(*given)._replace(misfit=np.ones(1)))
    values, error = smooth.solve(degree=8)
    assert SMALL / 100 < np.abs(values - smooth.solve()[0]).max() < error


def test_the_rows_of_a_large_bath_hold_within_what_cancels_in_them():
    smooth = Smooth(n=20_000)
    system = SmoothSystem(smooth.numbers, smooth.interval, 54, smooth.z, smooth.charges)
    rows = system._identity_rows(smooth.field, np.zeros(1), 0)
    residual = rows.augmented() @ np.append(system.solve(smooth.field, 0).coefficients, -1)
    assert np.all(np.abs(residual) < SAFETY * smooth.numbers.epsilon * rows.error)


def test_the_smooth_system_sees_errors_that_nobody_told_it_of():
    smooth = Smooth()
    values, error = smooth.solve(value=lambda u: smooth.field.value(u) + SMALL * np.cos(1e4 * u))
    assert SMALL / 1e4 < np.abs(values - smooth.solve()[0]).max() < error


@np.errstate(all="ignore")
def test_the_smooth_system_hands_on_the_error_of_its_row_for_small_k():
    smooth = Smooth(k=1e-9)
    growth = smooth.growth()
    (values, error), (moved, _) = (
        smooth.solve(growth=growth._replace(integral=lambda site, by=by: (growth.integral(site)[0] + by, 1e-15)))
        for by in (0, 1e-15)
    )
    assert SMALL < np.abs(moved - values).max() < error


@np.errstate(all="ignore")
def test_the_row_for_small_k_of_roots_that_are_not_closed_under_conjugation():
    smooth = Smooth(k=1e-5)
    exact, _ = smooth.growth().integral(np.zeros(1))
    smooth.state = replace(smooth.state, roots=smooth.state.roots + SMALL * (1 + 2j) * (np.arange(20) == 0))
    value, error = smooth.growth().integral(np.zeros(1))
    assert 0 < abs(value - exact) < error


@np.errstate(all="ignore")
def test_the_row_for_small_k_of_roots_that_are_rounded_otherwise(monkeypatch):
    monkeypatch.setattr(nearly_axial, "_ROUNDINGS", 0)
    smooth = Smooth(k=1e-7, n=100, top=5)
    (value, error), roots = smooth.growth().integral(np.zeros(1)), smooth.state.roots
    smooth.state = replace(smooth.state, roots=roots + 4e-16 * np.cos(1e3 * roots.real + 7 * np.abs(roots.imag)))
    assert abs(smooth.growth().integral(np.zeros(1))[0] - value) < 2 * error


@np.errstate(all="ignore")
def test_the_row_for_small_k_of_terms_that_are_rounded(monkeypatch):
    growth, usual = Smooth(k=1e-5).growth(), nearly_axial._Roots.terms_of_integral
    exact, _ = growth.integral(np.zeros(1))
    monkeypatch.setattr(nearly_axial._Roots, "terms_of_integral", lambda *of: usual(*of) + 2e-13 * np.abs(usual(*of)))
    value, error = growth.integral(np.zeros(1))
    assert 0 < abs(value - exact) < error


@pytest.mark.parametrize(
    ("curve", "noise"), [(lambda x: 0 * x + 0.1, SMALL), (lambda x: 0.1 / (1.1 - x), 0)], ids=["noise", "truncation"]
)
def test_the_series_for_a_larger_central_spin(curve, noise):
    """Each point has a system of its own. Here they are stood in for by a known curve, which is off by `noise`."""

    class Points:
        interval = Interval(-1.0, 0.0)

        def solve(self, field, u):
            return Series(None, np.full(3, curve(self.interval.x(u)) + noise), 0, max(noise, 1e-16))

    series, x = low_states._exchanged(Points(), None), np.linspace(-1, 1, 101)
    assert (
        1e-14
        < np.abs(Points.interval.evaluate(series.coefficients, Points.interval.u(x)) - curve(x)).max()
        < series.error
    )
