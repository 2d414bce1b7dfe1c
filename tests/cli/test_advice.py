"""What people try before they have read the manual either works or says what to do."""

from pathlib import Path

import pytest
from oracles import CONFIGS

import egm_cli

SWEEP = CONFIGS / "sweep.yaml"


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (("solve", "-o", "levels.csv"), "--csv > levels.csv"),
        (("acsm-scan", "-o", "rows.JSON"), "--json > rows.JSON"),
        (("solve", "-o", "new/"), "new/result.h5"),
        (("solve", "three.yaml"), "--config FILE"),
        (("acsm-scan", "--k", "0.7"), "--set acsm.k="),
        (("sweep", "-c", SWEEP, "--shard", "3/3"), "the last shard is 2/3"),
        (("plot", "scan.h5", "-o", "scan.png", "--format", "pdf"), "drop --format"),
        (("solve", "--set", "solve.guess=[0.1, 0.2]"), "with the keys l, roots"),
        (("solve", "--set", "acsm.n=1e5", "--set", "solve.states=all"), "about 10^30103 states"),
    ],
)
def test_a_wrong_call_gets_its_cure(egm, arguments, cure):
    assert cure in egm.refused(*arguments)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("name", "text", "cure"),
    [
        ("run.toml", "[acsm]\nk: 0.5\n", "that is YAML"),
        ("run.yaml", "acsm:\n  k:0.5\n  a: 0.2\n", "line 2: put a space after `k:`"),
        ("run.yaml", "model: {k: 0.5, spins: [1/2 1/2], z: [0, 1]}", "put a comma"),
    ],
)
def test_a_slip_in_a_config_gets_its_cure(egm, name, text, cure):
    Path(name).write_text(text)
    assert cure in egm.refused("solve", "-c", name)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("acsm-scan", "--nmax", 12, "--set", "acsm.n=40", "-q"), "--sizes"),
        (("solve", "--set", "scan.top=2", "-q"), "does not read the section `scan`"),
        (("sweep", "-c", SWEEP, "--set", "acsm.k=0.9", "--set", "scan.nmax=12", "-q"), "the grid sets that key"),
        (("classical", "--set", "scan.top=2", "-q"), "does not read `scan.top`"),
        (("acsm-scan", "--set", "scan.nmax=40", "--sizes", 12, "-q"), "scan.sizes lists the sizes"),
        (
            (
                "solve",
                "--set",
                "solve.states=all",
                "--set",
                "solve.guess={l: 0, roots: [0.28, 0.26+0.12i, 0.26-0.12i]}",
                "-c",
                CONFIGS / "guess.yaml",
                "-q",
            ),
            "solve.guess",
        ),
        (("sweep", "-c", SWEEP, "--set", "solve.digits=9", "--set", "scan.nmax=12", "-q"), "the section `solve`"),
        (("classical", "-c", SWEEP), "only `egm sweep` runs"),
        (("solve", "--set", "acsm.n=40"), "--json and --csv print them"),
    ],
)
def test_what_is_passed_over_is_said(egm, arguments, words):
    assert words in egm(*arguments).stderr


def test_a_tilde_is_the_home_folder(egm, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    egm_cli.scan(nmax=40, output="~/scan.h5")
    egm("extrapolate", "--set", "extrapolate.paths=[~/scan.h5]", "--output=~/limits.h5")
    egm("classical", "-o", "~draft.h5")
    assert {str(path) for path in Path().rglob("*")} == {"home", "home/scan.h5", "home/limits.h5", "~draft.h5"}
