import json
from pathlib import Path

import numpy as np
import pytest
from oracles import CONFIGS
from random_models import error_by_sector

from egm_cli import Model, SolverError, diagonalize, load, solve
from egm_cli.bethe import spectrum, states, ways
from egm_cli.commands.solve import finder
from egm_cli.engine import execution

THREE_SPINS = Model(0.5, [0.5, 1, 1.5], [0, 0.2, 0.4], [-0.5, -0.25, 0])


def test_two_paths_on_one_state_are_tracked_again(monkeypatch):
    jumps = []

    def jumping(checks, labels, *attempts, **options):
        found = ways.find_most_states(checks, labels, *attempts, **options)
        twins = np.flatnonzero(np.all(np.equal(labels.sectors(checks.model), 0), axis=0))
        found[twins[:1]] = found[twins[1:2]]
        jumps.extend(twins[:1])
        return found

    monkeypatch.setattr(spectrum, "find_most_states", jumping)
    assert error_by_sector(solve(THREE_SPINS), diagonalize(THREE_SPINS)) < 1e-13
    assert len(jumps) == 1


def test_a_lost_state_is_failed_and_the_others_are_saved(egm, monkeypatch):
    def losing(checks, labels, *attempts, **options):
        found = ways.find_most_states(checks, labels, *attempts, **options)
        found.discard(checks.model, np.flatnonzero(labels.top == 6))
        return found

    monkeypatch.setattr(spectrum, "find_most_states", losing)
    result = egm("solve", "-c", CONFIGS / "three-spins.yaml", "--json", "-o", "out.h5", status=3)
    assert [row["status"] for row in json.loads(result.stdout)["rows"]] == ["ok"] * 23 + ["failed"]
    assert "{bound: {}, top: 6}" in result.stderr
    assert len(load(Path("out.h5"))) == 24
    with pytest.raises(SolverError, match="incomplete"):
        solve(THREE_SPINS, "ground")


@pytest.mark.parametrize("command", ["solve", "correlations"])
def test_a_save_calls_no_state_found_that_comes_in_meanwhile(egm, monkeypatch, command):
    """A thread goes on filling the spectrum while the main one saves it."""
    late, save = [], execution.save

    def half_filled(model, labels, found, on_batch):
        found[:10] = ways.find_states(model, labels[:10])
        late.append(found)
        raise KeyboardInterrupt

    def racing(*arguments, **options):
        late[0].status[10:] = states.OK
        save(*arguments, **options)

    given = command, "--set", "acsm.n=5", "--set", f"{command}.states=all", "-o", "out.h5"
    with monkeypatch.context() as patch:
        patch.setattr(finder, "fill_spectrum", half_filled)
        patch.setattr(execution, "save", racing)
        egm(*given, status=1)
    saved = load(Path("out.h5"))
    assert (len(saved) if command == "solve" else np.sum(saved.arrays["resume/status"] == states.OK)) == 10
    egm(*given)
    egm("verify", "out.h5")
