"""Each term in the error of the integrals has a case that would go wrong without it."""

import mpmath as mp
import numpy as np
import oracles
import pytest

from egm_cli.bethe import ways
from egm_cli.bethe.compiled.checks import LaneChecks
from egm_cli.bethe.compiled.torus import CompiledTorus
from egm_cli.bethe.equations.checks import ILL_DETERMINED, StateChecks, rounding_patterns
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths import singular
from egm_cli.bethe.paths.labels import all_labels, make_labels
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.gaudin.model import Model


@pytest.fixture(params=["numpy", "lanes"])
def checks_of(request):
    return StateChecks if request.param == "numpy" else lambda model: LaneChecks(model, CompiledTorus)


def sites(k, spins, z):
    return Model(k, np.array(spins, float), np.array(z, float), np.zeros(len(z)))


def singlet(checks_of, k, z):
    """What the checks find of the root midway between two spins 1/2, and how far the integral is off."""
    findings = checks_of(sites(k, [0.5, 0.5], z)).examine(np.array([[np.mean(z) + 0j]]))
    with mp.workdps(40):
        exact = -sum(oracles.couplings(mp.mpf(z[0]) - mp.mpf(z[1]), k)) / 4
        return findings, float(abs(findings.integrals[0, 0] - exact))


def test_what_one_newton_step_leaves_of_the_rounding_of_a_root(checks_of):
    """No double lies midway between these sites."""
    findings, off = singlet(checks_of, 0.5, [1, 1 + 65537 * 2.0**-52])
    assert 1e-10 * abs(findings.integrals[0, 0]) < off < findings.error[0]
    assert findings.faults[0] == ILL_DETERMINED


def test_the_rounding_of_the_terms_of_an_integral():
    """With all roots at infinity there is no other error, and no sum for the lanes."""
    findings = StateChecks(sites(0, [0.5, 0.5], [0, 0.3])).examine(np.zeros((1, 0), complex))
    with mp.workdps(40):
        assert 0 < abs(findings.integrals[0, 0] + mp.cot(0.3) / 4) < findings.error[0]


def test_the_rounding_of_the_distance_from_a_root_to_a_site(checks_of):
    """The root is given thirty periods away, where its distances have fewer digits than it needs."""
    model = sites(0, [0.5, 0.5], [0.1, 0.101])
    findings = checks_of(model).examine(np.array([[0.1005 + 30 * np.pi + 0j]]))
    off = abs(findings.integrals[0, 0] - singlet(checks_of, 0, model.z)[0].integrals[0, 0])
    assert 1e-12 * abs(findings.integrals[0, 0]) < off < findings.error[0]


def test_the_rounding_of_the_equations(checks_of, monkeypatch):
    """As on a machine that sums their terms to eight digits."""
    model, usual = sites(0.5, [1, 1, 1], [0, 0.2, 0.5]), Torus.forces
    roots = ways.find_states(model, all_labels(model)[:1]).roots
    exact, patterns = StateChecks(model).examine(roots).integrals, 1e8 * rounding_patterns(3)
    for module in ("equations", "compiled"):
        monkeypatch.setattr(f"egm_cli.bethe.{module}.checks.rounding_patterns", lambda count: patterns)
    error = checks_of(model).examine(roots).error[0]

    def rough(*arguments):
        total = usual(*arguments)
        total.values[...] += total.size * patterns[:, 0] / 2
        return total

    monkeypatch.setattr(Torus, "forces", rough)
    assert 1e-9 < np.abs(StateChecks(model).examine(roots).integrals - exact).max() < error


@pytest.mark.parametrize(
    "error",
    [lambda turn: np.array([1, -1, 0]) / turn, lambda turn: np.array([1j, -1j, 0]), lambda turn: np.array([1, 0, 0])],
    ids=["not analytic", "not real", "with a sum"],
)
def test_a_circle_whose_integrals_are_wrong_says_nothing_of_its_centre(monkeypatch, error):
    model, usual = sites(0.5, [0.5, 1, 0.5], [0, 0.2, 0.5]), Torus.integrals
    given = Torus.of(model), model, make_labels(model, [({}, 0)]), ATTEMPTS[0]
    assert np.isfinite(singular.centre_of_circle(*given).integrals).all()
    monkeypatch.setattr(Torus, "integrals", lambda *own: usual(*own) + 1e-9 * error(own[-1][0] / abs(own[-1][0])))
    assert np.isnan(singular.centre_of_circle(*given).integrals).all()
