"""A sample through every command."""

import csv
import io
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from oracles import CONFIGS

import egm_cli
from egm_cli import InputError, Result, Sample
from egm_cli.commands import stored_config
from egm_cli.commands.diagonalize.pictures import overview
from egm_cli.config import samples
from egm_cli.config.nuclei.columns import as_columns
from egm_cli.report.figures import new_axes
from egm_cli.report.formats import write_csv
from egm_cli.report.view import View
from egm_cli.sample import description
from egm_cli.sample.isotopes import Isotope, isotopes

CONFIG = "sample:\n  unit: MHz\n  field: [0, 0, 0.1 T]\n  nuclei: nuclei.csv\n"
NAMES = ["=1+1", "007", "null", 'a: "b", [c] #1,5', "$β_😀"]


@pytest.fixture
def config():
    """In another folder than the working one."""
    Path("lab").mkdir()
    with Path("lab/nuclei.csv").open("w", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [("name", "isotope", "A"), *((name, "1H", n + 1e-7) for n, name in enumerate(NAMES))]
        )
    Path("lab/run.yaml").write_text(CONFIG)
    return "lab/run.yaml"


@pytest.mark.parametrize("written_out", [1000, 2])
@pytest.mark.parametrize("command", [("dynamics", "--tmax", "0.02us", "--points", 4), ("diagonalize", "--vectors")])
@pytest.mark.slow
def test_a_result_holds_its_table(egm, config, monkeypatch, command, written_out):
    monkeypatch.setattr(samples, "MOST_WRITTEN_OUT", written_out)
    rows = egm.rows(*command, "-c", config, "-o", "first.h5")
    shutil.rmtree("lab")
    assert egm.rows("show", "first.h5") == rows
    assert {row["status"] for row in egm.rows("verify", "first.h5")} == {"ok"}
    assert egm.rows("plot", "first.h5")
    assert egm_cli.load("first.h5")["sample/name"].tolist() == NAMES

    Path("again.yaml").write_text(egm("show", "first.h5", "--config").stdout)
    assert egm.rows(command[0], "-c", "again.yaml", "-o", "second.h5") == rows
    assert egm_cli.load("second.h5").run == egm_cli.load("first.h5").run

    with h5py.File("first.h5", "r+") as file:
        file["sample/A"][0, 0, 0] += 1e-4
    assert egm.rows("verify", "first.h5", status=3)[0] == {
        "check": "sample",
        "scope": "against the config",
        "status": "failed",
    }


def test_names_stay_text(egm, config):
    egm("diagonalize", "-c", config, "-o", "levels.h5")
    assert [row["name"] for row in egm.rows("show", "levels.h5", "--nuclei")] == NAMES
    printed = egm("show", "levels.h5", "--nuclei", "--csv").stdout
    assert [row["name"] for row in csv.DictReader(io.StringIO(printed))] == ["'=1+1", *NAMES[1:]]
    Path("printed.csv").write_text(printed, encoding="utf-8")
    assert Sample("printed.csv", unit="MHz").nuclei == Sample("levels.h5", unit="MHz").nuclei
    labels = egm_cli.plot("levels.h5", "couplings").get_xticklabels()
    assert [(label.get_text(), label.get_parse_math()) for label in labels] == [(name, False) for name in NAMES]


EVERY_KEY = [
    {"name": "#1", "isotope": "14N", "A": [[1, 2, 3], [4, 5, 6], [7, 8, 9]], "Q": [1, 0, -1]},
    {"spin": 0.5, "gamma": 2, "A": [1, 2, 3], "count": 1, "envelope": "1d"},
    {"isotope": "1H", "gamma": 0, "A": 0.1, "count": 2},
]


def test_every_key_of_an_entry_reads_back_from_a_result(egm):
    sample = Sample(EVERY_KEY, unit="MHz")
    egm_cli.diagonalize(sample, output="levels.h5")
    Path("printed.csv").write_text(egm("show", "levels.h5", "--nuclei", "--csv").stdout)
    assert Sample("printed.csv", unit="MHz").nuclei == sample.nuclei
    assert stored_config(egm_cli.load("levels.h5")).sample.nuclei == sample.nuclei


@pytest.mark.parametrize(
    "change",
    [{"name": "N"}, {"isotope": "2H"}, {"count": 2}, {"gamma": 3.1}, {"A": 1}, {"Q": [0, 1, -1]}],
    ids=lambda change: next(iter(change)),
)
def test_every_key_of_an_entry_tells_tables_apart(change):
    assert Sample([EVERY_KEY[0] | change], unit="MHz").nuclei != Sample(EVERY_KEY[:1], unit="MHz").nuclei


