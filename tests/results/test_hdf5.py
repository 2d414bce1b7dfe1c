"""Stored results: their layout, and the files of earlier releases."""

import json
import shutil
from pathlib import Path

import h5py
import pytest
from oracles import CONFIGS, ROOT

import egm_cli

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
