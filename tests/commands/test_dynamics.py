import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from oracles import ROOT

from egm_cli import CentralSpin, Model, Sample, dynamics, load, plot
from egm_cli.autocorrelation.sampling import SavedWork
from egm_cli.autocorrelation.spectrum import side_lobes
from egm_cli.commands import raw_config
from egm_cli.commands.dynamics.run import DynamicsRun

SMALL = "dynamics", "--set", "acsm.n=8"
ROUTES = {"exact": 9, "typicality": 17, "groups": 40, "large-n": 5000}


def test_rows_and_spectrum(egm):
    rows = egm.rows(*SMALL, "--tmax", 2, "--points", 5, "--field", "0,0,4", "-o", "out.h5")
    assert list(rows[0]) == ["t", "xx", "yy", "zz", "error", "method", "xy", "xz", "yx", "yz", "zx", "zy"]
    assert [row["t"] for row in rows] == [0, 0.5, 1, 1.5, 2]
    spectrum = egm.rows(*SMALL, "--tmax", 2, "--points", 5, "--field", "0,0,4", "-o", "out.h5", "--spectrum")
    assert [row["omega"] for row in spectrum] == load("out.h5")["spectrum/omega"].tolist()
    assert egm.rows("show", "out.h5", "--spectrum") == spectrum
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
@pytest.mark.slow_after(1)
def test_the_seed_alone_decides_the_numbers(egm, monkeypatch, method, n):
    def rows(cores, seed):
        monkeypatch.setenv("OMP_NUM_THREADS", str(cores))
        keys = f"acsm.n={n}", f"dynamics.method={method}", f"dynamics.seed={seed}", "dynamics.tolerance=0.01"
        return egm.rows("dynamics", "--tmax", 1, "--points", 4, "--force", *(f"--set={key}" for key in keys))

    assert rows(1, 7) == rows(2, 7)
    assert (rows(2, 7) == rows(2, 8)) == (method == "exact")


@pytest.mark.parametrize(("method", "n"), list(ROUTES.items())[1:])
@pytest.mark.slow_after(1)
def test_an_interrupt_loses_no_finished_step(monkeypatch, method, n):
    options, steps, step = {"tmax": 2, "points": 4, "method": method, "tolerance": 0.01}, [], SavedWork.step

    def counted(work, to_come):
        steps.append(None)
        if len(steps) == stop:
            raise KeyboardInterrupt
        step(work, to_come)

    monkeypatch.setattr(SavedWork, "step", counted)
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
        (8, "rows/yx", 100, 1e-8, "repeat"),
        (8, "spectrum/zz", 3, 1e-4, "C(0)"),
        (8, "summary/final_level", 1, 1e-7, "repeat"),
        (8, "summary/first_decay", 0, 1e-4, "spectrum and summaries"),
        (8, "summary/final_error", 0, -1, "spectrum and summaries"),
        (8, "summary/resolution", 0, 1e-3, "spectrum and summaries"),
        (8, "curve/xx", 0, -1e-3, "spectrum and summaries"),
        (5000, "rows/zz", 100, 1e-2, "repeat"),
    ],
)
@pytest.mark.slow_after(3)
def test_verify_sees_a_changed_value(egm, n, path, row, change, check):
    egm("dynamics", "--set", f"acsm.n={n}", "--tmax", 1, "-o", "out.h5")
    egm("verify", "out.h5")
    with h5py.File("out.h5", "r+") as file:
        file[path][row] += change
    checks = json.loads(egm("verify", "out.h5", "--json", status=3).stdout)["rows"]
    assert {one["check"]: one["status"] for one in checks}[check] == "failed"


@pytest.mark.slow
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


def test_only_a_finished_run_of_dynamics_has_a_spectrum_to_show(egm):
    egm("classical", "-o", "out.h5")
    assert "only `dynamics`" in egm.refused("show", "out.h5", "--spectrum")
    assert "not finished" in egm.refused("show", ROOT / "tests/data/release-1.1.0/dynamics-unfinished.h5", "--spectrum")


