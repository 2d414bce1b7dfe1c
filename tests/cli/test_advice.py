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


MODEL = "acsm: {n: 4}\n"
SAMPLE = "sample: {unit: MHz, nuclei: [{isotope: 1H, A: 1}], field: [0, 0, 2]}\n"
FIELD = "dynamics: {field: [0, 0, 4], tmax: 1, points: 2}"


@pytest.mark.parametrize(
    ("command", "text", "warning"),
    [
        *((name, MODEL + FIELD, "This run is without a field.") for name in ("diagonalize", "correlations", "solve")),
        ("acsm-scan --sizes 12", FIELD, "dynamics.field has no effect"),
        ("classical", FIELD, "dynamics.field has no effect"),
        ("diagonalize", "sample: {unit: MHz}\n" + FIELD, "give it as sample.field"),
        ("diagonalize", SAMPLE + "dynamics: {field: [0, 0, 0]}", "The field is that of sample.field"),
        ("diagonalize --set dynamics.field.size=4", MODEL, "--set dynamics.field.size has no effect"),
        ("dynamics", SAMPLE + FIELD, "sample.field has no effect"),
        ("dynamics --field 0,0,1", SAMPLE + FIELD, None),
        ("dynamics", MODEL + FIELD, None),
        ("diagonalize", SAMPLE + "dynamics: {field: [0, 0, 2 mT]}", None),
        ("diagonalize", MODEL + "dynamics: {field: [0, 0, 0], tmax: 3, seed: 1}\nsolve: {digits: 30}", None),
    ],
)
def test_a_field_that_is_not_used_gets_one_warning(egm, command, text, warning):
    Path("run.yaml").write_text(text)
    said = egm(*command.split(), "-c", "run.yaml", "-q").stderr
    assert (said.count("Warning"), warning in said) == (1, True) if warning else said == ""


def test_a_choice_of_state_or_spin_for_another_command_gets_a_note(egm):
    Path("run.yaml").write_text(MODEL + "solve: {states: all}\ndynamics: {site: 2, tmax: 3}\nscan: {top: 0, nmax: 20}")
    said = egm("correlations", "-c", "run.yaml").stderr.splitlines()
    assert [line.split()[0] for line in said if "passed over" in line] == ["solve.states", "dynamics.site"]


@pytest.mark.parametrize(
    "text", ["pairing: {levels: [1], g: 1, field: [0, 0, 4]}", "diagonalize: {field: [0, 0, 4]}", "field: [0, 0, 4]"]
)
def test_the_advice_on_a_misplaced_field_says_where_it_belongs(egm, text):
    Path("run.yaml").write_text(text)
    assert "as model.field, acsm.field or sample.field" in egm.refused("diagonalize", "-c", "run.yaml")


def test_python_says_what_has_no_effect():
    system = egm_cli.CentralSpin(n=4)
    with pytest.warns(UserWarning, match="dynamics.tmax has no effect") as caught:
        egm_cli.dynamics(system, tmax=5, times=[1])
    assert [warning.filename for warning in caught] == [__file__]
    assert "acsm.n is passed over" in egm_cli.classical(system, sizes=[12]).notes[-1]


def test_a_tilde_is_the_home_folder(egm, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    egm_cli.scan(nmax=40, output="~/scan.h5")
    egm("extrapolate", "--set", "extrapolate.paths=[~/scan.h5]", "--output=~/limits.h5")
    egm("classical", "-o", "~draft.h5")
    assert {str(path) for path in Path().rglob("*")} == {"home", "home/scan.h5", "home/limits.h5", "~draft.h5"}
