"""Seeded random models, and the comparison of `solve` with `diagonalize`.

For the long run:  python tests/random_models.py 5000
It takes the compiled tracker for all, though they are small enough for NumPy.
"""

import sys
import time
from collections import Counter

import numpy as np

from egm_cli import CentralSpin, Model, SolverError, diagonalize, solve
from egm_cli.bethe import states as tracked
from egm_cli.gaudin.elliptic import periods


def random_model(seed, most_states=400):
    rng = np.random.default_rng(seed)
    plain = rng.uniform(0.01, 0.99)
    k = rng.choice([plain, plain, plain, 10 ** -rng.uniform(2, 12), 1 - 10 ** -rng.uniform(2, 9), 0, 1])
    while True:
        count = rng.integers(2, 9)
        spins = rng.integers(1, rng.choice([2, 3, 4, 7, 12]), count) / 2
        if np.prod(2 * spins + 1) <= most_states:
            break
    K = 3 if k == 1 else periods(k)[0]
    layouts = (
        rng.uniform(-3 * K, 3 * K, count),
        rng.uniform(-1, 2, count),
        rng.permutation(count) * rng.choice([0.1, 0.2, 0.5, 1, 2 * K / count]),
        np.cumsum(rng.choice([1e-3, 0.3], count)),
    )
    return Model(k, spins, layouts[rng.integers(len(layouts))], rng.normal(size=count))


def random_system(seed, **fixed):
    rng = np.random.default_rng(seed)
    k = rng.choice([rng.uniform(0.01, 0.999)] * 4 + [10 ** -rng.uniform(2, 7), 1 - 10 ** -rng.uniform(3, 9), 0, 1])
    a, b = np.sort(rng.uniform(0, min(periods(k)[0], 5), 2))
    a, b = rng.choice([a, a, a * 1e-3]), rng.choice([b, b, min(periods(k)[0], 5)])
    density = [[a, rng.integers(2)], [a + 0.3 * (b - a), 2], [b, rng.uniform()]] if seed % 3 == 0 else None
    spins = {"central_spin": rng.choice([0.5, 0.5, 1, 1.5]), "bath_spin": rng.choice([0.5, 0.5, 1])}
    return CentralSpin(k=k, a=a, b=b, density=density, **spins | fixed)


def typical_label(spins, rng):
    """For sites in ascending order. It binds a root at nearly half of them."""
    bound, twice = {}, round(2 * spins[-1])
    for site in range(len(spins) - 1, 0, -1):
        own = round(2 * spins[site - 1])
        d = min(int(rng.binomial(own, 0.48)), twice)
        bound |= {site: d} if d else {}
        twice += own - 2 * d
    return {"bound": bound, "top": int(rng.integers(twice + 1))}


def error_by_sector(states, levels):
    """The largest difference within a sector, as a fraction of the spectral width."""
    first, second = (np.lexsort((result["energy"], result["l"], result["m"])) for result in (states, levels))
    assert np.array_equal(states["l"][first], levels["l"][second])
    assert np.array_equal(states["m"][first], levels["m"][second])
    return np.abs(states["energy"][first] - levels["energy"][second]).max() / np.ptp(levels["energy"])


if __name__ == "__main__":
    tracked.COMPILED_FROM = 0
    statuses, worst, start = Counter(), 0.0, time.monotonic()
    for seed in range(*map(int, sys.argv[1:])):
        model, begun = random_model(seed), time.monotonic()
        try:
            states = solve(model)
            worst = max(worst, error_by_sector(states, diagonalize(model)))
        except SolverError as error:
            print(f"seed {seed}: {error}", flush=True)
            states = error.result
        statuses.update(states["status"].tolist())
        if (seconds := time.monotonic() - begun) > 10:
            print(f"seed {seed} took {seconds:.0f} s, at k = {model.k:.10g}", flush=True)
    print(f"{dict(statuses)}; largest error {worst:.1e} of the spectral width; {time.monotonic() - start:.0f} s")
    sys.exit(int(statuses["failed"] > 0 or worst > 1e-10))
