"""Samples with results that were computed without egm, and their Hamiltonian from plain Kronecker products."""

import json
from functools import reduce

import numpy as np
from oracles import CONFIGS, ROOT, spin_matrices

from egm_cli import Sample

CASES = json.loads((ROOT / "tests/data/samples.json").read_text())
COMPONENTS = [a + b for a in "xyz" for b in "xyz"]


def sample_of(case):
    section = CASES[case]["sample"]
    nuclei = section["nuclei"]
    return Sample(**section | {"nuclei": CONFIGS / nuclei if isinstance(nuclei, str) else nuclei})


def matrices(result):
    """Shape (3, 3, times)."""
    return np.reshape([result[key] for key in COMPONENTS], (3, 3, -1))


def random_section(seed, spins=(1, 0.5, 1.5), spin=0.5):
    """Without units, and with every term."""
    rng, nuclei = np.random.default_rng(seed), []
    for own in spins:
        Q = rng.normal(size=(3, 3)) * (own > 0.5)
        nuclei.append({"spin": own, "A": rng.normal(size=(3, 3)), "Q": (Q + Q.T) / 4, "gamma": rng.normal()})
    return {"unit": "none", "spin": spin, "g": rng.normal(size=(3, 3)), "field": rng.normal(size=3), "nuclei": nuclei}


def kron_hamiltonian(section):
    """Of such a section, with Sᶻ from +s down."""
    spins = [section["spin"], *(nucleus["spin"] for nucleus in section["nuclei"])]

    def vector(site):
        x, i_y, z = (matrix[::-1, ::-1] for matrix in spin_matrices(spins[site]))
        factors = [
            [own if n == site else np.eye(round(2 * s + 1)) for n, s in enumerate(spins)] for own in (x, -1j * i_y, z)
        ]
        return np.array([reduce(np.kron, one) for one in factors])

    S, B = vector(0), section["field"]
    H = np.einsum("a,ab,bij->ij", B, section["g"], S)
    for site, nucleus in enumerate(section["nuclei"], 1):
        I = vector(site)
        H += (S @ np.tensordot(nucleus["A"], I, 1)).sum(axis=0) + (I @ np.tensordot(nucleus["Q"], I, 1)).sum(axis=0)
        H -= nucleus["gamma"] * np.tensordot(B, I, 1)
    return H
