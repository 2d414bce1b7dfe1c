from egm_cli import CentralSpin, Model, diagonalize
from egm_cli.host import memory


def test_tiny_spaces_and_defaults():
    pair = Model(0.5, 0.5, [0, 0.3])
    assert len(diagonalize(pair, 100)) == 4
    assert len(diagonalize(pair, 2, sector=(1, 1))) == 1
    assert len(diagonalize(CentralSpin(n=10))) == 1024
    assert len(diagonalize(CentralSpin(n=13))) == 6


def test_half_integer_spin_has_no_m(egm):
    assert {row["m"] for row in egm.rows("diagonalize", "--set", "acsm.n=5")} == {None}
    assert "give l alone" in egm.refused("diagonalize", "--set", "acsm.n=5", "--sector", "0,1")


def test_what_memory_cannot_hold_is_refused(egm, monkeypatch):
    assert "memory" in egm.refused("diagonalize", "--set", "acsm.n=46")
    assert "memory" in egm.refused("diagonalize", "--set", "acsm.n=1e6")
    monkeypatch.setattr(memory, "available_memory", lambda: 10**9)
    assert "--levels" in egm.refused("diagonalize", "--set", "acsm.n=16", "--levels", "all")
