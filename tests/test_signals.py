"""A signal ends a run in the middle of any long call. Here those calls never return, so nothing is timed."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from oracles import PATIENCE

import egm_cli
from egm_cli import CentralSpin, Model
from egm_cli.bethe.precision import apart
from egm_cli.commands.solve import finder

# A lock that is taken twice blocks in C, and goes on blocking after a signal, as LAPACK goes on computing.
ENDLESS = """
import ctypes, pathlib, {module} as module

usual = module.{function}

def endless(*arguments, **keywords):
    if not ({condition}):
        return usual(*arguments, **keywords)
    library, lock = ctypes.CDLL(None), ctypes.create_string_buffer(128)
    library.pthread_mutex_lock(lock)
    pathlib.Path("entered").touch()
    library.pthread_mutex_lock(lock)

module.{function} = endless
"""
COMMAND = "from egm_cli.cli import main; main()"
LARGE = "arguments[0].shape[-1] > 500"
# So many sites bind that the label takes the long path, on two cores.
BINDING = ",\N{NO-BREAK SPACE}".join(f"{site}:\N{NO-BREAK SPACE}1" for site in range(2, 480, 4))
LABEL = f"solve --set acsm.n=480 --set solve.states=[{{bound:\N{NO-BREAK SPACE}{{{BINDING}}}}}]"


def stuck_in(egm, function, condition, program, *arguments):
    module, function = function.rsplit(".", 1)
    code = ENDLESS.format(module=module, function=function, condition=condition) + program
    egm.started.append(subprocess.Popen([sys.executable, "-c", code, *arguments], stderr=subprocess.PIPE, text=True))
    egm.wait_for(Path("entered").exists, egm.started[-1])
    return egm.started[-1]


@pytest.mark.parametrize(
    ("command", "function", "condition", "cores"),
    [
        ("dynamics --set acsm.n=6", "numpy.linalg.eigh", True, 1),
        ("dynamics --set acsm.n=6", "numpy.linalg.eigh", True, 2),
        ("dynamics --set acsm.n=6", "numpy.sinc", "arguments[0].ndim == 2", 1),
        (
            "dynamics --set acsm.n=6 --set dynamics.method=typicality",
            "egm_cli.autocorrelation.kernels.chebyshev.run_windows",
            True,
            1,
        ),
        ("diagonalize --set acsm.n=6", "numpy.linalg.eigvalsh", True, 2),
        ("diagonalize --set acsm.n=6 --vectors", "numpy.linalg.eigh", True, 2),
        ("correlations --set acsm.n=3 --set acsm.central_spin=1 --set acsm.bath_spin=1", "numpy.linalg.eigh", True, 2),
        ("correlations --set acsm.n=59 --set acsm.bath_spin=3/2", "numpy.linalg.qr", LARGE, 2),
        (LABEL, "egm_cli.bethe.compiled.large._sum", "__import__('threading').current_thread().daemon", 2),
    ],
)
@pytest.mark.slow
def test_a_command_stops_within_a_long_call(egm, monkeypatch, command, function, condition, cores):
    monkeypatch.setenv("OMP_NUM_THREADS", str(cores))
    process = stuck_in(egm, function, condition, COMMAND, *command.split(" "), "-o", "out.h5")
    process.send_signal(signal.SIGTERM)
    _, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode, errors.splitlines()[-1]) == (143, "egm: stopped by SIGTERM; nothing new was saved")
    assert [path.name for path in Path().iterdir()] == ["entered"]


def test_ctrl_c_ends_a_script_within_a_long_call(egm):
    program = """
import signal, numpy
from egm_cli.bethe.equations.newton import solve
signal.signal(signal.SIGINT, signal.default_int_handler)
solve(numpy.eye(600)[None], numpy.ones((1, 600, 1)))
"""
    process = stuck_in(egm, "numpy.linalg.solve", LARGE, program)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=PATIENCE)[1].endswith("KeyboardInterrupt\n")


@pytest.mark.slow
def test_a_long_call_into_flint_is_killed_with_the_run(egm):
    """The zeros of this polynomial take over a quarter of an hour."""
    Path("run.yaml").write_text("model: {k: 0.5, spins: 500, z: [0, 0.3]}\nsolve: {states: [{bound: {1: 900}}]}")
    process = egm.start("solve", "-c", "run.yaml")
    egm.wait_for(psutil.Process(process.pid).children, process)
    process.send_signal(signal.SIGTERM)
    process.communicate(timeout=PATIENCE)  # ends only when no child holds the pipes
    assert process.returncode == 143


def test_flint_gives_the_same_digits_in_another_process(monkeypatch):
    def digits():
        return egm_cli.solve(Model(0.5, 0.5, [0, 0.3]), [{"bound": {1: 1}}], digits=40)["roots_text"]

    here, packed = digits(), []

    def through_a_pickle(function, task):
        packed.append(task)
        return in_a_process(function, task) if len(packed) == 1 else function(task)

    in_a_process = apart.in_a_process
    monkeypatch.setattr(apart, "_LONG_FROM", 0)
    monkeypatch.setattr(apart, "in_a_process", through_a_pickle)
    assert (digits().tolist(), len(packed) > 1) == (here.tolist(), True)


def test_a_signal_that_a_destructor_swallows_comes_again():
    program = """
import signal, time
from egm_cli.host import interrupts

class Swallowing:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

with interrupts.raised():
    Swallowing()
    time.sleep(600)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).stderr.endswith(b"SIGTERM\n")


def test_a_list_of_labels_keeps_the_states_that_are_done(egm, monkeypatch):
    system, labels = CentralSpin(n=8), [{"bound": {site: 1}, "top": top} for site, top in ((1, 0), (1, 2), (2, 0))]
    whole = egm_cli.solve(system, labels)

    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(finder, "confirmed_states", interrupted)
        egm_cli.solve(system, labels, output="out.h5")
    assert len(egm_cli.load("out.h5")) == 2
    egm("verify", "out.h5")
    monkeypatch.delattr(finder.Frame, "solve")
    np.testing.assert_equal(egm_cli.solve(system, labels, output="out.h5").columns, whole.columns)