def test_any_names_read_back_from_csv():
    rng = np.random.default_rng(0)
    pieces = [*"#=+-@'\" ,;|\\1.eH\xa0\ufeff\u2028", "'", " "]
    names = ["#H1", "=1+1", "'=1+1", "H5'", "H5''", " H1", "H1 ", "# x", "1e5", "-1", "nan", "#N/A", ""]
    names += ["".join(rng.choice(pieces, rng.integers(6))) for _ in range(2500)]
    tensors = rng.normal(size=(len(names), 3, 3)) * 10.0 ** rng.integers(-30, 30, (len(names), 1, 1))
    table = Sample({"name": names, "spin": 1, "A": tensors, "Q": tensors + tensors.mT}, unit="cm-1").nuclei
    with Path("printed.csv").open("w", encoding="utf-8") as file:
        write_csv(Result("nuclei", "", as_columns(replace(table, unit="cm-1"))), file)
    again = Sample("printed.csv", unit="cm-1").nuclei
    assert (again.name.tolist(), again) == (names, table)


def test_a_changed_table_is_another_run_and_a_moved_one_is_not(egm, config):
    egm("diagonalize", "-c", config, "-o", "levels.h5")
    shutil.copy("lab/nuclei.csv", "moved.txt")
    assert (
        "Already in" in egm("diagonalize", "-c", config, "--set", "sample.nuclei=moved.txt", "-o", "levels.h5").stderr
    )
    Path("lab/nuclei.csv").write_bytes(Path("moved.txt").read_bytes().replace(b"4.0", b"5.0"))
    assert "holds a different run" in egm.refused("diagonalize", "-c", config, "-o", "levels.h5")


@pytest.mark.parametrize(("field", "is_wrong"), [("0,0,1T", True), ("0,0,0", False)])
def test_a_result_with_the_former_moment_of_thorium_says_so_and_is_computed_again(egm, monkeypatch, field, is_wrong):
    Path("run.yaml").write_text("sample: {unit: MHz, nuclei: [{isotope: 229Th, A: 5}]}")
    run = "diagonalize", "-c", "run.yaml", "--field", field, "-o", "levels.h5"
    with monkeypatch.context() as former:
        former.setitem(isotopes(), "229Th", Isotope("229Th", 2.5, 0.184))
        former.setattr(description, "REVISED", {})
        egm(*run)
    assert ("a moment of 0.46" in egm("show", "levels.h5").stderr) == is_wrong
    assert ("a moment of 0.46" in egm("verify", "levels.h5", status=3 * is_wrong).stderr) == is_wrong
    assert ("Saved to" in egm(*run).stderr) == is_wrong
    assert "Warning" not in egm("verify", "levels.h5").stderr + egm(*run).stderr


def test_every_output_says_its_unit(egm, config):
    run = "dynamics", "-c", config, "--tmax", 20, "--points", 3, "-o", "decay.h5"
    printed = egm(*run)
    assert printed.stdout.split()[:2] == ["t[ns]", "xx"]
    assert egm.json(*run)["units"] == {"t": "ns"}
    assert next(csv.DictReader(io.StringIO(egm(*run, "--csv").stdout)))["t_unit"] == "ns"
    assert egm(*run, "--spectrum").stdout.split()[:2] == ["omega[rad/ns]", "xx[ns]"]
    assert egm("diagonalize", "-c", config, "-o", "levels.h5").stdout.split()[0] == "energy[MHz]"
    with h5py.File("decay.h5") as file:
        assert [file[name].attrs["units"] for name in ("rows/t", "spectrum/omega", "sample/A")] == [
            "ns",
            "rad/ns",
            "MHz",
        ]
    assert egm_cli.plot("decay.h5", "decay").get_xlabel().endswith("(ns)")
    assert egm_cli.plot("decay.h5", "noise").get_xlabel().endswith("(rad/ns)")
    assert egm_cli.plot("levels.h5").get_ylabel().endswith("(MHz)")
    assert "units" not in egm.json("diagonalize", "--set", "sample.unit=none")


def test_a_run_repeats_what_it_understood(egm, config):
    """σ² is Σ A²/4 = 7.5 MHz², and T₂* is √2 over 2πσ."""
    said = egm("diagonalize", "-c", config, "-o", "levels.h5").stderr
    for text in ("5 nuclei (5 × 1H)", "(0, 0, 100) mT", "is 2802 MHz", "2.739, 2.739, 2.739 MHz", "is 82.19 ns"):
        assert said.count(text) == 1
        assert text in egm("show", "levels.h5").stderr
    assert "The others are in mT" in egm("diagonalize", "-c", config, "--field", "1,1,1T", "-q").stderr


