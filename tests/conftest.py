import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from egm_cli.cli import egm as group

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is imported: the tests themselves run in parallel

PATIENCE = 600  # seconds. It ends a test that hangs, and times nothing


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


class Egm:
    """The command, in this process or in one of its own."""

    def __init__(self):
        self.started = []

    def __call__(self, *arguments, status=0):
        result = CliRunner().invoke(group, [str(argument) for argument in arguments], catch_exceptions=False)
        assert status is None or result.exit_code == status, result.stderr
        return result

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status).stdout)

    def rows(self, *arguments, status=0):
        return self.json(*arguments, status=status)["rows"]

    def refused(self, *arguments):
        result = self(*arguments, status=2)
        assert result.stdout == ""
        return result.stderr

    def start(self, *arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        self.started.append(subprocess.Popen([sys.executable, "-m", "egm_cli", *map(str, arguments)], **options))
        return self.started[-1]

    def wait_for(self, condition, process=None):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert process is None or process.poll() is None or condition(), process.communicate()
            assert time.monotonic() < deadline
            time.sleep(0.005)


@pytest.fixture
def egm():
    runner = Egm()
    yield runner
    for process in runner.started:
        process.kill()
        process.wait()
