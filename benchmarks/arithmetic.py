"""How near the compiled tracker is to its bare arithmetic: microseconds for a state of N = 18, on one core.

The bare arithmetic of a Newton step is the kernel at every pair, and one elimination. NumPy's tracker counts the steps.
"""

import json
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from egm_cli.acsm.system import System
from egm_cli.bethe.compiled import equations, kernel
from egm_cli.bethe.compiled.torus import CompiledTorus
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import all_labels
from egm_cli.bethe.paths.opening import open_cluster
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.bethe.states import find_states

STATES = 4096
steps: Counter[tuple[int, int]] = Counter()  # by the numbers of roots and sites


class CountingTorus(Torus):
    def forces(self, roots: Any, windings: Any, spins: Any, *sites: Any) -> Any:
        steps[roots.shape[1], spins.size] += len(roots)
        return super().forces(roots, windings, spins, *sites)


@numba.njit
def bare_steps(phi: Any, count: int, pairs: int, arguments: Any, matrix: Any, work: Any) -> None:
    real, imag, scratch = work.real, work.imag, work.scratch
    for _ in range(count):
        for n in range(pairs):
            scratch[kernel.U_RE + n], scratch[kernel.U_IM + n] = arguments[n], arguments[n]
        kernel.evaluate(phi, scratch, np.uint64(pairs))
        for row in range(len(real)):
            for column in range(real.shape[1]):
                real[row, column], imag[row, column] = matrix[row, column], matrix[column, row]
        equations.eliminate(real, imag, np.int64(2))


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
    labels, torus = all_labels(model)[24 * STATES : 25 * STATES], CompiledTorus.of(model)
    open_cluster(CountingTorus.of(model), model, labels, ATTEMPTS[0])
    arguments, matrix = np.random.default_rng(0).random(kernel.CHUNK), np.random.default_rng(1).random((16, 16))

    def bare() -> None:
        for (roots, sites), count in steps.items():
            pairs = roots * sites + roots * (roots - 1) // 2
            bare_steps(torus.site_kernel.constants, count, pairs, arguments, matrix, equations.Workspace.of(roots))

    costs = {
        "newton_steps": steps.total() / STATES,
        "bare": microseconds(bare),
        "tracking": microseconds(lambda: open_cluster(torus, model, labels, ATTEMPTS[0])),
        "all": microseconds(lambda: find_states(model, labels, ATTEMPTS[:2])),
    }
    print(json.dumps(costs))
