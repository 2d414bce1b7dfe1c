"""Stored results: their layout, `show`, `verify`, `plot` and `reproduce`."""

import csv
import io
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from oracles import CONFIGS, ROOT

import egm_cli
from egm_cli.commands.reproduce import paper

# Files as released versions wrote them. They are never rewritten: a new format adds a folder.
RELEASED = sorted((ROOT / "tests/data").glob("format-*/*.h5"))
GROUND_12 = -9.859395655425025
FIRST_VALUES = {
    "scan": ("energy", GROUND_12),
    "classical": ("energy_per_spin", -0.706318255394),
    "diagonalize": ("energy", GROUND_12),
    "extrapolate": ("exact", -0.7555860315577865),
    "solve": ("energy", -4.065732802225424),
    "solve-digits": ("energy", GROUND_12),
    "solve-half-integer": ("energy", -3.980496644428393),
}


def copy_of(name):
    return shutil.copy(ROOT / f"tests/data/format-1/{name}.h5", f"{name}.h5")


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_released_files_open_verify_and_plot(egm, path):
    key, value = FIRST_VALUES[path.stem]
    assert egm.rows("show", path)[0][key] == pytest.approx(value, abs=1e-10)
    assert {row["status"] for row in egm.rows("verify", path)} == {"ok"}
    egm("plot", path, "-o", "figure.png")
    assert Path("figure.png").read_bytes().startswith(b"\x89PNG")


def test_released_files_are_still_known_as_their_run(egm):
    assert len(RELEASED) >= len(FIRST_VALUES)
    for name in ("scan", "classical", "diagonalize", "solve", "solve-digits"):
        result = egm_cli.load(copy_of(name))
        Path("again.yaml").write_text(result.config)
        assert "Already in" in egm(result.command, "-c", "again.yaml", "-o", result.path).stderr


def test_the_layout_is_plain_hdf5(egm):
    answer = egm.json("solve", "-c", CONFIGS / "three-spins.yaml")
    with h5py.File(answer["output"]) as file:
        assert [file.attrs[name] for name in ("format", "format_version", "command", "complete")] == [
            "egm",
            1,
            "solve",
            1,
        ]
        assert set(file["rows"]) == set(answer["rows"][0])
        assert (file["rows/roots"].shape, file["rows/roots"].dtype) == ((24, 3), complex)
        assert file["model/z"][()].tolist() == [0, 0.2, 0.4]
        assert json.loads(file["rows/label"][0]) == answer["rows"][0]["label"] == {"bound": {"1": 1, "2": 2}, "top": 0}
    assert egm.json("show", answer["output"]) == answer


def test_a_newer_format_is_refused(egm):
    with h5py.File(copy_of("scan"), "r+") as file:
        file.attrs["format_version"] = 99
    assert "upgrade" in egm.refused("show", "scan.h5")


def test_csv_has_the_numbers_of_json(egm):
    rows = egm.rows("show", copy_of("solve"))
    for text, row in zip(csv.DictReader(io.StringIO(egm("show", "solve.h5", "--csv").stdout)), rows, strict=True):
        assert {key: value if key == "status" else json.loads(value) for key, value in text.items()} == row


@pytest.mark.parametrize(
    ("command", "dataset", "place", "named"),
    [
        (f"solve -c {CONFIGS}/three-spins.yaml", "rows/roots", (4, 1), "state 5 {bound: {1: 1, 2: 1}, top: 2}"),
        (f"solve -c {CONFIGS}/three-spins.yaml --set model.k=0", "rows/roots", (0, 0), "state 1 "),
        (f"solve -c {CONFIGS}/kramers.yaml", "rows/roots", (7, 2), "state 8 "),
        (f"solve -c {CONFIGS}/three-spins.yaml", "rows/energy", 2, "state 3 "),
        (f"solve -c {CONFIGS}/three-spins.yaml", "rows/integrals", (2, 2), "state 3 "),
        (f"solve -c {CONFIGS}/three-spins.yaml", "model/z", 1, "/model/z"),
        ("solve --set acsm.n=5000", "rows/roots", (0, 777), "state 1 "),
        ("acsm-scan", "roots/80", 7, "N = 80"),
        ("acsm-scan", "rows/energy", 6, "N = 300"),
        ("acsm-scan", "rows/re_min", 1, "N = 20"),
        ("acsm-scan --sizes 100001", "roots/100001", 31415, "N = 100001"),
        ("diagonalize --levels 3", "rows/energy", 2, "level 3"),
        ("classical", "rows/energy_per_spin", 0, "energy_per_spin"),
    ],
)
def test_verify_finds_a_change_of_one_millionth(egm, command, dataset, place, named):
    egm(*command.split(), "-o", "out.h5")
    egm("verify", "out.h5")
    with h5py.File("out.h5", "r+") as file:
        file[dataset][place] += 1e-6
    assert named in egm("verify", "out.h5", status=3).stderr