@pytest.mark.parametrize(("field", "tmax"), [(30, 5), (250, 5), (250, 0.5), (1e5, 0.8)])
@pytest.mark.slow_after(2)
def test_a_picture_has_only_points_of_the_curve_and_leaves_none_out(field, tmax):
    """The rows fall in step with the precession. At the last field, the record ends early."""
    system = CentralSpin(n=6)
    axes = plot(dynamics(system, field=(0, 0, field), tmax=tmax), "decay", ax=Figure().add_subplot())
    assert ("envelope" in axes.get_legend_handles_labels()[1]) == (field * tmax > 1000)
    edges = [line.get_xydata() for line in axes.lines if line.get_color() == axes.lines[0].get_color()]
    edges = [points[np.isfinite(points[:, 1])] for points in edges]
    for t, drawn in (points.T for points in edges):
        assert drawn == pytest.approx(dynamics(system, field=(0, 0, field), times=t)["xx"], abs=1e-5)

    t = np.sort(np.random.default_rng(0).uniform(tmax / 100, min(tmax, 0.8), 2000))
    true = dynamics(system, field=(0, 0, field), times=t)["xx"]
    assert np.all(true <= np.interp(t, *edges[0].T) + 0.02)
    assert np.all(true >= np.interp(t, *edges[-1].T) - 0.02)


@pytest.mark.parametrize(
    ("flags", "said"),
    [("--field 0,0,250", True), ("--field 0,0,1e6", True), ("--field 0,0,250 --tmax 0.5", False), ("", False)],
)
def test_a_table_says_if_it_steps_over_an_oscillation(egm, flags, said):
    flags = "dynamics", "--set", "acsm.n=6", *flags.split()
    assert ("step over an oscillation of xx, yy," in egm(*flags, "-o", "out.h5").stderr) == said
    notes = egm("show", "out.h5").stderr
    assert ("step over" in notes) == said
    if said:
        step = float(re.search(r"at most (\S+) apart", notes)[1])
        assert "step over" not in egm(*flags, "--tmax", 200 * step).stderr


def test_a_table_has_the_digits_of_its_times(egm):
    t, xx = egm(*SMALL, "--field", "0,0,1e5", "--tmax", 0.01, "--points", 4).stdout.splitlines()[2].split()[:2]
    assert float(xx) == pytest.approx(dynamics(CentralSpin(n=8), field=(0, 0, 1e5), times=[t])["xx"][0], abs=1e-9)


@pytest.mark.parametrize(
    ("n", "options", "advice"),
    [
        (4, {"tmax": 1e13}, "rounding of double precision"),
        (10, {"method": "typicality", "tolerance": 1e-7}, "Only the exact route"),
        (10, {"method": "typicality", "tolerance": 1e-4}, "should meet the tolerance. With dynamics.method `auto`"),
    ],
)
@pytest.mark.slow_after(1)
def test_the_advice_on_a_missed_tolerance_names_what_stood_in_the_way(n, options, advice):
    warning = dynamics(CentralSpin(n=n), **{"tmax": 1, "points": 2, "effort": 0.01} | options).notes[-1]
    assert advice in warning
    assert ("effort" in warning) == (n == 10)


def test_the_effort_that_a_warning_names_meets_the_tolerance():
    options = {"tmax": 1, "points": 2, "method": "typicality", "tolerance": 2e-4}
    warning = dynamics(CentralSpin(n=10), effort=0.01, **options).notes[-1]
    effort = re.search(r"effort of (\S+) should", warning)[1]
    assert dynamics(CentralSpin(n=10), effort=effort, **options)["error"].max() <= 2e-4


