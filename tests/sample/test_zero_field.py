"""The zero-field splitting, against closed forms and plain matrices."""

from pathlib import Path

import numpy as np
import pytest
from oracles import CONFIGS
from random_samples import colour_centre, values
from sample_oracles import spin_vector
from samples import kron_hamiltonian, matrices, random_section

from egm_cli import InputError, Sample, diagonalize, dynamics, hamiltonian, load, transitions

NITROGEN = {"isotope": "14N", "A": [-2.7, -2.7, -2.16], "Q": [1.65, 1.65, -3.3]}
NV = {"unit": "MHz", "spin": 1, "zero_field": {"D": 2870}}


def test_the_levels_of_a_triplet():
    levels = diagonalize(Sample(**NV | {"zero_field": {"D": 2870, "E": 5}}))["energy"]
    assert levels == pytest.approx(np.array([0, 2865, 2875]) - 2 * 2870 / 3)


@pytest.mark.parametrize("spin", [1, 2.5])
def test_d_and_e_are_those_of_the_manual(spin):
    x, y, z = spin_vector(spin)
    H = 3 * (z @ z - spin * (spin + 1) / 3 * np.eye(len(z))) - 0.7 * (x @ x - y @ y)
    sample = Sample(unit="none", spin=spin, zero_field={"D": 3, "E": -0.7})
    assert hamiltonian(sample).toarray() == pytest.approx(H)
    assert "D = 3 along (0, 0, 1), and |E| = 0.7." in repr(sample)


@pytest.mark.parametrize("spin", [1, 1.5])
def test_any_tensor_in_every_command(spin):
    section, D = random_section(5, (1, 0.5), spin), np.array([[1, 0.4, -2], [0.4, 3, 0.3], [-2, 0.3, 0.5]])
    S = np.array([np.kron(one[::-1, ::-1], np.eye(6)) for one in spin_vector(spin)])
    energies, vectors = np.linalg.eigh(kron_hamiltonian(section) + (S @ np.tensordot(D, S, 1)).sum(axis=0))
    S, omega = vectors.conj().T @ S @ vectors, energies[:, None] - energies
    with pytest.warns(UserWarning, match="a tensor with a trace"):
        sample, times = Sample(**section, zero_field=D), [0.01, 0.3, 4]
    assert diagonalize(sample)["energy"] == pytest.approx(energies)

    lines = transitions(sample, to="all")
    assert lines["weight"] @ lines["omega"] == pytest.approx((np.abs(S[:, :, 0]) ** 2).sum(axis=0) @ omega[:, 0])
    C = np.einsum("amn,bnm,mnt->abt", S, S, np.exp(1j * omega[:, :, None] * times)).real / energies.size
    for method in ("exact", "typicality"):
        result = dynamics(sample, times=times, method=method, tolerance=0.01)
        assert np.all(np.abs(matrices(result) - C) <= result["error"])
        assert result["error"].max() <= 0.04 * C[0, 0, 0] + 1e-3


def test_the_nv_centre_has_two_triplets_of_lines(egm):
    rows = egm.rows("transitions", "-c", CONFIGS / "nv-centre.yaml", "--set", "transitions.temperature=300K")
    lines = {round(row["omega"], 3) for row in rows if row["omega"] > 100 and row["weight"] > 0.01}
    larmor = 2.003 * 13.996245 * 3
    assert sorted(lines) == pytest.approx((2870 + np.add.outer([-larmor, larmor], [-2.16, 0, 2.16])).ravel(), abs=0.02)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow_after(4)
def test_the_product_formula_holds_along_the_axis(seed):
    section, times, _, reference = colour_centre(np.random.default_rng(seed))
    result, exact = dynamics(Sample(**section), times=times, method="product"), reference()
    assert np.all(np.abs(values(result) - values(exact)) <= result["error"] + exact["error"])


