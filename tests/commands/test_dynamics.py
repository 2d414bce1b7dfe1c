import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

from egm_cli import CentralSpin, dynamics, load, plot
from egm_cli.autocorrelation.work import Work

SMALL = "dynamics", "--set", "acsm.n=8"
ROUTES = {"exact": 9, "typicality": 17, "groups": 40, "large-n": 5000}


def test_rows_and_spectrum(egm):
    rows = egm.rows(*SMALL, "--tmax", 2, "--points", 5, "--field", "0,0,4", "-o", "out.h5")
    assert list(rows[0]) == ["t", "xx", "yy", "zz", "error", "method"]
    assert [row["t"] for row in rows] == [0, 0.5, 1, 1.5, 2]
    spectrum = egm.rows(*SMALL, "--tmax", 2, "--points", 5, "--field", "0,0,4", "-o", "out.h5", "--spectrum")
    assert [row["omega"] for row in spectrum] == load("out.h5")["spectrum/omega"].tolist()
    Path("again.yaml").write_text(egm("show", "out.h5", "--config").stdout)
    assert egm.rows("dynamics", "-c", "again.yaml") == rows


def test_listed_times_keep_their_order_and_a_flag_replaces_them(egm):
    listed = *SMALL, "--set", "dynamics.times=[1, 0, 1e3, 1]"
    assert [row["t"] for row in egm.rows(*listed)] == [1, 0, 1e3, 1]
    assert len(egm.rows(*listed, "--points", 7)) == 7
    assert egm.rows(*SMALL, "--set", "dynamics.times=[0]")[0]["xx"] == 0.25


@pytest.mark.parametrize(
    "flags",
    ["--tmax 0", "--tmax -1", "--tmax inf", "--points 1", "--field 1,2", "--field 1,x,2", "--site 9"]
    + [f"--set dynamics.{key}" for key in ("times=[]", "times=[-1]", "tolerance=0", "seed=-1", "method=x", "effort=0")],
)
def test_bad_input_names_its_key(egm, flags):
    key = flags.removeprefix("--set dynamics.").removeprefix("--").split()[0].split("=")[0]
    assert f"dynamics.{key}" in egm.refused(*SMALL, *flags.split())


@pytest.mark.parametrize(("method", "n"), ROUTES.items())
def test_the_seed_alone_decides_the_numbers(egm, monkeypatch, method, n):
    def rows(cores, seed):
        monkeypatch.setenv("OMP_NUM_THREADS", str(cores))
        keys = f"acsm.n={n}", f"dynamics.method={method}", f"dynamics.seed={seed}", "dynamics.tolerance=0.01"
        return egm.rows("dynamics", "--tmax", 1, "--points", 4, "--force", *(f"--set={key}" for key in keys))

    assert rows(1, 7) == rows(2, 7)
    assert (rows(2, 7) == rows(2, 8)) == (method == "exact")


@pytest.mark.parametrize(("method", "n"), list(ROUTES.items())[1:])
def test_an_interrupt_loses_no_finished_step(monkeypatch, method, n):
    options, steps, step = {"tmax": 2, "points": 4, "method": method, "tolerance": 0.01}, [], Work.step

    def counted(work, to_come):
        steps.append(None)
        if len(steps) == stop:
            raise KeyboardInterrupt
        step(work, to_come)

    monkeypatch.setattr(Work, "step", counted)
    stop = None
    whole = dynamics(CentralSpin(n=n), **options)
    total, stop = len(steps), len(steps) + len(steps) // 2
    with pytest.raises(KeyboardInterrupt):
        dynamics(CentralSpin(n=n), **options, output="out.h5")
    assert not load("out.h5").complete
    assert dynamics(CentralSpin(n=n), **options, output="out.h5").rows == whole.rows
    assert len(steps) == 2 * total


@pytest.mark.parametrize(
    ("n", "path", "row", "change", "check"),
    [
        (8, "rows/xx", 0, -1e-6, "C(0)"),
        (8, "rows/yy", 1, -1e-3, "the term in t²"),
        (8, "rows/zz", 100, 1, "bounds"),
        (8, "rows/zz", 100, 1e-8, "repeat"),
        (8, "spectrum/zz", 3, 1e-4, "C(0)"),
        (5000, "rows/zz", 100, 1e-2, "repeat"),
    ],
)
def test_verify_sees_a_changed_value(egm, n, path, row, change, check):
    egm("dynamics", "--set", f"acsm.n={n}", "--tmax", 1, "-o", "out.h5")
    egm("verify", "out.h5")
    with h5py.File("out.h5", "r+") as file:
        file[path][row] += change
    checks = json.loads(egm("verify", "out.h5", "--json", status=3).stdout)["rows"]
    assert {one["check"]: one["status"] for one in checks}[check] == "failed"


def test_a_sweep_over_the_field_is_drawn(egm):
    grid = {"dynamics.field": [[0, 0, 0], [0, 0, 40]], "acsm.k": [0.2, 0.7]}
    Path("sweep.yaml").write_text(json.dumps({"acsm": {"n": 6}, "sweep": {"command": "dynamics", "grid": grid}}))
    rows = egm.rows("sweep", "-c", "sweep.yaml", "-o", "grid")
    levels = [load(row["output"])["summary/final_level"][2] for row in rows]
    assert min(levels[2:]) > 0.23 > max(levels[:2])
    assert len(egm.rows("plot", "grid")) == 8


@pytest.mark.parametrize(("n", "scale"), [(6, "linear"), (10**5, "log")])
def test_time_is_logarithmic_where_the_scales_lie_apart(n, scale):
    result = dynamics(CentralSpin(n=n))
    for kind in ("decay", "noise"):
        axes = plot(result, kind, ax=Figure().add_subplot())
        assert axes.get_xscale() == scale
        assert np.isfinite(axes.get_ylim()).all()
