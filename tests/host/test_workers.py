import operator
import subprocess
import sys

import egm_cli
from egm_cli.host.cores import cores
from egm_cli.host.workers import in_a_process, in_processes


def test_workers_need_no_semaphore():
    code = "import _multiprocessing as m; del m.SemLock; from egm_cli.cli import main; main()"
    arguments = "sweep", "--set", "sweep.grid={scan.nmax: [12, 20]}", "--jobs", "2"
    assert subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True).stdout.count(b" ok ") == 2


def test_workers_share_the_cores():
    ((_, share),) = in_processes(operator.call, [cores], workers=2)
    assert share == max(cores() // 2, 1)


def test_a_worker_that_dies_while_sending_is_named():
    dying = "(lambda os, sys: (os.write(int(sys.orig_argv[-1].split('serve(')[1].split(',')[0]), b'\\0\\1\\0\\0half'), "
    dying += "os.kill(os.getpid(), 9)))(__import__('os'), __import__('sys'))"
    values = dict(in_processes(eval, [dying, "1 + 1", "2 + 2"], workers=2))
    assert (values["1 + 1"], values["2 + 2"]) == (2, 4)
    assert "SIGKILL, most likely for want of memory" in str(values[dying])


def test_a_worker_runs_the_egm_that_started_it(monkeypatch, tmp_path):
    (tmp_path / "egm_cli").mkdir()
    (tmp_path / "egm_cli/__init__.py").write_text("raise SystemExit('another egm')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert in_a_process(eval, "__import__('egm_cli').__file__") == egm_cli.__file__
