import os
import subprocess
import sys
from pathlib import Path

COMPILED = """
from egm_cli.host.compiled import compiled

@compiled
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_a_damaged_or_unwritable_cache_costs_only_a_compilation():
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
        return subprocess.run([sys.executable, "loop.py"], env=environment, capture_output=True, text=True).stdout

    Path("loop.py").write_text(COMPILED)
    assert run() == "42 0\n"
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = Path("cache").rglob(pattern)
        file.write_bytes(file.read_bytes()[:30])
        assert run() == "42 0\n"
    assert run() == "42 1\n"
    file.unlink()
    file.mkdir()
    assert run() == "42 0\n"
