"""The elements by each route alone, against eigenvectors that owe nothing to the roots, and against known weights."""

import mpmath as mp
import numpy as np
import oracles
import pytest
from random_transitions import Reference, compare

from egm_cli import CentralSpin, Model, SolverError, solve, transitions
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.precision.refinement import Refinement
from egm_cli.formfactors import routes
from egm_cli.formfactors.theta import Pairs, Thetas
from egm_cli.gaudin.elliptic import periods

MIXED = Model(0.5, [1, 0.5, 1.5, 1], [0, 0.3, 0.75, 1.3], [1, 0.3, -0.4, 0.1])
KRAMERS = Model(0.7, [1, 0.5, 1.5, 0.5], [0, 0.3, 0.75, 1.3], [1, 0.3, -0.4, 0.1])
TURNED = Model(0.3, [0.5, 1, 0.5], [-4.1, 0.2, 7.3], [1, -0.6, 0.1])
TURNED_KRAMERS = Model(0.9, [0.5, 1, 1], [-4.1, 0.2, 7.3], [1, -0.6, 0.1])


@pytest.fixture
def only(monkeypatch):
    def choose(kind):
        for other in {routes.InDoubles, routes.InManyDigits, routes.FromEigenvectors} - {kind}:
            monkeypatch.setattr(other, "applies", lambda self: False)

    return choose


def check_all_lines(system, every=1, within=1e-10):
    reference, methods = Reference(system), set()
    for number, state in enumerate(solve(system).rows[::every]):
        site = number % len(system.z) + 1
        result = transitions(system, state["label"], site=site, to="all")
        of_weight, over_error, of_elements = reference.distances(result, site).max(axis=1)
        assert max(of_weight, of_elements, result["summary/missing"][0]) < within
        assert over_error < 1
        methods |= set(result["method"])
    return methods


@pytest.mark.parametrize("system", [MIXED, KRAMERS], ids=["integer", "half-integer"])
@pytest.mark.slow
def test_all_pairs_of_states_of_mixed_spins(system, only):
    only(routes.InManyDigits if system is KRAMERS else routes.InDoubles)
    assert check_all_lines(system) == {"roots"}


@pytest.mark.parametrize(
    ("system", "route", "method"),
    [
        (TURNED, routes.InDoubles, "roots"),
        (TURNED, routes.InManyDigits, "roots"),
        (TURNED, routes.FromEigenvectors, "exact"),
        (TURNED_KRAMERS, routes.InManyDigits, "roots"),
        (TURNED_KRAMERS, routes.FromEigenvectors, "exact"),
    ],
)
def test_each_route_alone_with_sites_in_several_periods(system, route, method, only):
    only(route)
    assert check_all_lines(system, every=7) == {method}


@pytest.mark.parametrize("route", [routes.InDoubles, routes.InManyDigits])
@pytest.mark.parametrize("spins", [[0.5, 0.5], [1, 1]])
def test_roots_that_two_states_share_exactly_or_across_a_period(spins, route, only):
    """Symmetry puts roots of two equal spins on half-periods, and on either edge of the rectangle."""
    only(route)
    assert check_all_lines(Model(0.6, spins, [0, 0.7], [1, 0]), every=2) == {"roots"}


@pytest.mark.parametrize("k", [1e-4, 0.9999, 1e-9, 1 - 1e-9, 0, 1])
@pytest.mark.parametrize("spins", [[0.5, 1, 0.5], [0.5, 1, 1]], ids=["integer", "half-integer"])
@pytest.mark.slow_after(2)
def test_the_ends_of_k(k, spins):
    methods = check_all_lines(Model(k, spins, [0, 0.4, 1.3], [1, -0.3, 0.2]), every=5)
    assert methods == {"roots"}


@pytest.mark.slow
def test_singular_states_take_their_eigenvectors(only):
    system = Model(0.5, [1, 1, 1], [0, 0.3, 0.6], [1, 0.2, -0.5])
    assert "singular" in solve(system)["status"]
    assert check_all_lines(system, every=14) == {"roots", "exact"}
    only(routes.InDoubles)
    with pytest.raises(SolverError, match=r"no route gave the elements to the state \{bound") as caught:
        check_all_lines(system)
    assert not caught.value.result.complete


def test_a_state_that_no_route_gives_accurately_fails_by_name(only, monkeypatch):
    only(routes.InDoubles)
    monkeypatch.setattr(routes, "LARGEST_ERROR", 1e-16)
    with pytest.raises(SolverError, match=r"state \{bound: \{1: 1\}, top: 2\} to 1e-16") as caught:
        transitions(CentralSpin(n=8), to=[{"bound": {1: 1}, "top": 2}])
    assert not len(caught.value.result)


