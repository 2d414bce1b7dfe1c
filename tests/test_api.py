"""Python as people write it."""

import multiprocessing
import tomllib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from oracles import ROOT

import egm_cli
from egm_cli import CentralSpin, Model, solve


def test_a_model_does_not_follow_the_callers_array():
    z, models = np.zeros(2), []
    for z[1] in (0.2, 0.4, 0.6):
        models.append(Model(0.5, 0.5, z))
    assert [solve(model)["energy"][0] for model in models] == pytest.approx([-3.750151, -1.876171, -1.253776], abs=1e-6)


def test_nor_do_nested_lists_and_single_numbers():
    k, density = np.array(0.5), [[0.2, 1], [0.6, 3]]
    system = CentralSpin(k=k, density=density)
    before = solve(system).rows
    k[...], density[1][1] = 0.9, 7
    assert solve(system).rows == before


def test_generators_serve_as_lists():
    model = Model(0.5, 0.5, (0.2 * n for n in range(2)))
    assert solve(model).rows == solve(model).rows == solve(Model(0.5, 0.5, [0, 0.2])).rows


@pytest.mark.slow
def test_a_spectrum_within_a_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        result = pool.apply(solve, (CentralSpin(n=12), "all"))
    assert (len(result), result["energy"][0]) == (4096, pytest.approx(-9.859395655425025, abs=1e-11))


def test_columns_are_saved_without_pickle():
    solved = solve(CentralSpin(n=4), "all", digits=20, output="out.h5")
    for result in (solved, egm_cli.load("out.h5"), egm_cli.classical(), egm_cli.extrapolate(egm_cli.scan(nmax=40))):
        np.savez("columns.npz", **result.columns)
        with np.load("columns.npz") as stored:
            for key, column in result.columns.items():
                np.testing.assert_array_equal(stored[key], column)
    assert type(solved.rows[0]["status"]) is str


def test_labels_in_every_form_that_a_result_gives():
    model = Model(0.5, [0.5, 1, 1.5], [0, 0.2, 0.4])
    states = solve(model)
    texts = states["label"]
    for given in (texts[3], [texts[3]], texts[3:4], states.rows[3]["label"], (text for text in texts[3:4])):
        assert solve(model, given)["energy"] == pytest.approx(states["energy"][3:4], abs=1e-12)


def test_extrapolate_takes_a_glob():
    expected = egm_cli.extrapolate(egm_cli.scan(nmax=40, output="scan.h5")).rows
    assert egm_cli.extrapolate(Path().glob("*.h5")).rows == expected
    with pytest.raises(egm_cli.InputError, match="no scans"):
        egm_cli.extrapolate(Path().glob("*.none"))


def test_the_periods():
    assert (CentralSpin().K, CentralSpin().Kp) == pytest.approx((1.685750354812596, 2.156515647499643), rel=1e-15)
    assert (np.pi / 2, np.inf) == (Model("0", 0.5, [0, 1]).K, Model(1, 0.5, [0, 1]).K)


def test_a_density_is_read_in_a_linear_number_of_steps(monkeypatch):
    comparisons, greater = [], Fraction.__gt__
    monkeypatch.setattr(Fraction, "__gt__", lambda a, b: comparisons.append(1) or greater(a, b))
    z = np.linspace(0.2, 0.6, 1000)
    CentralSpin(density=np.stack([z, z], axis=1))
    assert len(comparisons) < 20 * z.size


@pytest.mark.slow
def test_a_plain_install_solves_a_long_string_of_roots():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert any(name.startswith("python-flint") for name in project["dependencies"])
    assert "digits" in project["optional-dependencies"]
    model = Model(1, [4.5, 2, 0.5], [0, 2, 4])
    assert solve(model)["energy"] == pytest.approx(egm_cli.diagonalize(model)["energy"], abs=1e-10)


def test_the_api_takes_numpy_values_and_its_own_labels():
    model = egm_cli.Model(np.float64(0.5), np.array([0.5, 1, 1.5]), [np.float64(0.2) * n for n in range(3)])
    states = egm_cli.solve(model)
    assert egm_cli.solve(model, states["label"][:2])["energy"] == pytest.approx(states["energy"][:2], abs=1e-12)
    assert egm_cli.scan(sizes=np.array([12, 20]), top=np.int64(1))["n"].tolist() == [12, 20]
    assert "24 rows of (energy, " in repr(states)
    with pytest.raises(KeyError, match="there are energy"):
        states["Energy"]


def test_the_api_takes_paths_and_lists_and_refuses_the_rest():
    scan = egm_cli.scan(nmax=40, output="scan.h5")
    assert egm_cli.extrapolate([scan, "scan.h5"]).rows == egm_cli.extrapolate(scan).rows
    assert egm_cli.plot("scan.h5", ax=Figure().add_subplot()).get_ylabel() == "$E/N$"
    with pytest.raises(egm_cli.InputError, match="give one result"):
        egm_cli.plot([scan, scan])
    with pytest.raises(egm_cli.InputError, match="one result or path"):
        egm_cli.plot(3)
    with pytest.raises(egm_cli.InputError, match="one matplotlib Axes"):
        egm_cli.plot(scan, ax=Figure().subplots(1, 2))
