import numpy as np
import pytest

from egm_cli import InputError, Model, solve
from egm_cli.bethe import ways
from egm_cli.bethe.paths.labels import all_labels
from egm_cli.gaudin import model

THREE_SPINS = Model(0.5, [0.5, 1, 1.5], [0, 0.2, 0.4], [-0.5, -0.25, 0])


def test_a_singular_state_has_its_roots_on_the_site():
    (row,) = [row for row in solve(Model(0.5, 1, [0, 0.2, 0.4])) if row["status"] == "singular"]
    assert row["roots"] == pytest.approx([0.2] * 3, abs=1e-12)


def test_a_label_alone_gives_the_state_it_has_in_the_spectrum():
    system = Model(0.7, [1, 0.5, 1.5, 1], [0.9, -0.2, 4.4, 0.5], [1, 2, 0, -1])
    rows = solve(system).rows[::5]
    for alone, row in zip(solve(system, [row["label"] for row in rows]), rows, strict=True):
        assert alone["label"] == row["label"]
        assert alone["roots"] == pytest.approx(row["roots"], abs=1e-10)
    assert solve(system, "ground")["energy"] == pytest.approx([rows[0]["energy"]], abs=1e-12)


@pytest.mark.slow
def test_labels_do_not_depend_on_the_path():
    system = model.Model(0.5, np.array([2.5, 0.5, 2, 1]), np.array([0, 0.4, 0.5, 2.9]), np.ones(4))
    labels, settings = all_labels(system), ways.ATTEMPTS[1]
    usual, nearly_real = (
        ways.find_states(system, labels, attempts) for attempts in (ways.ATTEMPTS, [settings._replace(bend=-0.01)])
    )
    assert usual.integrals == pytest.approx(nearly_real.integrals, abs=1e-9)


@pytest.mark.parametrize("n", [100, 61])
def test_one_state_of_many_spins(n):
    z = 0.03 * np.arange(n)
    (row,) = solve(Model(0.5, 0.5, z), [{"bound": dict.fromkeys(range(2, n - 1, 3), 1), "top": 11}])
    assert row["status"] == "ok"
    assert abs(sum(row["integrals"])) < 1e-9
    assert row["residual"] < 1e-12


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ({"bound": {1: 2}}, "site 1 binds 0 to 1"),
        ({"bound": {3: 1}}, "site 3 binds 0 to 0"),
        ({"bound": {4: 1}}, "sites run from 1 to 3"),
        ({"bound": {2: 2}, "top": 3}, "top runs from 0 to 2"),
        ({"top": -1}, "top runs from 0 to 6"),
    ],
)
def test_a_label_that_does_not_exist(label, message):
    with pytest.raises(InputError, match=message):
        solve(THREE_SPINS, [label])
