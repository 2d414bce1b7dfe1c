"""How near the fast tracker is to its bare arithmetic: microseconds for a state of N = 18, on one core.

The bare arithmetic of a Newton step is the equations and their elimination, in a full block. NumPy's tracker counts the
steps.
"""

import json
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from egm_cli.acsm.system import System
from egm_cli.bethe.compiled.block import Block, factorise, linearise, substitute
from egm_cli.bethe.compiled.equations import Setting
from egm_cli.bethe.compiled.records import LANES
from egm_cli.bethe.compiled.torus import CompiledTorus
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.paths.labels import all_labels
from egm_cli.bethe.paths.opening import open_cluster, unwatched
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.bethe.ways import directly
from egm_cli.host.blas import one_blas_thread

STATES = 32768
steps: Counter[tuple[int, int]] = Counter()  # by the numbers of roots and sites


class CountingTorus(CompiledTorus):
    def forces(self, roots: Any, windings: Any, spins: Any, *sites: Any) -> Any:
        steps[roots.shape[1], spins.size] += len(roots)
        return super().forces(roots, windings, spins, *sites)


@numba.njit
def bare_steps(setting: Setting, block: Block, count: int) -> None:
    for _ in range(count):
        linearise(setting, block)
        factorise(block)
        substitute(block)


def microseconds(work: Callable[[], object]) -> float:
    """The best of five, since the first compiles."""
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times) / STATES * 1e6


if __name__ == "__main__":
    model = System(0.5, 0.2, 0.6, 0.5, 0.5, None).model(18)
    labels, checks, fast = (
        all_labels(model)[3 * STATES : 4 * STATES],
        StateChecks(model, CompiledTorus),
        ATTEMPTS[0].fast(),
    )
    rng = np.random.default_rng(0)

    def bare() -> None:
        for (roots, sites), count in steps.items():
            block = Block.of(roots, np.arange(sites) < 2)
            for points in (block.roots, block.sites):
                points["u"] = rng.random(points["u"].shape)
            bare_steps(Setting.of(checks.torus, model.spins[:sites], model.z), block, round(count / LANES))

    with one_blas_thread():
        open_cluster(CountingTorus.of(model), model, labels, fast._replace(is_fast=False))
        costs = {
            "newton_steps": steps.total() / STATES,
            "bare": microseconds(bare),
            "tracking": microseconds(lambda: open_cluster(checks.torus, model, labels, fast)),
            "all": microseconds(lambda: directly(checks, checks.torus, labels, fast, unwatched)),
        }
    print(json.dumps(costs))