def test_a_centre_among_many_carbons_takes_the_product_formula():
    carbons = {"isotope": "13C", "count": 1000, "A": [0.01, 0.01, -0.02]}
    result = dynamics(Sample([NITROGEN, carbons], **NV, field=[0, 0, 30]), tmax=2000, points=5, method="product")
    assert result["error"].max() < 1e-3
    envelope = (
        np.cos(1e-3 * np.pi * 0.02 * result["t"]) ** 1000 * (1 + 2 * np.cos(2e-3 * np.pi * 2.16 * result["t"])) / 3
    )
    assert np.all(np.hypot(result["xx"], result["xy"]) <= 2 / 3 * np.abs(envelope) + 0.01)


def test_a_tiny_splitting_changes_neither_the_route_nor_the_first_decay():
    nuclei = [{"spin": 0.5, "A": A} for A in np.linspace(0.1, 0.2, 50)]
    without, found = (
        dynamics(Sample(nuclei, unit="none", spin=1, field=[1000, 0, 0], zero_field={"D": D}), tmax=20, points=3)
        for D in (0, 1e-6)
    )
    assert set(found["method"]) == {"product"}
    assert found["summary/first_decay"][1:] == pytest.approx(without["summary/first_decay"][1:], rel=1e-4)


def test_the_first_decay_is_that_of_the_peaks_of_the_beats():
    """The carbons give the envelope exp(−σ²t²/2), with σ = 0.5 MHz. The nitrogen has its peaks 463 ns apart."""
    carbons = {"isotope": "13C", "count": 100, "A": [0, 0, 0.1]}
    result = dynamics(Sample([NITROGEN, carbons], **NV, field=[0, 0, 3]), tmax=3000, points=3, method="product")
    time, error = result["summary/first_decay"][0], result["summary/first_decay_error"][0]
    assert abs(time - np.sqrt(2 * np.log(2)) / (1e-3 * np.pi)) <= error / 3
    assert error < 300


@pytest.mark.parametrize("method", ["groups", "merged", "moving-field", "large-n"])
def test_the_routes_that_do_not_know_it_refuse(method):
    with pytest.raises(InputError, match=f"`{method}` does not take a zero-field splitting; `exact` can"):
        dynamics(Sample([{"spin": 0.5, "count": 20, "A": 1}], **NV), method=method)


@pytest.mark.parametrize(
    "changed", [{"field": [30, 0, 0]}, {"field": [0, 0, 0]}, {"zero_field": {"D": 2870, "E": 500}}]
)
def test_a_large_sample_that_no_route_can_take_is_told_why(changed):
    carbons = [{"isotope": "13C", "A": A} for A in np.linspace(0.1, 1, 50)]
    with pytest.raises(InputError, match=r"no route reaches.*without E, and a field along its axis"):
        dynamics(Sample(carbons, **NV | {"field": [0, 0, 30]} | changed))


@pytest.mark.parametrize(
    ("changed", "reason"),
    [
        ({"spin": 0.5}, "does nothing to a spin 1/2"),
        ({"zero_field": 2870}, "expected D and E"),
        ({"zero_field": {"D": 1, "F": 2}}, "expected D and E"),
        ({"zero_field": [5, 5, 5]}, "only shifts all levels"),
        ({"zero_field": {"D": "2.87 GHz"}}, "sample.unit is the one unit"),
    ],
)
def test_bad_input_names_its_cause(changed, reason):
    with pytest.raises(InputError, match=f"sample.zero_field.*{reason}"):
        Sample(**NV | changed)


def test_a_result_keeps_it_and_another_splitting_is_another_run(egm):
    run = "dynamics", "-c", CONFIGS / "nv-centre.yaml", "--tmax", 5, "-o", "nv.h5"
    rows = egm.rows(*run)
    assert load("nv.h5")["sample/zero_field"] == pytest.approx(np.diag([-1, -1, 2]) * 2870 / 3)
    Path("again.yaml").write_text(egm("show", "nv.h5", "--config").stdout)
    assert egm.rows("dynamics", "-c", "again.yaml") == rows
    egm("verify", "nv.h5")
    assert egm.refused(*run, "--set", "sample.zero_field.E=1")
