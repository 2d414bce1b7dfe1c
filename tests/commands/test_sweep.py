import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from oracles import CONFIGS, PATIENCE

from egm_cli import CentralSpin, load, scan
from egm_cli.config import samples
from egm_cli.engine import cluster as dask_cluster
from egm_cli.host import memory

SWEEP = "sweep", "--config", CONFIGS / "sweep.yaml", "--set", "scan.nmax=40", "-o", "grid"


def statuses(rows):
    return [row["status"] for row in rows]


def finished():
    return list(Path("grid").glob("*.h5"))


@pytest.fixture
def held_up(gate):
    """All points but the first two."""
    gate.close("egm_cli.acsm.low_states.LowStateSolver.solve", "arguments[0].system.k > 0.4")
    return gate


@pytest.fixture
def cluster(egm, tmp_path_factory):
    """A scheduler and two workers on loopback, in a folder of their own."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    shared = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file scheduler.json"

    def start(role, options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *f"{shared} {options}".split()]
        egm.started.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        return egm.started[-1]

    start("scheduler", "--port 0")
    for _ in range(2):
        start("worker", "--no-nanny --nthreads 1")
    with Client(scheduler_file=str(folder / "scheduler.json"), timeout=PATIENCE) as client:
        client.wait_for_workers(2, timeout=PATIENCE)
        address = client.scheduler.address
    return address, folder


def run_array_task(slurm):
    environment = os.environ | {f"SLURM_ARRAY_TASK_{name}": str(value) for name, value in slurm.items()}
    command = ["sh", CONFIGS / "slurm-array.sh", CONFIGS / "sweep.yaml", "grid"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.slow_after(1)
def test_each_point_gets_its_file_and_is_skipped_next_time(egm, jobs):
    rows = egm.rows(*SWEEP, "--jobs", jobs)
    assert [(row["acsm.k"], row["acsm.b"]) for row in rows] == [(k, b) for k in (0.3, 0.5, 0.7) for b in (0.6, 1)]
    assert load(rows[1]["output"]).rows == scan(CentralSpin(k=0.3, b=1), nmax=40).rows
    Path(rows[2]["output"]).unlink()
    assert statuses(egm.rows(*SWEEP, "--jobs", jobs)) == ["skipped"] * 2 + ["ok"] + ["skipped"] * 3
    assert len(egm.rows("extrapolate", "grid")) == 6 * 5


def test_a_failed_point_is_named_and_stops_no_other(egm):
    first = egm.rows(*SWEEP, "--shard", "0/6")[0]
    Path(first["output"]).write_text("not a result")
    result = egm(*SWEEP, "--json", status=3)
    assert statuses(json.loads(result.stdout)["rows"]) == ["failed"] + ["ok"] * 5
    assert "acsm.k=0.3, acsm.b=0.6" in result.stderr


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("sweep.grid.acsm.b=[0.6, 1.65]", "acsm.k=0.3, acsm.b=1.65"),
        ("sweep.grid.acsm.kk=[1]", "did you mean `k`"),
        ("sweep.grid.acsm.k=0.5", "a list of values"),
        ("sweep.grid.dynamics.field.size=[1, 2]", "all its values would give the same run"),
        ("sweep.command=plot", "one of acsm-scan"),
        ("sweep.grid=" + str({f"acsm.{key}": list(range(100)) for key in "kabn"}), "100,000,000 points"),
    ],
)
def test_the_whole_grid_is_checked_first(egm, setting, expected):
    assert expected in egm.refused(*SWEEP, "--set", setting)
    assert not Path("grid").exists()


def test_shards_share_out_the_points(egm):
    outputs = [row["output"] for index in range(7) for row in egm.rows(*SWEEP, "--shard", f"{index}/7")]
    assert sorted(outputs) == sorted(map(str, finished()))
    assert len(outputs) == 6
    assert "from 0" in egm.refused(*SWEEP, "--shard", "7/7")


def test_points_that_differ_only_in_sizes_get_a_file_each(egm):
    egm(*SWEEP, "--set", "sweep.grid={scan.nmax: [12, 20]}")
    assert sorted(len(load(path)) for path in finished()) == [1, 2]


TURNED = """
sample: {unit: MHz, nuclei: nuclei.csv, field: {size: 5}}
sweep:
  command: diagonalize
  grid: {sample.field.theta: [0, 45, 90], sample.field.phi: [0, 90]}
