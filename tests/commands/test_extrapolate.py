import numpy as np
import pytest

LIMIT = -0.7555860315577865


def test_the_papers_limit(egm):
    egm("acsm-scan")
    rows = egm.rows("extrapolate")
    assert rows[0]["quantity"] == "energy_per_spin"
    assert rows[0]["exact"] == pytest.approx(LIMIT, abs=1e-15)
    assert all(abs(row["limit"] - row["exact"]) < min(row["error"], 1e-9) and row["error"] < 1e-8 for row in rows)
    table = egm.rows("acsm-scan")
    cubic = np.polyfit([1 / row["n"] for row in table], [row["energy_per_spin"] for row in table], 3)[-1]
    row = egm.rows("extrapolate", "--degree", 3)[0]
    assert row["limit"] == pytest.approx(cubic, abs=1e-13)
    assert 1e-6 < abs(row["limit"] - LIMIT) < row["error"] < 1e-5


def test_scans_of_one_system_are_merged_and_others_never(egm):
    egm("acsm-scan", "--sizes", "12,20,40", "-o", "all/first.h5")
    egm("acsm-scan", "--sizes", "40,80,100,200,300", "--set", "acsm.n=50", "-o", "all/more/second.h5")
    egm("acsm-scan", "--set", "acsm.density=[[0.2, 1], [0.6, 3]]", "-o", "all/tilted.h5")
    egm("classical", "-o", "all/classical.h5")
    rows = egm.rows("extrapolate", "all")
    assert len(rows) == 10
    assert rows[0]["limit"] == pytest.approx(LIMIT, abs=1e-10)
    assert [row["quantity"] for row in rows if row["exact"] is None] == ["re_min", "re_max"]


def test_extrapolate_says_what_it_lacks(egm):
    assert "no scans in outputs" in egm.refused("extrapolate")
    egm("acsm-scan", "--sizes", "12,20")
    assert "too few sizes" in egm.refused("extrapolate")
    egm("acsm-scan", "--sizes", "40")
    assert "degree 3 needs at least 4" in egm.refused("extrapolate", "--degree", 3)
    assert "needs an `acsm-scan`" in egm.refused("extrapolate", egm.json("classical")["output"])
