"""The route `product`, and samples in which every grouping of the nuclei loses the same thing."""

import json

import h5py
import numpy as np
import pytest
from random_samples import as_columns, hole, in_full, strong_field, values
from sample_oracles import kept_projection
from samples import random_section

from egm_cli import InputError, Sample, SolverError, dynamics
from egm_cli.autocorrelation.routes.product import Precession

Z = np.array([0, 0, 1.0])
OF_NITROGEN, OF_PROTONS = (
    (11, 6, 3.5, 1.7),
    (22, 13.5, 11, 5.4, 4.4, 2.1, 1.8, 1.4, 1.35, 0.9, 0.7, 0.65, 0.6, 0.35, 0.25, 0.1),
)
RADICAL = {
    "unit": "MHz",
    "field": [0, 0, "340 mT"],
    "nuclei": [{"isotope": "14N", "A": A} for A in OF_NITROGEN] + [{"isotope": "1H", "A": A} for A in OF_PROTONS],
}
ARSENIC = {"isotope": "75As", "Q": [[0, 0, 0.02], [0, 0, 0], [0.02, 0, 0]]}
HOLE = {
    "unit": "MHz",
    "g": [0, 0, 1],
    "field": [500, 0, 0],
    "nuclei": [ARSENIC | {"count": 10, "A": [0, 0, 0.4]}, ARSENIC | {"count": 40, "A": [0, 0, 0.1]}],
}
KNOWN = [(RADICAL, 18, -0.01856), (HOLE, 6000, 0.16933)]  # xx, from the product of one small matrix for each nucleus


def assert_holds(result, exact):
    assert np.all(np.abs(values(result) - values(exact)) <= result["error"] + exact["error"])


@pytest.mark.parametrize("spin", [0.5, 1, 2.5])
@pytest.mark.parametrize("n", [Z, np.array([2, -1, 2]) / 3])
def test_it_is_exact_if_all_acts_along_one_axis(spin, n):
    section, times = random_section(0, spin=spin), np.array([0, 0.3, 2, 40])
    section["g"] = section["g"] @ np.outer(n, n)
    section["nuclei"] = [one | {"A": np.outer(n, n) @ one["A"]} for one in section["nuclei"]]
    result, exact = (dynamics(Sample(**section), times=times, method=one) for one in ("product", "exact"))
    assert_holds(result, exact)
    assert_holds(as_columns(kept_projection(section, times, n), 1e-12), exact)
    assert result["error"].max() < 1e-10


def test_a_billion_nuclei_lose_no_digits():
    count, coupling, times = 10**9, 2 / 10**4.5, np.array([1, 2 * np.pi, 200.5 * np.pi])
    nuclei = [{"spin": 0.5, "count": count, "A": [0, 0, coupling], "gamma": 1}]
    result = dynamics(Sample(nuclei, unit="none", g=Z, field=[1, 0, 0]), times=times)
    frequency = np.hypot(1, coupling / 2)
    exact = np.exp(count * np.log1p(-((coupling / frequency * np.sin(frequency * times / 2)) ** 2) / 2)) / 4
    assert result["xx"] == pytest.approx(exact, abs=1e-10)
    assert result["error"].max() < 1e-6


def test_the_shells_of_an_envelope_stand_for_its_nuclei():
    own, times = {"spin": 0.5, "gamma": 1}, np.linspace(0, 300, 31)
    entry = own | {"count": 1500, "envelope": "2d", "A": [0, 0, 0.05]}
    result = dynamics(Sample([entry], unit="none", g=Z, field=[1, 0, 0]), times=times)
    couplings = 0.05 * np.exp(-np.arange(10362) / 1500)[:, None]
    frequencies = np.hypot(1, couplings / 2)
    exact = np.prod(1 - (couplings / frequencies * np.sin(frequencies * times / 2)) ** 2 / 2, axis=0) / 4
    assert np.all(np.abs(result["xx"] - exact) <= result["error"])
    assert result["error"].max() < 1e-5


@pytest.mark.parametrize("spin", [0.5, 1.5])
def test_a_lone_nucleus_has_its_terms_of_second_order(spin):
    """They turn the phase by about a radian."""
    nucleus = {"spin": 1, "A": [1, 0.7, -0.4], "Q": [0.1, 0.2, -0.3], "gamma": 1e-5}
    section, times = {"unit": "none", "spin": spin, "field": [0, 0, 2e4], "nuclei": [nucleus]}, [1, 1e4, 4e4]
    result = dynamics(Sample(**section), times=times, method="product")
    assert_holds(result, in_full(section, times, "exact")())
    assert result["error"].max() < 2e-3 * spin * (spin + 1)