"""


@pytest.fixture
def turned():
    Path("nuclei.csv").write_text("isotope,Axx,Ayy,Azz\n14N,1,2,40\n1H,3,4,5\n")
    Path("turned.yaml").write_text(TURNED)
    return "sweep", "-c", "turned.yaml", "-o", "grid"


def test_points_that_are_the_same_run_share_a_result(egm, turned):
    rows = egm.rows(*turned, "--force")
    assert [(row["sample.field.theta"], row["sample.field.phi"]) for row in rows[:2]] == [(0, 0), (0, 90)]
    assert (statuses(rows), len(finished())) == (["ok"] * 6, 5)
    assert rows[0]["output"] == rows[1]["output"]
    assert "they share 5 results" in egm(*turned).stderr
    shards = [egm.rows(*turned, "--shard", f"{index}/2") for index in range(2)]
    assert sum(map(len, shards)) == 6
    assert not {row["output"] for row in shards[0]} & {row["output"] for row in shards[1]}


def test_a_folder_with_a_shared_result_is_drawn(egm, turned):
    egm(*turned, "--set", "sweep.grid={sample.field.theta: [0, 45, 360]}")
    assert [row["kind"] for row in egm.rows("plot", "grid")] == ["zeeman"]


@pytest.mark.parametrize(
    ("written_out", "grid"),
    [(1000, "sample.field.theta: [0, 45]"), (1, "sample.g: [1, 2]"), (9, "sample.nuclei: [nuclei.csv]")],
)
def test_results_of_a_table_that_has_changed_are_named_and_kept(egm, turned, monkeypatch, written_out, grid):
    monkeypatch.setattr(samples, "MOST_WRITTEN_OUT", written_out)
    Path("turned.yaml").write_text(TURNED + "dynamics: {times: [0, 1]}")
    sweep = *turned, "--set", f"sweep.grid={{{grid}}}", "--set", "sweep.command=dynamics", "-q"
    before = [row["output"] for row in egm.rows(*sweep)]
    assert egm(*sweep).stderr == ""
    Path("nuclei.csv").write_text("isotope,Axx,Ayy,Azz\n14N,1,2,41\n1H,3,4,5\n")
    warning, *named = egm(*sweep).stderr.splitlines()
    assert "differs in sample.nuclei." in warning
    assert sorted(map(str.strip, named)) == sorted(before)
    assert len(finished()) == 2 * len(before)


@pytest.mark.parametrize(
    ("setting", "key"),
    [
        ("sample.field.size=6", "sample.field"),
        ("sample.g=2.1", "sample.g"),
        ("diagonalize.vectors=true", "diagonalize.vectors"),
        ("sweep.grid.sample.field.theta=[10]", None),
    ],
)
@pytest.mark.slow_after(2)
def test_other_values_of_the_grid_may_share_a_folder_and_another_config_is_named(egm, turned, setting, key):
    egm(*turned)
    Path("grid/diagonalize_damaged.h5").write_text("no result")
    said = egm(*turned, "--set", setting, "-q").stderr
    assert f"differs in {key}." in said if key else said == ""


def test_scans_at_other_values_share_a_folder_in_silence(egm):
    sweep = "sweep", "--set", "scan.sizes=[12]", "-o", "grid", "-q", "--set"
    egm(*sweep, "sweep.grid.acsm.k=[0.3, 0.5, 1/2]")
    assert egm(*sweep, "sweep.grid.acsm.k=[0.4]").stderr == ""
    assert egm(*sweep, "sweep.grid.acsm.k=[0.4]", "--set", "sweep.command=classical").stderr == ""
    assert "differs in acsm.a." in egm(*sweep, "sweep.grid.acsm.k=[0.4]", "--set", "acsm.a=0.3").stderr


def test_a_sweep_says_once_what_it_doubts_and_passes_over(egm, turned):
    Path("nuclei.csv").write_text("# A in mT\nisotope,A,remark\n2H,1,\n3H,1,\n")
    Path("turned.yaml").write_text(TURNED + "dynamics: {field: [0, 0, 4], tmax: 5}")
    said = egm(*turned).stderr
    doubts = "names mT", "3H is tritium", "'remark'"
    assert [said.count(text) for text in (*doubts, "dynamics.field has no effect", "tmax")] == [1, 1, 1, 1, 0]
    assert all(text in "".join(load(finished()[0]).notes) for text in doubts)


@pytest.mark.slow
def test_a_killed_worker_process_costs_no_point(egm, held_up):
    process = egm.start(*SWEEP, "--jobs", 2, "--json")
    egm.wait_for(held_up.waiting, process)
    os.kill(held_up.waiting()[0], signal.SIGKILL)
    held_up.open()
    assert set(statuses(json.loads(process.communicate()[0])["rows"])) <= {"ok", "skipped"}
    assert all(load(path).complete for path in finished())


@pytest.mark.slow
def test_on_dask_a_killed_worker_costs_no_point(egm, held_up, cluster):
    address, folder = cluster
    process = egm.start(*SWEEP, "--scheduler", address, "--json")
    egm.wait_for(held_up.waiting, process)
    os.kill(held_up.waiting()[0], signal.SIGKILL)
    assert len(finished()) < 6
    held_up.open()
    rows = json.loads(process.communicate(timeout=PATIENCE)[0])["rows"]
    assert (process.returncode, statuses(rows)) == (0, ["ok"] * 6)
    assert not list(folder.rglob("*.h5"))
    assert load(rows[2]["output"])["energy"] == pytest.approx(scan(nmax=40)["energy"], rel=1e-14)
    assert statuses(egm.rows(*SWEEP, "--scheduler", address)) == ["skipped"] * 6
    assert len(egm.rows("extrapolate", "grid")) == 6 * 5


@pytest.mark.slow
def test_the_shell_loop():
    printed = subprocess.run(["sh", CONFIGS / "loop.sh"], capture_output=True, text=True, check=True).stdout
    assert printed.count("energy_per_spin") == 3


@pytest.mark.slow
def test_the_slurm_array():
    for task in range(3):
        slurm = {"SLURM_ARRAY_TASK_ID": str(task), "SLURM_ARRAY_TASK_COUNT": "3", "SLURM_CPUS_PER_TASK": "1"}
        subprocess.run(
            ["sh", CONFIGS / "slurm-array.sh", CONFIGS / "sweep.yaml", "grid"], env=os.environ | slurm, check=True
        )
        assert len(finished()) == 2 * (task + 1)


@pytest.mark.parametrize("first", [1, 7])
@pytest.mark.slow
def test_an_array_may_start_at_any_number(first):
    for task in range(first, first + 3):
        slurm = {"ID": task, "COUNT": 3, "MIN": first, "MAX": first + 2}
        assert run_array_task(slurm).returncode == 0
    assert len(finished()) == 6


def test_an_array_with_gaps_is_refused():
    assert "gaps" in run_array_task({"ID": 2, "COUNT": 3, "MIN": 0, "MAX": 4}).stderr


@pytest.mark.slow
def test_a_signal_to_the_whole_job_ends_it(egm, held_up):
    process = egm.start(*SWEEP, "--jobs", 2, start_new_session=True)
    egm.wait_for(lambda: len(held_up.waiting()) == 2, process)
    os.killpg(process.pid, signal.SIGTERM)
    _, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode, "Traceback" in errors) == (128 + signal.SIGTERM, False)
    assert "failed" not in statuses(egm.rows(*SWEEP))


@pytest.mark.slow
def test_workers_do_not_import_from_the_working_directory(egm):
    for name in ("random", "signal", "numpy"):
        Path(f"{name}.py").write_text("raise SystemExit('a script of the user')")
    assert statuses(json.loads(egm.start(*SWEEP, "--jobs", 2, "--json").communicate()[0])["rows"]) == ["ok"] * 6


@pytest.mark.slow
def test_on_dask_a_dead_scheduler_is_named(egm, held_up, cluster):
    process = egm.start(*SWEEP, "--scheduler", cluster[0])
    egm.wait_for(held_up.waiting, process)
    egm.started[0].kill()
    _, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode, "is gone" in errors, "Traceback" in errors) == (1, True, False), errors


@pytest.mark.slow
def test_on_dask_the_workers_version_and_memory_count(egm, cluster, monkeypatch):
    from distributed import Client

    address = cluster[0]
    monkeypatch.setattr(memory, "available_memory", lambda: 0)
    assert statuses(egm.rows(*SWEEP, "--scheduler", address)) == ["ok"] * 6
    with Client(address, set_as_default=False) as client:
        assert not client.run_on_scheduler(eval, "'egm_cli' in __import__('sys').modules")
        client.run(exec, "import distributed as d\nfor w in d.Worker._instances: w.memory_manager.memory_limit = 10**9")
        large = "--set", "scan.sizes=[2e7]", "--shard", "0/6", "--force"
        assert "GB of memory" in egm(*SWEEP, *large, "--scheduler", address, status=3).stderr
        client.run(exec, "import egm_cli; egm_cli.__version__ = '0.9'")
        assert "has egm-cli 0.9" in egm.refused(*SWEEP, "--scheduler", address)


def test_on_dask_a_result_that_cannot_be_unpickled_fails_its_point():
    future = SimpleNamespace(result=lambda: b"cno_such_module\nthing\n.", release=lambda: None)
    assert "every worker needs" in dask_cluster._outcome(future, None, False).reason