@pytest.mark.parametrize(("n", "k"), [(16, 1 - 1e-15), (30, 1e-30), (60, 0.5), (60, 0.9999), (60, 1e-6)])
@pytest.mark.slow_after(1)
def test_multiple_precision_takes_over_and_confirms_the_error_of_doubles(n, k, monkeypatch):
    system = CentralSpin(n=n, k=k)
    finals = [{"bound": {1: 1}, "top": 2}, {"top": 2}, {"bound": {1: 1, n // 2: 1}, "top": 1}]
    rough = transitions(system, to=finals)
    for aim in ("_AIM", "_AIM_IF_SMALL"):
        monkeypatch.setattr(routes, aim, 1e-14)
    precise = transitions(system, to=finals)
    assert precise["elements_error"].max() <= 1e-14 < rough["elements_error"].max()
    apart = np.minimum(*(np.abs(rough["elements"] + sign * precise["elements"]).max(axis=1) for sign in (1, -1)))
    assert np.all(apart <= 0.5 * (rough["elements_error"] + precise["elements_error"]))


def test_newtons_method_serves_where_the_rough_jacobian_does_not(only, monkeypatch):
    only(routes.InManyDigits)
    monkeypatch.setattr(Refinement, "_with_rough_jacobian", lambda *_: None)
    check_all_lines(TURNED_KRAMERS, every=18)


def test_the_rough_jacobian_serves_alone(only, monkeypatch):
    only(routes.InManyDigits)
    monkeypatch.setattr("egm_cli.bethe.precision.torus.PreciseTorus.refine", None)
    check_all_lines(TURNED_KRAMERS, every=18)


@pytest.mark.parametrize(
    ("seed", "state"),
    [
        (6, {"top": 8}),  # in these two, the roots are off by more than their rounding
        (132, {"bound": {3: 1, 4: 1}, "top": 1}),
        (88, {"top": 7}),  # has levels that doubles mix
        *((seed, None) for seed in range(1000, 1010)),
    ],
)
@pytest.mark.slow_after(1)
def test_the_error_covers_the_distance_in_random_models(seed, state):
    result, (_, over_error, of_elements) = compare(seed, 400 if state else 100, state)
    assert result.complete
    assert over_error.max() < 1
    assert of_elements.max() < 1e-9


@pytest.mark.parametrize(
    ("n", "weights"),
    [
        (40, [0.2287863, 0.01864709, 0.2441894, 0.2449525]),
        (200, [0.2457864, 0.003730244, 0.2488664, 0.2490147]),
        (1000, [0.2491585, 0.0007459712, 0.2497744, 0.2498039]),
    ],
)
@pytest.mark.slow_after(1)
def test_the_strong_lines_of_the_papers_model(n, weights):
    """From a separate program, which takes roots that nearly coincide by contour integrals."""
    result = transitions(CentralSpin(n=n), tolerance=0.001 if n > 200 else 0.05)
    found = {(tuple(row["label"]["bound"]), row["label"]["top"], row["axis"]): row["weight"] for row in result}
    lines = [(("1",), 1, "x"), ((), 2, "x"), ((), 1, "y"), ((), 0, "z")]
    assert [found[line] for line in lines] == pytest.approx(weights, rel=3e-7)


@pytest.mark.parametrize("k", [0.01, 0.5, 0.99999])
def test_the_couplings_and_their_divided_differences(k):
    thetas, x = Thetas.of(Arithmetic(k, Torus(*periods(k))), origin=0.3), np.array([0.9, -2.5])
    pairs = Pairs(np.array([0.2 + 1e-12]), np.array([0.2]), np.array([1e-12]))
    theta, slope = (source @ thetas.odd.at(x) for source in (thetas.odd.source(pairs.second), thetas.odd.dipole(pairs)))
    for axis, even in enumerate(thetas.even):
        J = even.source(pairs.second) @ even.at(x) / theta
        divided = (even.dipole(pairs) @ even.at(x) - J * slope) / theta
        with mp.workdps(40):
            exact = np.array([[oracles.couplings(mp.mpf(u) - 0.2 - h, k)[axis] for u in x] for h in (0, mp.mpf(1e-12))])
            assert J[0] == pytest.approx(exact[0].astype(float), rel=1e-12)
            assert divided[0] == pytest.approx(((exact[1] - exact[0]) * 1e12).astype(float), rel=1e-9)


@pytest.mark.slow
def test_the_elimination_keeps_its_digits_at_two_thousand_spins():
    """The weight of this line falls like 1/N, and is 2.017e-4 at 1,000 spins."""
    result = transitions(CentralSpin(n=2000), to=[{"bound": {1: 1}, "top": 2}])
    assert result["weight"] == pytest.approx([2.017e-4 / 2], rel=2e-3)
    assert result["error"] < 1e-7
