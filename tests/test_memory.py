"""A run takes a route for which it has the memory, and is refused only if there is none."""

import json
import resource
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from oracles import PATIENCE

import egm_cli
from egm_cli import CentralSpin, InputError, SolverError
from egm_cli.acsm.system import System
from egm_cli.autocorrelation.averages import evolution
from egm_cli.commands.verify import verify
from egm_cli.correlators import low_states
from egm_cli.errors import NotEnoughMemory
from egm_cli.host import libraries


@pytest.fixture
def free(monkeypatch):
    """Sets the bytes that the machine has free."""
    return lambda size: monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=size))


@pytest.mark.parametrize(("n", "settings"), [(24, []), (25, ["tolerance=1e-4", "effort=0.02"])])
@pytest.mark.slow
def test_dynamics_under_a_limit_on_addresses(egm, monkeypatch, n, settings):
    """Typicality would need 5 and 11 GB."""
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    flags = "--tmax", 0.1, "--points", 3, f"--set=acsm.n={n}", *(f"--set=dynamics.{one}" for one in settings)
    process = egm.start(
        "dynamics", *flags, "--json", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, [5 * 10**9] * 2)
    )
    printed, errors = process.communicate()
    assert process.returncode == 0, errors
    assert json.loads(printed)["rows"][-1]["method"] in ("groups", "merged")


@pytest.mark.slow
def test_a_second_choice_of_route_has_its_memory_too(free, monkeypatch):
    memories, start = [], evolution.Evolution.__init__

    def noted(self, system, *others):
        memories.append(evolution.memory(system, others[0]))
        assert memories[-1] < 2e8
        start(self, system, *others)

    free(2e8)
    monkeypatch.setattr(evolution.Evolution, "__init__", noted)
    result = egm_cli.dynamics(CentralSpin(n=21), tmax=0.1, points=3, tolerance=2e-5, effort=0.02)
    assert memories
    assert "out of reach" in result.notes[-1]


def test_a_refusal_names_the_route_that_would_do(free):
    free(1e9)
    with pytest.raises(InputError, match=r"`exact` for 14 spins needs about .* `auto` takes a route that needs less"):
        egm_cli.dynamics(CentralSpin(n=14), method="exact", tmax=1)
    with pytest.raises(InputError, match="no route needs less"):
        egm_cli.dynamics(CentralSpin(n=24), site=2)


def test_diagonalize_takes_lanczos_if_only_that_fits(free):
    options = {"system": CentralSpin(n=12), "levels": 41, "sector": (0, 0), "vectors": True}
    dense = egm_cli.diagonalize(**options)
    free(2e7)
    assert egm_cli.diagonalize(**options)["energy"] == pytest.approx(dense["energy"], abs=1e-10)


def test_a_fallback_without_the_memory_is_left_out_and_named(free, monkeypatch):
    def unknown(numbers, model, *_):
        return low_states.Estimate.unknown(1, model.z.size)

    free(1e7)
    monkeypatch.setattr(low_states, "correlations", unknown)
    with pytest.raises(SolverError, match="left out: the linear system needs about"):
        egm_cli.correlations(CentralSpin(n=300))
    with pytest.raises(SolverError, match="N = 2000: this sparse arc needs about") as failure:
        egm_cli.scan(CentralSpin(k=1e-8), sizes=[12, 2000])
    assert len(failure.value.result) == 1


def test_a_label_needs_the_memory_for_its_paths(free):
    free(1e8)
    with pytest.raises(InputError, match="this state needs about"):
        egm_cli.solve(CentralSpin(n=2000), [{"bound": {2: 1}, "top": 0}])


@pytest.mark.parametrize("command", ["dynamics", "solve", "correlations", "transitions", "diagonalize"])
def test_a_bath_is_refused_before_it_is_built(egm, free, monkeypatch, command):
    free(1e9)
    monkeypatch.setattr(System, "model", None)
    assert "a model of 20,000,000 spins needs about" in egm.refused(command, "--set", "acsm.n=2e7")


@pytest.mark.parametrize("command", [egm_cli.dynamics, egm_cli.correlations])
@pytest.mark.slow
def test_verify_skips_what_it_has_no_memory_for_and_warns(free, command):
    result = command(CentralSpin(n=8))
    free(1)
    checked = verify(result)
    assert checked["status"].tolist() == ["ok"] * (len(checked) - 1) + ["skipped"]
    assert "not computed again" in checked.notes[0]


def test_a_missed_tolerance_names_the_memory_of_the_exact_route(free):
    free(3e8)
    result = egm_cli.dynamics(CentralSpin(n=13), site=2, tmax=0.1, tolerance=1e-6, effort=0.01)
    assert "not the memory for the exact route" in result.notes[-1]


@pytest.mark.parametrize(
    ("command", "mebibytes", "cause"),
    [
        ("classical", 100, "loading NumPy needs"),
        ("dynamics --config dot.yaml", 240, "loading SciPy needs"),
        ("dynamics --config dot.yaml", 400, "loading Numba needs"),
    ],
)
def test_a_library_that_does_not_fit_is_refused_for_memory(egm, monkeypatch, command, mebibytes, cause):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    Path("dot.yaml").write_text(egm("example", "gaas-dynamics").stdout)
    process = egm.start(
        *command.split(), preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, [mebibytes << 20] * 2)
    )
    errors = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, cause in errors, "ulimit -v" in errors) == (2, True, True), errors


@pytest.mark.parametrize("failure", [ImportError, OSError, SystemError, MemoryError])
def test_a_failed_import_is_blamed_on_memory_only_if_that_is_short(monkeypatch, failure):
    Path("unloadable.py").write_text(f"raise {failure.__name__}")
    monkeypatch.syspath_prepend(Path.cwd())
    finders = list(sys.meta_path)
    for unused, name, expected in [
        (1e6, "unloadable", NotEnoughMemory),
        (1e6, "not_installed", ModuleNotFoundError),
        (1e9, "unloadable", failure),
        (None, "unloadable", failure),
    ]:
        monkeypatch.setattr(libraries, "unused_addresses", lambda unused=unused: unused)
        with pytest.raises(expected), libraries.within_address_limit():
            import_module(name)
    assert sys.meta_path == finders


def test_the_compiler_is_not_started_without_room_for_it():
    program = """
from egm_cli.host import compiled, libraries
libraries.unused_addresses = lambda: 5e7
__name__ = "egm_cli.loops"
compiled.compiled(lambda: 0)()
"""
    errors = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert "NotEnoughMemory: compiling the inner loops needs" in errors
