import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from oracles import CONFIGS, ROOT
from scipy.signal import find_peaks

import egm_cli
from egm_cli.commands.scan.pictures import _thinned
from egm_cli.report.pictures.style import visible_on_a_line


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "inline"])
@pytest.mark.slow
def test_a_figure_needs_no_backend_and_no_latex(egm, monkeypatch, backend):
    egm("classical", "-o", "out.h5")
    Path("matplotlibrc").write_text("text.usetex: True\n")
    monkeypatch.setenv("MPLBACKEND", backend)
    monkeypatch.setenv("PATH", "")
    assert egm.start("plot", "out.h5").wait() == 0
    assert Path("out.png").exists()
    Path("matplotlibrc").unlink()
    subprocess.run([sys.executable, "-c", "import egm_cli; egm_cli.plot('out.h5')"], check=True)


def copy_of(name):
    return shutil.copy(ROOT / f"tests/data/format-1/{name}.h5", f"{name}.h5")


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
@pytest.mark.slow
def test_figures_stay_small_however_many_roots(egm, ending, start):
    egm("acsm-scan", "--sizes", "13,40,100001", "-o", "big.h5")
    figure = Path(egm.json("plot", "big.h5", "--format", ending)["output"])
    assert (figure.name, figure.read_bytes()[: len(start)]) == (f"big.{ending}", start)
    assert figure.stat().st_size < 500_000


@pytest.mark.parametrize("k", [0, 1])
@pytest.mark.slow
def test_the_ends_are_verified_and_drawn(egm, k):
    for command in ("acsm-scan --sizes 12,21,40 --top 2", "solve --set acsm.n=5 --set solve.states=all"):
        output = egm.json(*command.split(), "--set", f"acsm.k={k}")["output"]
        egm("verify", output)
        assert Path(egm.json("plot", output)["output"]).exists()


def test_a_sweep_is_drawn_against_its_parameter(egm):
    egm("sweep", "--set", "sweep.grid={acsm.b: [0.5, 0.7, 0.9]}", "--set", "scan.nmax=40", "-o", "grid")
    assert [row["kind"] for row in egm.rows("plot", "grid")] == ["limits"]
    axes = egm_cli.plot(egm_cli.extrapolate("grid"), ax=Figure().add_subplot())
    assert (axes.get_xlabel(), axes.lines[0].get_xdata().tolist()) == ("$b$", [0.5, 0.7, 0.9])


def test_the_roots_drawn_are_the_roots():
    result = egm_cli.solve(egm_cli.CentralSpin())
    line = egm_cli.plot(result, "roots", ax=Figure().add_subplot()).lines[0]
    assert np.array_equal(line.get_xdata() + 1j * line.get_ydata(), result["roots"][0])


def test_a_picture_that_does_not_suit_is_refused(egm):
    assert "it has levels, couplings, spacings" in egm.refused("plot", copy_of("diagonalize"), "--kind", "arc")
    assert ".png" in egm.refused("plot", "diagonalize.h5", "-o", "diagonalize.h5")


@pytest.mark.slow
def test_scans_that_lie_along_no_parameter_are_drawn_each_under_its_name(egm):
    egm("acsm-scan", "--nmax", 40, "-o", "one.h5")
    egm("acsm-scan", "--nmax", 40, "--set", "acsm.a=0.3", "--set", "acsm.bath_spin=3/2", "-o", "$two_^$.h5")
    egm("acsm-scan", "--nmax", 40, "--set", "acsm.a=0.3", "-o", "three.h5")
    assert len(egm.rows("plot", "one.h5", "$two_^$.h5", "-o", "both.svg")) == 8
    assert "$two_^$.h5" in Path("both.svg").read_text(encoding="utf-8")
    assert [row["kind"] for row in egm.rows("plot", "one.h5", "three.h5")] == ["limits"]


@pytest.mark.slow
def test_the_drawn_extrapolation_does_not_swing_between_the_small_sizes(egm):
    result = egm_cli.load(egm.json("acsm-scan", "-c", CONFIGS / "gaas.yaml")["output"])
    drawn = np.concatenate([line.get_ydata() for line in egm_cli.plot(result, ax=Figure().add_subplot()).lines])
    assert drawn.max() < result["classical_per_spin"].max() + 1e-4


@pytest.mark.slow
def test_a_scan_of_one_size_shows_its_roots(egm):
    egm("acsm-scan", "--sizes", 40, "-o", "one.h5")
    assert [row["kind"] for row in egm.rows("plot", "one.h5")] == ["roots", "arc", "couplings"]


def nitrogen(egm, field):
    sample = {"unit": "MHz", "field": [0, 0, field], "nuclei": [{"isotope": "14N", "A": [17, 17, 95]}]}
    Path("nitrogen.yaml").write_text(json.dumps({"sample": sample, "dynamics": {"tmax": 300}}))
    egm("dynamics", "-c", "nitrogen.yaml", "-o", "out.h5")
    result = egm_cli.load("out.h5")
    return result, egm_cli.plot(result, "noise", ax=Figure().add_subplot())


def test_lines_far_from_zero_are_drawn_where_they_are_and_the_peak_at_zero_beside_them(egm):
    result, axes = nitrogen(egm, "340 mT")
    omega, xx = axes.lines[0].get_data()
    peaks = find_peaks(xx, height=0.1)[0]
    assert xx[peaks] == pytest.approx([3.2] * 3, rel=0.03)
    places = (omega[peaks] - axes.get_xlim()[0]) / np.ptp(axes.get_xlim())
    assert places == pytest.approx([0.15, 0.5, 0.85], abs=0.1)
    (inset,) = axes.child_axes
    assert inset.get_xlim()[0] == 0
    assert inset.lines[2].get_ydata()[0] == result["spectrum/zz"][0] < inset.get_ylim()[1]
    egm("plot", "out.h5", "-o", "out.svg")
    assert Path("out.svg").stat().st_size < 500_000


@pytest.mark.parametrize("field", [0, "3 mT", "30 mT"])
def test_a_zoom_into_the_noise_finds_every_point_of_the_file(egm, field):
    result, axes = nitrogen(egm, field)
    for line, axis in zip(axes.lines, ("xx", "yy", "zz", "error"), strict=True):
        assert np.array_equal(line.get_data(), [result["spectrum/omega"], result[f"spectrum/{axis}"]])


def test_thinning_keeps_what_stands_out():
    arc = 2 + 1j * np.linspace(-1, 1, 5001)
    arc[1234] += 1e-3
    assert arc[1234] in _thinned(arc, 150)
    levels = np.linspace(0, 1, 5000)
    assert visible_on_a_line(levels)[[0, -1]].tolist() == [0, 1]
