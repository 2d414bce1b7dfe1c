import pytest
from oracles import CONFIGS, OTHER_PROGRAMS

from egm_cli import load


def test_a_guess_that_leads_nowhere_fails_and_is_saved(egm):
    arguments = "solve", "-c", CONFIGS / "guess.yaml", "--set", "solve.guess.roots=[0.2, 0.2, 0.2]", "-o", "out.h5"
    (row,) = egm.rows(*arguments, status=3)
    assert (row["status"], row["energy"], row["roots"]) == ("failed", None, None)
    assert not load("out.h5").complete


def test_the_four_states_of_figure_three(egm):
    lowest = sorted(energy for case in OTHER_PROGRAMS["acsm_sectors"] if case["l"] == 0 for energy in case["energies"])
    rows = egm.rows("solve", "--config", CONFIGS / "excited.yaml")
    assert [row["energy"] for row in rows] == pytest.approx(lowest[:4], abs=1e-10)


def test_too_many_states_are_refused_with_their_count(egm):
    message = egm.refused("solve", "--set", "acsm.n=30", "--set", "solve.states=all")
    assert "1,073,741,824" in message
    assert "labels" in message


def test_roots_at_infinity_are_counted(egm):
    rows = egm.rows("solve", "-c", CONFIGS / "three-spins.yaml", "--set", "model.k=0")
    assert all(len(row["roots"]) + row["roots_at_infinity"] == 3 for row in rows)
    assert all(row["roots_at_infinity"] == (row["label"]["top"] + 1) // 2 for row in rows)


def test_the_same_input_gives_the_same_output(egm):
    first, second = (egm("solve", "-c", CONFIGS / "kramers.yaml", "--json", "--force") for _ in range(2))
    assert first.stdout == second.stdout
    assert "Complete: 32 states (16 + 16 by sector)" in first.stderr


def test_sites_too_close_for_doubles_are_warned_of(egm):
    arguments = "solve", "-c", CONFIGS / "three-spins.yaml", "--set", "model.z=[5, 5.00000001, 6]", "--quiet"
    assert "Warning: sites 1 and 2" in egm(*arguments).stderr
    assert egm(*arguments, "--digits", 15).stderr == ""