def test_the_precession_decays_to_1_over_e_within_t2_star():
    sample = Sample([{"isotope": "1H", "A": 2, "count": 60}], unit="MHz", field=[0, 0, 20])
    t2_star = float(repr(sample).split("√2/σ is ")[1].split()[0])
    result = egm_cli.dynamics(sample, times=[t2_star], method="exact")
    assert 4 * np.hypot(result["xx"], result["xy"]) == pytest.approx(1 / np.e, abs=0.005)


def test_the_field_of_a_run_replaces_that_of_the_sample(egm, config):
    run = "dynamics", "-c", config, "--tmax", 5, "--points", 3
    first = egm.json(*run, "--field", "0,0,0", "--set", "sample.field=[1, 2, 3]")
    assert first == egm.json(*run, "--set", "sample.field=[0, 0, 0]")
    assert {row["xy"] for row in first["rows"]} == {0}
    assert "has no effect" in egm(*run, "--field", "0,0,0", "--set", "sample.field=[1, 2, 3]").stderr


@pytest.mark.parametrize(
    ("key", "values", "label"),
    [
        ("size", [-2, 0, 1], "(mT)"),
        ("theta", [-30, 0, 45], "theta"),
        ("theta", [0, 120, 200, 300], "theta"),
        ("phi", [0, 90, 180], "phi"),
    ],
)
@pytest.mark.slow_after(1)
def test_a_sweep_over_the_field(egm, config, key, values, label):
    grid = "--set", "sweep.command=diagonalize", "--set", f"sweep.grid.sample.field.{key}={values}"
    rows = egm.rows("sweep", "-c", config, "--set", "sample.field={size: 2 mT, theta: 50°}", *grid, "-o", "out")
    results = [egm_cli.load(row["output"]) for row in rows]
    sample = Sample("lab/nuclei.csv", unit="MHz", field={"size": 2, "theta": 50, key: values[0]})
    assert results[0].rows == egm_cli.diagonalize(sample).rows
    assert [row["kind"] for row in egm.rows("plot", "out")] == ["zeeman"]
    overview(results[::-1], None, True, View()).draw(axes := new_axes())
    assert label in axes.get_xlabel()
    assert axes.lines[0].get_xdata() == pytest.approx(values)

    egm("diagonalize", "-c", config, "--set", "sample.g=4", "-o", "out/other.h5")
    assert "of one sample" in egm.refused("plot", "out", "--kind", "zeeman")


@pytest.mark.parametrize(
    ("section", "doubt"),
    [
        ({"nuclei": [{"isotope": "14N", "A": 1, "gamma": 19.3}]}, "14N has 3.076 MHz/T"),
        ({"nuclei": [{"isotope": "14N", "A": 1, "Q": np.triu(np.ones(3))}]}, "Q is not symmetric"),
        ({"nuclei": {"isotope": ["H1", "H2"], "A": 1}}, "H2 is deuterium"),
        ({"unit": "G", "field": [0, 0, 3400]}, "is in mT, though A is in G"),
    ],
)
def test_a_likely_slip_gets_a_warning(section, doubt):
    with pytest.warns(UserWarning, match=doubt):
        sample = Sample(**{"unit": "MHz"} | section)
    (warning,) = (note for note in egm_cli.diagonalize(sample).notes if note.startswith("Warning"))
    assert doubt in warning


@pytest.mark.slow
def test_the_points_of_a_sweep_carry_a_long_table(egm, config, monkeypatch):
    monkeypatch.setattr(samples, "MOST_WRITTEN_OUT", 2)
    Path("lab/other.csv").write_text("isotope,A\n" + "2H,1\n" * 3)
    grid = "sweep:\n  command: dynamics\n  grid: {sample.nuclei: [nuclei.csv, other.csv]}\ndynamics: {tmax: 1}\n"
    Path(config).write_text(CONFIG + grid)
    rows = egm.rows("sweep", "-c", config, "--jobs", 2)
    assert [egm_cli.load(row["output"])["sample/isotope"].tolist() for row in rows] == [["1H"] * 5, ["2H"] * 3]


