"""Correlations of all states of seeded random models, against eigenvectors made without egm's diagonalisation.

For the long run:  python tests/random_correlations.py 500
"""

import sys
import time
from collections import Counter
from functools import reduce
from itertools import combinations

import mpmath as mp
import numpy as np
import oracles
from random_models import random_model

from egm_cli import SolverError, correlations, solve


def exact_correlations(model, states, site):
    """Shape (states, 3, sites), and the error of each state's values over sⱼsᵢ.

    A state's vector is the one of its sector that all Rᵢ − rᵢ together come nearest to annihilating.
    """
    spins, count = np.broadcast_to(model.spins, len(model.z)), len(model.z)
    matrices = [oracles.spin_matrices(spin) for spin in spins]

    def product(i, j, axis):
        factors = [own[axis] if n in (i, j) else np.eye(len(own[0])) for n, own in enumerate(matrices)]
        return reduce(np.kron, factors) * (-1 if axis == 1 else 1)

    integrals = [0] * count
    with mp.workdps(40):
        for i, j in combinations(range(count), 2):
            J = oracles.couplings(mp.mpf(model.z[i]) - mp.mpf(model.z[j]), model.k)
            bond = sum(float(J[axis]) * product(i, j, axis) for axis in range(3))
            integrals[i], integrals[j] = integrals[i] + bond, integrals[j] - bond
    norms = [np.abs(one).sum(axis=1).max() for one in integrals]
    observables = np.array([[product(site, i, axis) for i in range(count)] for axis in range(3)])

    one, bases = np.eye(len(integrals[0])), {}
    turn_z, turn_x = oracles.rotation(spins, 2), oracles.rotation(spins, 0)
    for l, m in set(zip(states["l"], states["m"], strict=True)):
        projector = (one + (-1) ** l * turn_z) @ (one + (-1.0) ** m * turn_x) / 4
        if m < 0:  # half-integer total spin: both members of a Kramers pair have the same values
            projector = (one + 1j * turn_z) / 2
        values, vectors = np.linalg.eigh(projector.real)
        basis = vectors[:, values > 0.5]
        bases[l, m] = basis, [basis.T @ R @ basis for R in integrals]

    found, errors = [], []
    for l, m, r in zip(states["l"], states["m"], states["integrals"], strict=True):
        basis, operators = bases[l, m]
        stack = [(R - value * np.eye(len(R))) / norm for R, value, norm in zip(operators, r, norms, strict=True)]
        _, singular, rows = np.linalg.svd(np.concatenate(stack), full_matrices=False)
        vector = basis @ rows[-1]
        found.append(observables @ vector @ vector)
        errors.append(4e-15 + 2e-15 / (singular[-2] + 1e-300 if singular.size > 1 else 1))
    return np.array(found), np.array(errors)


def compare(model, site):
    """The result, the distance of each row from the exact values, and the error of those; both over sⱼsᵢ."""
    try:
        result = correlations(model, "all", site=site + 1)
    except SolverError as error:
        result = error.result
    states = solve(model)
    exact, error = exact_correlations(model, states, site)
    place = {label: row for row, label in enumerate(states["label"])}
    state = np.array([place[label] for label in result["label"]])
    values = np.stack([result[axis] for axis in ("xx", "yy", "zz")], axis=1)
    spins = np.broadcast_to(model.spins, len(model.z))
    unit = spins[site] * spins[result["partner"] - 1]
    distance = np.abs(values - exact[state, :, result["partner"] - 1]).max(axis=1)
    return result, distance / unit, error[state], result["error"] / unit


def random_case(seed, most_states=150):
    """Mostly a site of spin 1/2, where the roots give everything."""
    model, rng = random_model(seed, most_states), np.random.default_rng(seed)
    halves = np.flatnonzero(model.spins == 0.5)
    return model, int(rng.choice(halves if halves.size and seed % 4 else len(model.z)))


if __name__ == "__main__":
    methods, worst, too_small, sharp, ratios = Counter(), 0.0, 0, 0, []
    start = time.monotonic()
    for seed in range(*map(int, sys.argv[1:])):
        (model, site), begun = random_case(seed), time.monotonic()
        result, distance, reference_error, error = compare(model, site)
        methods.update(method or "failed" for method in result["method"].tolist())
        usable = (reference_error < 1e-11) & np.isfinite(distance)
        worst, sharp = max(worst, distance[usable].max(initial=0)), sharp + usable.sum()
        too_small += (missed := np.sum(distance > error + reference_error))
        ratios += (error / np.maximum(distance, 1e-16))[usable].tolist()
        if missed or result.failures or time.monotonic() - begun > 15:
            excess = np.nanmax(distance / (error + reference_error), initial=0)
            print(
                f"seed {seed}, k = {model.k:.10g}: {len(result.failures)} failed, {missed} rows beyond their error ",
                end="",
            )
            print(f"({excess:.1f} times), {time.monotonic() - begun:.0f} s", flush=True)
    print(f"rows by method: {dict(methods)}; {time.monotonic() - start:.0f} s")
    print(f"largest distance {worst:.1e}, among the {sharp} rows whose eigenvector is good to 1e-11")
    print(f"`error` too small in {too_small} rows; median of error over distance {np.median(ratios):.0f}")
    sys.exit(int(worst > 1e-9))
