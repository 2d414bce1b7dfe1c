"""Seeded random models, and their transitions against eigenvectors that owe nothing to the roots.

For the long run:  python tests/random_transitions.py 500

The reference starts from the vectors of `diagonalize`, and refines them with 60 digits against an H from mpmath.
"""

import sys
import time
from collections import Counter
from itertools import combinations, product

import mpmath as mp
import numpy as np
import oracles
from flint import arb, arb_mat, ctx
from random_models import random_model
from scipy.sparse.csgraph import connected_components

from egm_cli import SolverError, diagonalize, transitions
from egm_cli.bethe.paths.labels import all_labels
from egm_cli.commands.solve.label_texts import label_texts, stored_labels
from egm_cli.gaudin.model import Model

BITS = 200
OF_REFERENCE = 2e-15  # the error of its elements, in units of the spin. They are taken in doubles


def precise_hamiltonian(system):
    spins, z, weights = (np.array(part, float) for part in (system.spins, system.z, system.weights))
    sizes = np.rint(2 * spins + 1).astype(int)
    strides = np.prod(sizes) // np.cumprod(sizes)
    quanta = np.arange(np.prod(sizes))[:, None] // strides % sizes
    H = arb_mat(len(quanta), len(quanta))
    with mp.workprec(BITS + 100):
        matrices = [oracles.spin_matrices(spin, mp.sqrt) for spin in spins]
        for i, j in combinations(range(z.size), 2):
            for axis, coupling in enumerate(oracles.couplings(mp.mpf(z[i]) - mp.mpf(z[j]), float(system.k))):
                strength = (mp.mpf(weights[i]) - mp.mpf(weights[j])) * coupling * (-1 if axis == 1 else 1)
                first, second = matrices[i][axis], matrices[j][axis]
                for (c, a), (d, b) in product(np.argwhere(first != 0), np.argwhere(second != 0)):
                    entry = arb(mp.nstr(strength * first[c, a] * second[d, b], 70))
                    for state in np.flatnonzero((quanta[:, i] == a) & (quanta[:, j] == b)).tolist():
                        H[int(state + (c - a) * strides[i] + (d - b) * strides[j]), state] += entry
    return H.mid()


def refined(H, rows):
    """The eigenvectors of a sector. Distant levels are turned apart to first order, and close ones by diagonalising."""
    V, one = arb_mat(rows.T.tolist()), arb_mat(np.eye(len(rows)).tolist())
    for _ in range(12):
        for _ in range(2):
            V = (V * (3 * one - V.transpose() * V) / 2).mid()
        A = np.array((V.transpose() * (H * V)).mid().tolist())
        gaps, off = (A.diagonal() - A.diagonal()[:, None]).astype(float), A.astype(float) * (1 - np.eye(len(rows)))
        off[np.abs(off) < 1e-55] = 0
        _, cluster = connected_components(np.abs(off) > 1e-9 * np.abs(gaps))
        turn = np.where(cluster == cluster[:, None], 0, off / np.where(gaps == 0, 1, gaps))
        if np.abs(turn).max() < 1e-17 and cluster.max() == len(rows) - 1:
            break
        rotation = np.eye(len(rows))
        for members in (np.flatnonzero(cluster == n) for n in range(cluster.max() + 1)):
            block = np.ix_(members, members)
            rotation[block] = np.linalg.eigh(off[block] + np.diag(gaps[members[0], members]))[1]
        V = (V * (one + arb_mat(turn.tolist())) * arb_mat(rotation.tolist())).mid()
    return np.array(V.transpose().tolist(), float), A.diagonal().astype(float)


class Reference:
    def __init__(self, system):
        levels, self.spins = diagonalize(system, "all", vectors=True), np.array(system.spins, float)
        self.l, self.m, self.vectors, self.energy = (levels[key].copy() for key in ("l", "m", "vectors", "energy"))
        self.model = Model(float(system.k), self.spins, *(np.array(part, float) for part in (system.z, system.weights)))
        self.operators = np.array(oracles.on_whole_space(self.spins))
        before, ctx.prec = ctx.prec, BITS
        H = precise_hamiltonian(system)
        for l, m in set(zip(self.l, self.m, strict=True)):
            rows = (self.l == l) & (self.m == m)
            self.vectors[rows], self.energy[rows] = refined(H, self.vectors[rows])
        ctx.prec = before

    def candidates(self, energy, l, m):
        """Doubles do not tell which of some levels is meant."""
        is_near = np.abs(self.energy - energy) <= 1e-10 * np.abs(self.energy).max()
        return np.flatnonzero(is_near & (self.l == l) & (self.m == m))

    def distances(self, result, site):
        """For each row: of its weight, that over its error, and of its elements."""
        l, m = stored_labels(self.model, result["summary/initial_label"]).sectors(self.model)
        starts = self.candidates(result["summary/initial_energy"], l, m)
        return min((self._from(start, result, site - 1) for start in starts), key=lambda found: found[1].max(initial=0))

    def _from(self, start, result, site):
        exact, found = self.vectors @ (self.operators @ self.vectors[start]).transpose(1, 2, 0), []
        for row, elements in enumerate(result.arrays.get("elements", ())):
            finals = self.candidates(*(result[key][row] for key in ("energy", "l", "m")))
            options = exact["xyz".index(result["axis"][row]), finals]
            apart = np.minimum(*(np.abs(options + sign * elements).max(axis=1) for sign in (1, -1)))
            own, error = abs(options[apart.argmin(), site]), OF_REFERENCE * self.spins[site]
            distance = abs(own**2 - result["weight"][row])
            found.append((distance, distance / (result["error"][row] + error * (2 * own + error)), apart.min()))
        return np.array(found).reshape(-1, 3).T


def compare(seed, most_states=400, state=None):
    """All lines of a random site, from a random state. Returns the result, and what `Reference.distances` does."""
    system, rng = random_model(seed, most_states), np.random.default_rng(seed)
    reference = Reference(system)
    labels = label_texts(all_labels(reference.model))
    state, site = state or labels[rng.integers(len(labels))], int(rng.integers(len(system.z))) + 1
    try:
        result = transitions(system, state, site=site, to="all")
    except SolverError as error:
        result = error.result
    return result, reference.distances(result, site)


if __name__ == "__main__":
    counts, worst, start = Counter(), np.zeros(3), time.monotonic()
    for seed in range(*map(int, sys.argv[1:])):
        begun = time.monotonic()
        result, distances = compare(seed)
        counts.update(result["method"].tolist())
        counts.update(wrong=int(np.sum(distances[2] > 1e-6)), outside=int(np.sum(distances[1] > 1)))
        counts.update(beyond_1e_10=int(np.sum(distances[0] > 1e-10)), failed_runs=bool(result.failures))
        worst = np.maximum(worst, own := distances.max(axis=1, initial=0))
        if (seconds := time.monotonic() - begun) > 30 or result.failures or own[1] > 1 or own[0] > 1e-10:
            print(f"seed {seed}, {seconds:.0f} s: {own}, {len(result.failures)} {result.failures[:1]}", flush=True)
    print(f"{dict(counts)}; {time.monotonic() - start:.0f} s")
    print("largest distance of a weight {:.1e}, over its error {:.2f}; of an element {:.1e}".format(*worst))
    sys.exit(int(counts["wrong"] + counts["outside"] > 0))
