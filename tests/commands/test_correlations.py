from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from oracles import CONFIGS

from egm_cli import CentralSpin, Model, correlations, load, plot
from egm_cli.commands.correlations import from_roots
from egm_cli.correlators.correlator import Correlator

ALL = "correlations", "--set", "acsm.n=6", "--set", "correlations.states=all"


def test_rows_are_sorted_by_energy_and_partner(egm):
    rows = egm.rows(*ALL, "--site", 3)
    assert list(rows[0]) == ["energy", "l", "m", "label", "site", "partner", "z", "xx", "yy", "zz", "error", "method"]
    assert [row["partner"] for row in rows] == [1, 2, 4, 5, 6] * 64
    assert [row["energy"] for row in rows] == sorted(row["energy"] for row in rows)


def test_a_long_table_is_a_spread_and_says_so(egm):
    printed = egm("correlations", "--set", "acsm.n=1000", "-o", "out.h5")
    assert len(printed.stdout.splitlines()) < 50
    assert "spread" in printed.stderr
    assert len(egm.rows("show", "out.h5")) == 999


@pytest.mark.parametrize("site", [0, 13, "x"])
def test_a_site_that_is_not_there(egm, site):
    assert "--site" in egm.refused("correlations", "--site", site)


@pytest.mark.parametrize("n", [6, 200])
@pytest.mark.parametrize("column", ["xx", "zz", "energy", "z"])
@pytest.mark.slow_after(7)
def test_verify_sees_a_changed_value(egm, n, column):
    egm("correlations", "--set", f"acsm.n={n}", "-o", "out.h5")
    egm("verify", "out.h5")
    with h5py.File("out.h5", "r+") as file:
        file["rows"][column][2] *= 1 + 1e-6
    egm("verify", "out.h5", status=3)


def test_all_states_carry_on_after_an_interrupt(monkeypatch):
    monkeypatch.setattr(from_roots, "_STATES_AT_A_TIME", 16)
    system, calls, of_states = CentralSpin(n=6), [], Correlator.of_states
    whole = correlations(system, "all")

    def interrupted(*given):
        calls.append(None)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return of_states(*given)

    monkeypatch.setattr(Correlator, "of_states", interrupted)
    with pytest.raises(KeyboardInterrupt):
        correlations(system, "all", output="out.h5")
    assert (load("out.h5").complete, len(load("out.h5"))) == (False, 32 * 5)
    assert correlations(system, "all", output="out.h5").rows == whole.rows
    assert len(calls) == 5
    assert not any(name.startswith("resume") for name in load("out.h5").arrays)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_in_any_unit(unit):
    plain, scaled = (Model(0.5, [0.5, 1, 1], [0, 0.2, 0.5], np.array([-1, 0.3, 0]) * factor) for factor in (1, unit))
    for site in (1, 2):
        assert correlations(scaled, site=site)["yy"] == pytest.approx(correlations(plain, site=site)["yy"], abs=1e-11)


@pytest.mark.slow
def test_a_sweep_shows_the_corrections_fall_like_one_over_n(egm):
    egm("sweep", "-c", CONFIGS / "corrections.yaml", "-o", "grid")
    assert [row["kind"] for row in egm.rows("plot", "grid")] == ["corrections"]
    results = sorted(map(load, Path("grid").glob("*.h5")), key=len)
    scaled = [(len(result) + 1) * result["yy"].mean() for result in results[-3:]]
    assert scaled == pytest.approx([scaled[-1]] * 3, rel=0.01)
    assert len(plot(results[0], ax=Figure().add_subplot()).get_legend().get_texts()) == 3
