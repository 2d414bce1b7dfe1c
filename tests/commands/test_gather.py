import io
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from oracles import ROOT

from egm_cli import (
    CentralSpin,
    InputError,
    Model,
    Pairing,
    Sample,
    classical,
    diagonalize,
    dynamics,
    extrapolate,
    gather,
    load,
    scan,
    solve,
    transitions,
)
from egm_cli.config import samples
from egm_cli.results import search


def scans(*moduli):
    return [scan(CentralSpin(k=k), sizes=[12, 20], output=f"grid/{n}.h5") for n, k in enumerate(moduli)]


def keys_of(table):
    return [key for key in table.columns if "." in key]


def test_a_sweep_is_one_table_with_its_keys_in_front(egm):
    grid = "sweep.grid={acsm.k: [0.7, 0.3], acsm.b: [K, 1, 0.6]}"
    points = egm.rows("sweep", "--set", grid, "--set", "scan.sizes=[12, 20]", "-o", "grid")
    rows = egm.rows("show", "grid")
    assert [tuple(row.items())[:3] for row in rows] == [
        (("acsm.k", k), ("acsm.b", b), ("n", n)) for k in (0.3, 0.7) for b in (0.6, 1, "K") for n in (12, 20)
    ]
    for point in points:
        front = {key: point[key] for key in ("acsm.k", "acsm.b")} | {"file": point["output"]}
        assert [row for row in rows if row["file"] == point["output"]] == [row | front for row in load(point["output"])]
    assert gather("grid").rows == rows == egm.rows("show", *Path("grid").iterdir(), "grid")
    frame = pd.read_csv(io.StringIO(egm("show", "grid", "--csv").stdout), converters={"energy": float})
    assert frame["energy"].tolist() == pd.DataFrame(gather("grid"))["energy"].tolist()
    assert egm("show", "grid").stdout.split()[:3] == ["acsm.k", "acsm.b", "n"]


def spoil(how):
    path = Path("grid/odd.h5")
    if how == "foreign":
        path.write_text("no result")
    elif how == "another command":
        classical(output=path)
    else:
        scan(CentralSpin(k=0.9), sizes=[12], output=path)
    if how == "truncated":
        path.write_bytes(path.read_bytes()[:5000])
    elif how in ("unfinished", "without its roots", "linked", "with linked rows"):
        with h5py.File(path, "a") as file:
            file.attrs["complete"] = int(how != "unfinished")
            if how == "without its roots":
                del file["roots/12"]
            if name := {"linked": "rows/energy", "with linked rows": "rows"}.get(how):
                del file[name]
                file[name] = h5py.ExternalLink(str(Path("other.h5").resolve()), name)
                scan(sizes=[12], output="other.h5")


@pytest.mark.parametrize(
    "how", ["foreign", "truncated", "unfinished", "without its roots", "linked", "with linked rows", "another command"]
)
def test_what_does_not_belong_is_named_and_left_out(egm, how):
    scans(0.3, 0.5)
    whole = gather("grid")
    spoil(how)
    for paths in (["grid"], sorted(Path("grid").iterdir())):
        assert egm.rows("show", *paths) == whole.rows
        assert "Warning: left out grid/odd.h5" in egm("show", *paths, "--quiet").stderr
    with pytest.warns(UserWarning, match="left out grid/odd.h5"):
        assert (whole.complete, gather("grid").complete) == (True, False)


def test_other_systems_and_other_units_are_unlike():
    def sample(unit, A):
        return diagonalize(Sample([{"isotope": "1H", "A": A}], unit=unit))

    with pytest.warns(UserWarning, match="in mT, and most are .* in MHz"):
        assert len(gather(sample("MHz", 1), sample("mT", 2), sample("MHz", 3))) == 8
    with pytest.raises(InputError, match=r"(?s)do not fit one table.*`acsm`.*`model`"):
        gather(solve(CentralSpin(n=4)), solve(Model(0.5, 0.5, [0, 1])))


def test_what_cannot_be_gathered_is_refused(egm):
    scans(0.3, 0.5)
    Path("empty").mkdir()
    assert "no result files in empty" in egm.refused("show", "empty")
    assert "typo: there is no such file" in egm.refused("show", "grid", "typo")
    assert "takes one result file" in egm.refused("show", "grid", "--config")
    assert "has no spectrum" in egm.refused("show", "grid", "--spectrum")
    with pytest.raises(InputError, match="no results given"):
        gather()


