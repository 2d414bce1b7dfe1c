import math
import os
import pty
from contextlib import suppress

import pytest
from oracles import ROOT

from egm_cli import CentralSpin, dynamics, load


def on_a_terminal(egm, lines, columns, *arguments):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "dumb", "LINES": str(lines), "COLUMNS": str(columns)}
    process = egm.start(*arguments, stdout=theirs, stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with suppress(OSError):  # that is how Linux tells the end
        while block := os.read(ours, 1 << 16):
            shown += block
    assert process.wait() == 0
    return shown.decode().splitlines()


@pytest.mark.parametrize("view", [(), ("--spectrum",)])
@pytest.mark.parametrize(("lines", "columns"), [(24, 80), (50, 200)])
@pytest.mark.slow_after(1)
def test_a_long_table_fits_the_screen_and_a_pipe_gets_all(egm, lines, columns, view):
    result = dynamics(CentralSpin(n=4), field=[1, 2, 3], output="out.h5")
    shown = on_a_terminal(egm, lines, columns, "show", "out.h5", *view)
    piped = egm("show", "out.h5", *view).stdout.splitlines()
    assert lines / 2 < sum(math.ceil(len(line) / columns) for line in shown) < lines
    assert len(piped) == 1 + len(result["spectrum/omega"] if view else result)
    assert any(f"of the {len(piped) - 1:,} rows; --json and --csv print all" in line for line in shown)
    assert any(line.startswith("First decay") for line in shown)
    assert "error" in shown[0]
    assert shown[5].split()[:5] in [line.split()[:5] for line in piped]


def test_a_result_without_rows(egm):
    shown = on_a_terminal(egm, 24, 80, "show", ROOT / "tests/data/release-1.2.0/unfinished.h5")
    assert (shown[0].split()[0][0], "is incomplete" in shown[-1]) == ("t", True)


@pytest.mark.slow
def test_a_short_table_is_whole_and_a_cut_one_is_never_silent(egm):
    shown = on_a_terminal(egm, 24, 200, "acsm-scan", "-o", "scan.h5", "--quiet")
    assert shown == egm("show", "scan.h5").stdout.splitlines()
    egm("diagonalize", "--set", "acsm.n=6", "-o", "levels.h5")
    assert "of the 64 rows" in on_a_terminal(egm, 24, 80, "show", "levels.h5", "--quiet")[0]
    assert "too narrow for re_min" in on_a_terminal(egm, 24, 80, "show", "scan.h5", "--quiet")[0]
    assert len(on_a_terminal(egm, 24, 80, "show", "levels.h5", "--csv")) == len(load("levels.h5")) + 1
