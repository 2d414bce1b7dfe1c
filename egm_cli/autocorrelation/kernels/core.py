"""The core of `averages/moving_field.py`, if it has strong nuclei. With φ_b = S_b ψ at the start,

    C_ab(t) = ⟨ Re ⟨ψ(t)|S_a|φ_b(t)⟩ ⟩

The four states are four blocks of a `Flow`, each with its real and then its imaginary part. Time is counted in steps.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from egm_cli.arrays import Array
from egm_cli.autocorrelation.constants import RARE_FIELD
from egm_cli.autocorrelation.kernels.flow import Flow, Generators, aligned, move_freely, order_for, turn
from egm_cli.autocorrelation.kernels.nuclei import GaussianNuclei, advance, field_with
from egm_cli.autocorrelation.kernels.vectors import LANES, cross, load_vector, plus, store_vector
from egm_cli.autocorrelation.system.spin_system import SpinSystem
from egm_cli.exact.basis import Group
from egm_cli.host.compiled import compiled, inner
from egm_cli.host.lanes import SINGLES, load, singles, store, total

_JOINED = 1e-3  # an element of S. A line with less has a millionth of the weight


class Matrices(NamedTuple):
    H: Array
    S: Array  # (3, D, D)

    @staticmethod
    def of(core: SpinSystem) -> "Matrices":
        space = Group(core.hamiltonian.spins)
        S = np.array([space.component(0, axis).toarray() for axis in range(3)])
        return Matrices(core.hamiltonian.matrix(space).toarray(), S)

    def highest_frequency(self, spread: float) -> float:
        """With a field of that spread. Levels that S does not join make no frequency."""
        energies, vectors = np.linalg.eigh(self.H)
        are_joined = np.abs(vectors.conj().T @ self.S @ vectors).max(axis=0) > _JOINED
        return float(np.abs(energies[:, None] - energies)[are_joined].max() + RARE_FIELD * spread)


def _real(matrix: Array) -> Array:
    """For a state with its real and then its imaginary part."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


class Core(NamedTuple):
    """A batch of LANES trajectories."""

    flow: Flow
    spin: Generators  # S
    x: Array
    between: Array  # x, between two parts of a step
    scratch: Array

    @staticmethod
    def of(matrices: Matrices, spread: float, step: float, steps: int) -> "Core":
        (H, S), size = matrices, 2 * len(matrices.H)
        free = np.tile(_real(expm(-1j * step * H)), (4, 1, 1)).astype(np.float32)
        order = order_for(RARE_FIELD * spread * step / 2 * S[2].real.max(), 2 * steps)
        couplings = np.tile(np.eye(3, dtype=np.float32), (4, 1, 1))
        flow = Flow(np.full(4, size), free, couplings, Generators.of(_real(-1j * S)), order)
        return Core(flow, Generators.of(_real(S)), aligned(4, size), aligned(4, size), aligned(size + 3))

    def start(self, matrices: Matrices, fields: Array, places: Array) -> None:
        """In each of the fields δ(0), the eigenstate at its place between 0 and 1."""
        H, S = matrices
        vectors = np.linalg.eigh(H + np.tensordot(fields.T, S, 1))[1]
        ψ = vectors[range(LANES), :, (places * len(H)).astype(int)].T
        states = np.array([ψ, *(S @ ψ)])
        self.x[:] = np.concatenate([states.real, states.imag], axis=1)


@compiled
def follow(nuclei: GaussianNuclei, core: Core, sums: Array) -> None:
    """Adds to sums[step, b, a]."""
    spin, δ, x, other = np.zeros((3, LANES), np.float32), nuclei.field.copy(), core.x, core.between
    for step in range(len(sums)):
        if step:
            turn(core.flow, δ, 0.5, x, other, core.scratch)
            move_freely(core.flow, other, x)
            advance(nuclei, spin, step == 1)
            _observe(core.spin, x[:1], core.scratch, spin, sums[step])
            for lane in range(0, LANES, SINGLES):
                S = load_vector(spin, lane)
                turned = plus(S, 0.5, cross(load_vector(nuclei.field, lane), S))
                store_vector(δ, lane, field_with(nuclei, turned, lane))
            turn(core.flow, δ, 0.5, x, other, core.scratch)
            x, other = other, x
        _observe(core.spin, x, core.scratch, spin, sums[step])


@inner
def _observe(S: Generators, x: Array, image: Array, spin: Array, sums: Array) -> None:
    """⟨ψ|S|ψ⟩ into `spin`. The overlaps with the other blocks of x, if it has any, are added to `sums`."""
    size = x.shape[1]
    for lane in range(0, LANES, SINGLES):
        for a in range(3):
            for row in range(size):
                value = singles(0)
                for place in range(S.starts[row], S.starts[row + 1]):
                    entry = S.entries[place]
                    if entry["axis"] == a:
                        value += entry["value"] * load(x, entry["column"] * LANES + lane)
                store(image, row * SINGLES, value)
            for block in range(len(x)):
                overlap = singles(0)
                for row in range(size):
                    overlap += load(image, row * SINGLES) * load(x, (block * size + row) * LANES + lane)
                if block:
                    sums[block - 1, a] += total(overlap)
                else:
                    store(spin, a * LANES + lane, overlap)