@pytest.mark.parametrize(("kind", "seed"), [(strong_field, 0), (hole, 0), (hole, 1)])
def test_random_samples(kind, seed):
    section, times, _, reference = kind(np.random.default_rng(seed))
    assert_holds(dynamics(Sample(**section), times=times, method="product"), reference())


@pytest.mark.parametrize(("section", "time", "right"), KNOWN)
def test_auto_takes_it_for_a_strong_field_and_for_a_hole(section, time, right):
    result = dynamics(Sample(**section), times=[time])
    assert (result["method"][0], result["xx"][0]) == ("product", pytest.approx(right, abs=2e-5))
    assert result["error"][0] < 2e-5


@pytest.mark.parametrize(("section", "time", "right"), KNOWN)
@pytest.mark.slow
def test_the_error_of_merged_has_what_all_its_groupings_lose(section, time, right):
    result = dynamics(Sample(**section), times=[time], method="merged", tolerance=0.004)
    assert abs(result["xx"][0] - right) <= result["error"][0]


def test_a_weak_field_is_refused_and_a_long_span_is_told_its_limit():
    with pytest.raises(InputError, match="`product` needs a field of 10 times"):
        dynamics(Sample(**RADICAL | {"field": [0, 0, 1]}), method="product")
    assert "No effort lowers that" in dynamics(Sample(**RADICAL), tmax=1e4, points=3, method="product").notes[-1]


@pytest.mark.parametrize("factor", [1.001, np.nan])
def test_a_value_that_is_cut_by_more_than_its_error_fails_the_run(monkeypatch, factor):
    monkeypatch.setattr(Precession, "curve", lambda self, mean: factor * mean)
    with pytest.raises(SolverError, match="outside the range that C can have"):
        dynamics(Sample(**HOLE), tmax=100)


def test_noise_that_leaves_that_range_is_drawn_again():
    couplings = zip((1, 0.769, 0.625, 0.526, 0.455, 0.4), (0.2, 0.3, 0.4, 0.5, 0.6, 0.7), strict=True)
    sample = Sample([{"spin": 0.5, "A": [x, 0.4, z]} for x, z in couplings], unit="none", field=[0, 0, 5])
    options = {"tmax": 0.1, "points": 3, "tolerance": 0.01, "seed": 51}
    assert_holds(dynamics(sample, method="typicality", **options), dynamics(sample, method="exact", **options))


def checks_of(egm, status=0):
    return {one["check"]: one for one in json.loads(egm("verify", "out.h5", "--json", status=status).stdout)["rows"]}


@pytest.mark.slow
def test_verify_takes_a_route_that_does_not_share_the_reduction(egm, monkeypatch):
    """With the losses left out of the error, a repeat by `merged` agrees with the wrong values."""
    for module in ("routes.grouped", "routes.merged"):
        monkeypatch.setattr(f"egm_cli.autocorrelation.{module}.WEIGHT_OF_A_LOSS", 0)
    dynamics(Sample(**HOLE), tmax=2000, points=21, method="merged", tolerance=0.01, output="out.h5")
    checks = checks_of(egm, status=3)
    assert (checks["repeat"]["status"], checks["another route"]["status"]) == ("ok", "failed")
    assert checks["another route"]["scope"].startswith("by product, to within")

    with h5py.File("out.h5", "r+") as file:
        file.attrs["versions"] = "egm-cli 1.2.0, python 3.11.7"
    assert "can be far too small" in egm("show", "out.h5").stderr


@pytest.mark.slow
def test_verify_does_not_pass_a_result_on_the_word_of_a_far_rougher_route(egm):
    dynamics(Sample(**RADICAL), tmax=10, points=21, method="product", tolerance=1e-6, effort=0.03, output="out.h5")
    check = checks_of(egm)["another route"]
    assert (check["status"], "too rough to tell" in check["scope"]) == ("skipped", True)


def test_verify_says_if_there_is_no_such_route(egm):
    egm("dynamics", "--set", "acsm.n=1e5", "--tmax", 0.01, "--set", "dynamics.tolerance=0.01", "-o", "out.h5")
    check = checks_of(egm)["another route"]
    assert (check["status"], check["scope"]) == ("skipped", "none reaches this system without a Gaussian field")