def test_verify_finds_two_changes_that_keep_the_sum_rule(egm):
    egm("acsm-scan", "--sizes", 50_000, "-o", "out.h5")
    with h5py.File("out.h5", "r+") as file:
        file["roots/50000"][1234] += 1e-6
        file["roots/50000"][4321] -= 1e-6
    egm("verify", "out.h5", status=3)


def test_verify_tracks_a_singular_state_again(egm):
    rows = egm.rows("solve", "-c", CONFIGS / "three-spins.yaml", "--set", "model.spins=1", "-o", "out.h5")
    egm("verify", "out.h5")
    with h5py.File("out.h5", "r+") as file:
        file["rows/roots"][[row["status"] for row in rows].index("singular"), 0] += 1e-6
    assert "singular" in egm("verify", "out.h5", status=3).stderr


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_figures_stay_small_however_many_roots(egm, ending, start):
    egm("acsm-scan", "--sizes", "13,40,100001", "-o", "big.h5")
    figure = Path(egm.json("plot", "big.h5", "--format", ending)["output"])
    assert (figure.name, figure.read_bytes()[: len(start)]) == (f"big.{ending}", start)
    assert figure.stat().st_size < 500_000


@pytest.mark.parametrize("k", [0, 1])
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
    assert "it has levels, couplings" in egm.refused("plot", copy_of("diagonalize"), "--kind", "arc")
    assert ".png" in egm.refused("plot", "diagonalize.h5", "-o", "diagonalize.h5")


def test_reproduce(egm):
    printed = egm("reproduce", "-o", "paper", "--json")
    assert printed.output.index("Of 144 printed numbers") < printed.output.index('"rows"')
    assert printed.output.splitlines()[-1].startswith("Of 144 printed numbers")
    rows = json.loads(printed.stdout)["rows"]
    errors = [row for row in rows if row["status"] != "agrees"]
    assert (len(rows), len(errors), {row["status"] for row in errors}) == (144, 32, {"paper's error"})
    names = {path.name for path in Path("paper").iterdir()}
    assert names >= {*(f"table{n}.csv" for n in range(1, 5)), *(f"figure{n}.png" for n in range(1, 6))}
    assert "0.327300 → 0.327399783" in Path("paper/report.md").read_text(encoding="utf-8")


def test_reproduce_fails_on_any_other_disagreement(egm, monkeypatch):
    monkeypatch.setattr(paper, "TABLE_IV", paper.TABLE_IV.replace("-0.792253", "-0.792254"))
    monkeypatch.setattr("egm_cli.commands.reproduce.run.save_figure", lambda *_: None)
    assert "N = 20 energy_per_spin" in egm("reproduce", status=3).stderr


def test_scans_that_lie_along_no_parameter_are_drawn_each_under_its_name(egm):
    egm("acsm-scan", "--nmax", 40, "-o", "one.h5")
    egm("acsm-scan", "--nmax", 40, "--set", "acsm.a=0.3", "--set", "acsm.bath_spin=3/2", "-o", "$two_^$.h5")
    egm("acsm-scan", "--nmax", 40, "--set", "acsm.a=0.3", "-o", "three.h5")
    assert len(egm.rows("plot", "one.h5", "$two_^$.h5", "-o", "both.svg")) == 8
    assert "$two_^$.h5" in Path("both.svg").read_text(encoding="utf-8")
    assert [row["kind"] for row in egm.rows("plot", "one.h5", "three.h5")] == ["limits"]


def test_the_drawn_extrapolation_does_not_swing_between_the_small_sizes(egm):
    result = egm_cli.load(egm.json("acsm-scan", "-c", CONFIGS / "gaas.yaml")["output"])
    drawn = np.concatenate([line.get_ydata() for line in egm_cli.plot(result, ax=Figure().add_subplot()).lines])
    assert drawn.max() < result["classical_per_spin"].max() + 1e-4


def test_verify_takes_a_folder_and_names_the_bad_file(egm):
    egm("acsm-scan", "--nmax", 20, "-o", "runs/good.h5")
    egm("classical", "-o", "runs/cut.h5")
    assert {row["status"] for row in egm.rows("verify", "runs")} == {"ok"}
    Path("runs/cut.h5").write_bytes(Path("runs/cut.h5").read_bytes()[:900])
    rows = egm.rows("verify", "runs", status=3)
    assert {(row["file"], row["status"]) for row in rows} == {("runs/good.h5", "ok"), ("runs/cut.h5", "failed")}


def test_a_scan_of_one_size_shows_its_roots(egm):
    egm("acsm-scan", "--sizes", 40, "-o", "one.h5")
    assert [row["kind"] for row in egm.rows("plot", "one.h5")] == ["roots", "arc", "couplings"]
