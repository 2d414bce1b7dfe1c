import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        ("--help", "numpy"),
        ("solve --help", "numpy"),
        ("acsm-scan", "scipy"),
        ("diagonalize", "numba"),
        ("solve", "matplotlib"),
    ],
)
def test_heavy_libraries_are_imported_only_where_needed(arguments, absent):
    command = [sys.executable, "-X", "importtime", "-m", "egm_cli", *arguments.split()]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imports
    assert f" {absent}" not in imports