@pytest.mark.parametrize("command", ["solve", "correlations", "acsm-scan", "classical", "extrapolate"])
def test_what_needs_integrability_refuses_a_sample(egm, config, command):
    assert "a sample is not integrable" in egm.refused(command, "-c", config)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("dynamics --tmax 2T", "'2T' is a field, not a time"),
        ("dynamics --tmax 2MHz", "'2MHz' is an energy, not a time"),
        ("dynamics --tmax 2Ms", "nor one with a unit that egm knows"),
        ("dynamics --field 0,0,2ns", "is a time, not a field"),
        ("dynamics --field 0,0,1Mt", "nor one with a unit that egm knows"),
        ("dynamics --field 5", "three components"),
        ("dynamics --site 2", "only the central spin"),
        ("dynamics --set sample.unit=", "sample.unit: missing"),
        ("dynamics --set sample.unit=mHz", "no unit that egm knows"),
        ("dynamics --set sample.unit=none --field 0,0,1", "the isotope 1H"),
        ("dynamics --set sample.unit=none --set sample.nuclei=[]", "sample.field: has a unit"),
        ("dynamics --set sample.g=[1,2]", "this has 2 values"),
        ("dynamics --set acsm.n=4", "both `acsm` and `sample`"),
        ("dynamics --set sample.nuclei=absent.csv", "absent.csv: cannot read the table"),
        ("diagonalize --set sample.field.size=5", "the field is given by its components"),
        ("diagonalize --set sample.nuclei.1.A=5", "one entry cannot be set"),
        ("sweep --set sweep.grid.sample.g=[1,2]", "sweep.command: missing"),
        ("diagonalize --sector 0", "no sectors"),
    ],
)
def test_wrong_settings(egm, config, arguments, cause):
    assert cause in egm.refused(*arguments.split(), "-c", config)


@pytest.mark.parametrize("arguments", ["dynamics --tmax 2ns", "dynamics --field 0,0,1T"])
def test_a_model_has_no_units(egm, arguments):
    assert "the system has none" in egm.refused(*arguments.split())


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"isotope": "12C"}, "12C has no spin.* 13C"),
        ({"isotope": "N"}, "needs the mass number.* 14N, 15N"),
        ({"isotope": "99H"}, "no stable or long-lived isotope"),
        ({"isotope": "14Xx"}, "no stable or long-lived isotope"),
        ({"isotope": "55Fe"}, "give its gamma"),
        ({"isotope": "14N", "spin": 0.5}, "14N has the spin 1, not 0.5"),
        ({"spin": 0.7}, "0.7 is not a spin"),
        ({}, "give an isotope or a spin"),
        ({"isotope": "1H", "Q": [1, 0, -1]}, "spin 1/2 has no quadrupole"),
        ({"isotope": "14N", "Q": 1}, "one number for Q"),
        ({"isotope": "1H", "A": [[1, 0], [0, 1]]}, "A: a tensor is.* rows of 2, 2 values"),
        ({"isotope": "1H", "A": None}, "A is missing"),
        ({"isotope": "1H", "A": "16 G"}, "sample.unit is the one unit"),
        ({"isotope": "1H", "count": 0}, "count must be"),
        ({"isotope": "1H", "envelope": "2d"}, "needs `count`"),
        ({"isotope": "1H", "count": 9, "envelope": "4d"}, "no envelope"),
        ({"isotope": "1H", "gama": 1}, "did you mean `gamma`"),
    ],
)
def test_bad_physics(entry, cause):
    with pytest.raises(InputError, match=f"entry 2.*{cause}"):
        Sample([{"isotope": "1H", "A": 1, "Q": [0, 0, 0]}, {"A": 1} | entry], unit="MHz")


def test_a_sample_too_large_to_be_listed_is_refused_at_once():
    dot = Sample([{"isotope": "75As", "A": 1, "count": 10**9, "envelope": "3d", "Q": [1, 1, -2]}], unit="kHz")
    for function in (egm_cli.hamiltonian, egm_cli.diagonalize):
        with pytest.raises(InputError, match="more memory than any machine has"):
            function(dot)


def test_a_sample_keeps_what_it_was_made_from():
    A, field = np.array([1.0, 2]), [0, 0, 1]
    sample = Sample({"isotope": "1H", "A": A}, unit="MHz", field=field)
    before = egm_cli.diagonalize(sample).rows
    A[0], field[2] = 9, 9
    assert egm_cli.diagonalize(pickle.loads(pickle.dumps(sample))).rows == before


def test_an_example_names_the_table_that_it_needs(egm):
    printed = egm("example", "flavin")
    assert "egm example flavin.csv > flavin.csv" in printed.stderr
    Path("flavin.yaml").write_text(printed.stdout)
    assert "egm example flavin.csv > flavin.csv" in egm.refused("dynamics", "-c", "flavin.yaml")
    assert egm("example", "flavin.csv").stdout == (CONFIGS / "flavin.csv").read_text()
