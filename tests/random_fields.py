"""Seeded random models in an integrable field, and all that egm gives for them against plain diagonalisation.

For the long run:  python tests/random_fields.py 2000
With `observables` after the seeds, it also takes `correlations` and `transitions`.
"""

import json
import sys
import time
from collections import Counter

import numpy as np
from field_oracles import axis_of, integrals, spin_operators, vectors_of

from egm_cli import InputError, Model, SolverError, correlations, solve, transitions
from egm_cli.bethe import states as tracked

ROUNDING = 2e-15  # of the oracle's vectors, and of its operators relative to the largest integral


def random_model(seed, most_states=200):
    """A third of the fields are small whole or half numbers, which at k = 1 are often special."""
    rng = np.random.default_rng(seed)
    k = [0, 1, "rational"][seed % 3]
    while True:
        count = rng.integers(2, 8)
        spins = rng.integers(1, rng.choice([2, 3, 4, 6]), count) / 2
        if np.prod(2 * spins + 1) <= most_states:
            break
    layouts = (
        rng.uniform(-1, 2, count) * (1 if k == 1 else rng.choice([1, 4])),
        rng.uniform(0, 0.6, count),
        rng.permutation(count) * rng.choice([0.1, 0.25, 0.5]),
        np.cumsum(rng.choice([1e-3, 0.3], count)),
    )
    size = rng.choice([10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-6, 6), rng.integers(1, 17) / 2])
    direction = axis_of(k, rng.normal(size=3)) * rng.choice([-1, 1])
    return Model(k, spins, layouts[rng.integers(len(layouts))], rng.normal(size=count), size * direction)


def errors_of_states(model, states):
    """Of the energies, over their range; of the integrals; and of the moments, beyond the oracle's own error."""
    R, S = integrals(model.k, model.spins, model.z, model.field)
    levels = np.linalg.eigvalsh(np.tensordot(model.weights, R, 1))
    vectors, errors, gaps = vectors_of(model, states)
    along = np.einsum("a,iamn->imn", axis_of(model.k, model.field), S)
    moments = np.einsum("mb,imb->bi", vectors.conj(), along @ vectors).real
    beyond = (np.abs(moments - states["moments"]) / model.spins).max(axis=1) - 4 * (errors + ROUNDING) / gaps
    return np.abs(levels - states["energy"]).max() / np.ptp(levels), errors.max(), max(beyond.max(), 0)


def misses_of_observables(model, states, seed):
    """How far correlations, and the weights of one state's lines, are off: over their `error` and the oracle's."""
    rng, S = np.random.default_rng(seed), spin_operators(model.spins)
    site, start = rng.integers(len(S)), rng.integers(len(states))
    vectors, errors, gaps = vectors_of(model, states)
    angles, row_of = (errors + ROUNDING) / gaps + ROUNDING, {label: row for row, label in enumerate(states["label"])}

    found = correlations(model, "all", site=site + 1)
    rows, partners = np.array([row_of[label] for label in found["label"]]), found["partner"] - 1
    exact = np.einsum("amb,iamb->bia", (S[site] @ vectors).conj(), S @ vectors).real[rows, partners]
    distances = np.abs(np.transpose([found[key] for key in ("xx", "yy", "zz")]) - exact).max(axis=1)
    of_correlations = distances / (found["error"] + 4 * angles[rows] * model.spins[site] * model.spins[partners])

    lines = transitions(model, json.loads(states["label"][start]), site=site + 1, to="all")
    finals, axes = np.array([row_of[label] for label in lines["label"]]), np.searchsorted(list("xyz"), lines["axis"])
    exact = np.abs(vectors.conj().T @ S[site] @ vectors[:, start]) ** 2
    rounding = 4 * (angles[start] + angles) * model.spins[site] ** 2
    weights, allowed = np.zeros_like(exact), np.tile(rounding + 1e-15, (3, 1))
    weights[axes, finals] = lines["weight"]
    allowed[axes, finals] += lines["error"]
    methods = [*found["method"].tolist(), *(f"lines {method}" for method in lines["method"].tolist())]
    return of_correlations.max(), (np.abs(weights - exact) / allowed).max(), methods


if __name__ == "__main__":
    tracked.COMPILED_FROM = 0
    counts, worst, start = Counter(), np.zeros(5), time.monotonic()
    for seed in range(*map(int, filter(str.isdigit, sys.argv[1:]))):
        model, begun = random_model(seed), time.monotonic()
        try:
            states = solve(model)
            counts.update(states["status"].tolist())
            errors = [*errors_of_states(model, states), 0, 0]
            if "observables" in sys.argv:
                *errors[3:], methods = misses_of_observables(model, states, seed)
                counts.update(methods)
            worst = np.maximum(worst, errors)
            if np.any(np.array(errors) > [1e-10, 1e-10, 1e-9, 1, 1]):
                print(f"seed {seed} is wrong: {errors}", flush=True)
                counts["wrong models"] += 1
        except (SolverError, InputError) as error:
            print(f"seed {seed}: {str(error)[:300]}", flush=True)
            counts["failed models"] += 1
        if (seconds := time.monotonic() - begun) > 15:
            print(f"seed {seed} took {seconds:.0f} s, at k = {model.k} in the field {model.field}", flush=True)
    print(f"{dict(counts)}; largest errors {worst[:3]}; largest misses {worst[3:]}; {time.monotonic() - start:.0f} s")
    sys.exit(int(counts["failed models"] + counts["wrong models"] > 0))