def test_a_repeated_run_and_the_warnings_of_a_run_are_passed_on(egm):
    scans(0.3, 0.3)
    assert "grid/1.h5 repeats the run of grid/0.h5" in egm("show", "grid").stderr
    old = [shutil.copy(ROOT / "tests/data/release-1.1.0/dynamics.h5", "old.h5")]
    with pytest.warns(UserWarning, match=r"old.h5: egm 1.1 wrote"):
        gather(old)


def test_keys_keep_their_values():
    assert [row["pairing.g"] for row in gather(solve(Pairing([1, 2], g=g)) for g in (2, -1, 0))] == [-1, 0, 2]
    table = gather(solve(Pairing({"count": n}, g=1)) for n in (10, 4))
    assert {key: table[key].tolist() for key in keys_of(table)} == {
        "pairing.levels.count": [4, 10],
        "pairing.pairs": [2, 5],
    }
    table = gather(solve(CentralSpin(k=k, n=4)) for k in ("rational", "1/3", 1))
    assert table["acsm.k"].tolist() == [1 / 3, 1, "rational"]
    seeds = [2**100, 2**100 + 1]
    table = gather(dynamics(CentralSpin(n=3), times=[1], seed=seed) for seed in seeds)
    assert table["dynamics.seed"].tolist() == seeds


@pytest.mark.parametrize(
    ("fixed", "grid"),
    [
        ({"theta": 30, "phi": 10}, {"size": [-0.5, 0, 1e-7, 3]}),
        ({"theta": 180}, {"size": [1, 2]}),
        ({"theta": 150}, {"size": [-1, 2, 3]}),
        ({"size": 1, "phi": 150}, {"theta": [30, 60, 200, 300]}),
        ({"size": 1, "phi": 180}, {"theta": [0, 30, 60]}),
        ({"size": 1, "theta": 20}, {"phi": [0, 90, 180, 270]}),
        ({"size": 2, "phi": 40}, {"theta": [0, 90, 200, 300]}),
        ({"theta": 70}, {"size": [1, 2], "phi": [0, 100, 200]}),
    ],
)
def test_a_field_is_also_told_by_its_size_and_angles(fixed, grid):
    points = pd.MultiIndex.from_product(grid.values(), names=grid).to_frame().to_dict("records")
    results = [diagonalize(CentralSpin(n=3), 1, field=fixed | point) for point in points]
    table = gather(results)
    assert keys_of(table) == ["acsm.field", *(f"acsm.field.{key}" for key in grid)]
    found = {tuple(row[f"acsm.field.{key}"] for key in grid): row["energy"] for row in table}
    assert list(found.items()) == [
        (tuple(point.values()), one["energy"][0]) for point, one in zip(points, results, strict=True)
    ]


def test_a_field_of_size_0_has_no_angle_and_rounded_components_have_one_size():
    fields = [{"size": size, "theta": theta} for size, theta in ((0, 10), (1, 30), (1, 60))]
    table = gather(diagonalize(CentralSpin(n=3), 1, field=field) for field in fields)
    assert [row["acsm.field.theta"] for row in table] == [None, 30, 60]
    circle = [[round(np.sin(angle), 10), 0, round(np.cos(angle), 10)] for angle in (0.1, 0.7, 1.3)]
    table = gather(diagonalize(CentralSpin(n=3), 1, field=field) for field in circle)
    assert keys_of(table) == ["acsm.field", "acsm.field.theta"]


def test_guesses_that_differ_and_keys_that_differ_in_the_last_digit(egm):
    model = Model(0.5, [0.5, 1, 1.5], [0, 0.2, 0.4])
    table = gather(solve(model, guess={"l": 0, "roots": [x, "0.26+0.12i", "0.26-0.12i"]}) for x in (0.28, 0.279))
    assert [roots[0] for roots in table["solve.guess.roots"]] == ["0.279+0.0i", "0.28+0.0i"]
    for k in (0.9999999999999999, 1):
        classical(CentralSpin(k=k), sizes=[4], output=f"grid/{k}.h5")
    assert [line.split()[0] for line in egm("show", "grid").stdout.splitlines()[1::2]] == ["0.9999999999999999", "1"]


def test_a_column_that_a_user_has_added():
    scans(0.3, 0.5)
    with h5py.File("grid/1.h5", "a") as file:
        file["rows/mine"] = [True, False]
    assert [row["mine"] for row in gather("grid")] == [None, None, True, False]