@pytest.mark.parametrize("n", [9, 17, 5000])
@pytest.mark.slow_after(2)
def test_the_progress_has_one_total_and_never_falls(n):
    run, reports = DynamicsRun(raw_config({"acsm": {"n": str(n)}, "dynamics": {"tmax": "2"}}).validate()), []
    run.compute(None, lambda *report: reports.append(report))
    done, totals = np.array(reports).T
    assert set(totals) == {100}
    assert np.all(np.diff(done) >= 0)
    assert done[0] < 60
    assert 20 < done[-1] < 100


def test_a_decay_that_comes_back_is_said_not_to_last():
    notes = " ".join(dynamics(Sample([{"isotope": "14N", "A": 10}], unit="MHz")).notes)
    assert ("with 6 states" in notes, "T2*" in notes, "cause beats" in notes) == (True, False, True)
    assert "The first decay does not last: C comes back to over 80% of C(0) in xx, yy, zz" in notes
    assert "does not last" not in " ".join(dynamics(CentralSpin(n=12), tmax=1).notes)


@pytest.mark.filterwarnings("ignore:.*only the first beat")
@pytest.mark.parametrize("name", ["large-n", "donor", "unfinished"])
@pytest.mark.slow_after(1)
def test_results_of_release_1_2_are_verified_and_go_on(egm, name):
    shutil.copy(ROOT / f"tests/data/release-1.2.0/{name}.h5", "old.h5")
    Path("run.yaml").write_text(egm("show", "old.h5", "--config").stdout)
    old, rows = load("old.h5"), egm.rows("dynamics", "-c", "run.yaml", "-o", "old.h5")
    assert old.complete == (name != "unfinished") == (rows == old.rows)
    assert ("only the first beat" in egm("show", "old.h5").stderr) == (name == "donor")
    egm("verify", "old.h5")


def test_rounding_of_close_sites_is_owned_up_to():
    notes = dynamics(Model(0.5, 0.5, [1, 1 + 1e-9, 2]), tmax=1e-8).notes
    assert "sites 1 and 2 are so close" in notes[0]


def test_a_table_says_if_it_steps_over_one_minimum():
    result = dynamics(Model(0.5, 0.5, [0, 0.4, 0.4, 0.4, 0.6, 0.6]), site=2, tmax=6.6, points=3)
    assert "step over" in result.notes[-1]


@pytest.mark.slow
def test_times_that_were_not_computed_are_in_no_spectrum_and_no_picture(egm):
    result = dynamics(CentralSpin(n=16), tmax=1e4, points=5, effort=0.02, output="out.h5")
    computed = result["curve/t"][result["curve/role"] != 3]
    assert computed[-1] < result["t"][1]
    assert "nothing was computed" in result.notes[-1]
    assert result["summary/resolution"][0] >= 7.47 / computed[-1]
    assert result["summary/final_error"][0] > 0.25
    axes = plot(result, "decay", ax=Figure().add_subplot())
    assert "not computed" in axes.get_legend_handles_labels()[1]
    assert max(np.max(line.get_xdata(), initial=0) for line in axes.lines[:-1]) <= computed[-1]
    egm("verify", "out.h5")


def test_the_side_lobes_of_a_sharp_line_are_marked():
    result = dynamics(Model(0.5, 0.5, [0, 1], [0, 0]), field=(0, 0, 40), tmax=10)
    omega, line, (resolution,) = result["spectrum/omega"], result["spectrum/xx"], result["summary/resolution"]
    marked, outside = side_lobes(omega, line[None], resolution), np.abs(omega - 40) > 1.3 * resolution
    assert 0.4 < (line / marked)[outside & (omega < 45)].max() <= 1


@pytest.mark.parametrize(("field", "shown"), [("0,0,0", ""), ("0,3,0", "xz zx"), ("1,2,3", "xy xz yx yz zx zy")])
def test_the_table_has_the_components_that_stand_out(egm, field, shown):
    heading = egm(*SMALL, "--field", field).stdout.splitlines()[0]
    assert heading.split() == f"t xx yy zz error method {shown}".split()