def test_a_file_that_has_changed_is_not_taken_for_the_one_that_was_gathered():
    table = gather(transitions(CentralSpin(n=4), output="lines.h5"))
    transitions(CentralSpin(n=6), output="lines.h5", force=True)
    with pytest.raises(InputError, match="has changed"):
        gather(table, part="summary")


def test_a_sweep_says_how_to_redo_one_damaged_point(egm):
    sweep = "sweep", "--set", "sweep.command=classical", "--set", "sweep.grid={acsm.k: [0.1, 0.2]}", "-o", "grid"
    Path(egm.rows(*sweep)[0]["output"]).write_bytes(b"\x89HDF")
    assert "delete that file and run the sweep again" in egm(*sweep, status=3).stderr


def test_columns_that_some_lack_or_that_differ_in_length(egm):
    results = [solve(CentralSpin(k=0, n=n), field=[0, 0, b], output=f"grid/{n}-{b}.h5") for n in (4, 6) for b in (0, 2)]
    for row, result in zip(gather("grid"), results, strict=True):
        assert row.items() >= ({"projection": None, "moments": None} | result.rows[0]).items()
    assert len(egm("show", "grid").stdout.splitlines()) == len(egm.rows("show", "grid")) + 1 == 5


@pytest.mark.parametrize("written_out", [1, 1000])
def test_tables_of_nuclei_are_told_apart(egm, monkeypatch, written_out):
    monkeypatch.setattr(samples, "MOST_WRITTEN_OUT", written_out)
    for A in (1, 2):
        nuclei = [{"name": "012", "isotope": "1H", "A": 5}, {"isotope": "13C", "A": A}]
        diagonalize(Sample(nuclei, unit="MHz"), 1, output=f"grid/{A}.h5")
    first, second = gather("grid")["sample.nuclei"]
    assert first != second
    assert written_out == 1 or '"012"' in first
    lines = egm("show", "grid").stdout.splitlines()
    assert len({line[:32] for line in lines}) == 3
    assert max(map(len, lines)) < 60


def test_summaries_and_spectra(egm):
    systems = [CentralSpin(k=k, n=4) for k in (0.2, 0.6)]
    decays = [dynamics(one, output=f"decay/{one.k}.h5") for one in systems]
    lines = [transitions(one, output=f"lines/{one.k}.h5") for one in systems]
    table = gather("decay", part="summary")
    assert table["axis"].tolist() == [*"xyzxyz"]
    assert table["first_decay"].tolist() == [*decays[0]["summary/first_decay"], *decays[1]["summary/first_decay"]]
    assert [row["missing"] for row in egm.rows("show", "lines", "--summary")][::3] == [
        one["summary/missing"][0] for one in lines
    ]
    assert [row["zz"] for row in egm.rows("show", "decay", "--spectrum")] == [
        height for one in decays for height in one["spectrum/zz"]
    ]
    assert gather(gather("decay"), part="summary").rows == table.rows


def test_a_table_of_scans_can_be_extrapolated():
    results = [scan(CentralSpin(k=k), nmax=40) for k in (0.3, 0.5)]
    assert extrapolate(gather(results)).rows == extrapolate(results).rows


@pytest.mark.parametrize("name", ["classical", "diagonalize", "extrapolate", "scan", "solve-digits", "solve"])
def test_results_of_the_first_release(egm, name):
    Path("old").mkdir()
    path = shutil.copy(ROOT / f"tests/data/format-1/{name}.h5", "old")
    assert gather("old").rows == [row | {"file": path} for row in load(path)]
    assert len(egm("show", "old").stdout.splitlines()) == len(load(path)) + 1


@pytest.mark.slow
def test_several_processes_read_the_same_as_one(monkeypatch):
    scans(*np.linspace(0.1, 0.9, 7))
    spoil("truncated")
    with pytest.warns(UserWarning, match="odd.h5"):
        alone = gather("grid")
    monkeypatch.setattr(search, "_BATCH", 2)
    monkeypatch.setattr(search, "cores", lambda: 2)
    monkeypatch.setattr(search, "load", None)  # this process can read nothing now
    with pytest.warns(UserWarning, match="odd.h5"):
        assert gather("grid").rows == alone.rows


def test_the_grid_alone_may_give_a_key_that_is_required(egm):
    sweep = "--set", "sweep.command=solve", "--set", "sweep.grid={pairing.g: [0.1, 0.2], pairing.levels.count: [4]}"
    egm("sweep", *sweep, "-o", "grid")
    assert gather("grid")["energy"][1] == solve(Pairing({"count": 4}, g=0.2))["energy"][0]
