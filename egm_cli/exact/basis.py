"""Product states of a group of spins, and the spin operators on them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from egm_cli.arrays import Array

Matrix: TypeAlias = sparse.csr_array


def symmetry_of_sector(total_spin: float, l: int, m: int) -> tuple[int, int]:
    """The parity of the quanta, and the sign under reversal of all spins. That is 0 for half-integer M."""
    whole = math.floor(total_spin)
    return (whole + l) % 2, 0 if total_spin % 1 else (-1) ** (whole + m)


@dataclass(frozen=True, eq=False)
class Group:
    """States of definite Sᶻ. The digits of a state's index are the quanta Sᵢᶻ + sᵢ, the first spin leading.

    So reversing all spins reverses the order of the states.
    """

    spins: Array

    @cached_property
    def dimension(self) -> int:
        return math.prod(round(2 * spin + 1) for spin in self.spins)

    @cached_property
    def strides(self) -> Array:
        return self.dimension // np.cumprod(np.rint(2 * self.spins + 1).astype(int))

    @cached_property
    def quanta(self) -> Array:
        """Shape (spins, states)."""
        levels = np.rint(2 * self.spins + 1).astype(int)
        return np.arange(self.dimension) // self.strides[:, None] % levels[:, None]

    @cached_property
    def parity(self) -> Array:
        return self.quanta.sum(axis=0) % 2

    @cached_property
    def sz(self) -> Array:
        return self.quanta - self.spins[:, None]

    @cached_property
    def _raising(self) -> Array:
        """⟨n + 1| S⁺ |n⟩ = √((2s − n)(n + 1)) for each spin and state."""
        return np.sqrt((2 * self.spins[:, None] - self.quanta) * (self.quanta + 1))

    @cached_property
    def _lowering(self) -> Array:
        return self._raising[:, ::-1]

    def field(self, raising: ArrayLike = 0, lowering: ArrayLike = 0, along_z: ArrayLike = 0) -> Matrix:
        """Σᵢ raisingᵢ Sᵢ⁺ + loweringᵢ Sᵢ⁻ + along_zᵢ Sᵢᶻ."""
        raising, lowering, along_z, _ = np.broadcast_arrays(raising, lowering, along_z, self.spins)
        moves = [(0, along_z @ self.sz)]
        for i, stride in enumerate(self.strides):
            moves += [(stride, raising[i] * self._raising[i]), (-stride, lowering[i] * self._lowering[i])]
        return self._matrix(moves)

    def along(self, vectors: Array) -> Matrix:
        """Σᵢ vᵢ·Sᵢ, for vectors of shape (spins, 3)."""
        x, y, z = vectors.T
        return self.field(raising=(x - 1j * y) / 2, lowering=(x + 1j * y) / 2, along_z=z)

    def component(self, site: int, axis: int) -> Matrix:
        """Sˣ, Sʸ or Sᶻ of one site."""
        return self.along(np.outer(np.arange(self.spins.size) == site, np.eye(3)[axis]))

    def hamiltonian(self, exchange: Array) -> Matrix:
        """Σ_{i<j} ¼(Hˣ + Hʸ)(Sᵢ⁺Sⱼ⁻ + Sᵢ⁻Sⱼ⁺) + ¼(Hˣ − Hʸ)(Sᵢ⁺Sⱼ⁺ + Sᵢ⁻Sⱼ⁻) + Hᶻ SᵢᶻSⱼᶻ."""
        x, y, z = exchange
        moves = [(0, np.sum(self.sz * (z @ self.sz), axis=0) / 4)]  # half of it: the transpose is added
        for i, j in zip(*np.nonzero(np.triu((x != 0) | (y != 0))), strict=True):
            up = self._raising[i] / 4
            moves.append((self.strides[i] - self.strides[j], (x + y)[i, j] * up * self._lowering[j]))
            moves.append((self.strides[i] + self.strides[j], (x - y)[i, j] * up * self._raising[j]))
        half = self._matrix(moves)
        return half + half.T

    def select(self, states: Array) -> Matrix:
        """The matrix whose columns are the given basis states."""
        columns = np.arange(states.size)
        return Matrix((np.ones(states.size), (states, columns)), shape=(self.dimension, states.size))

    def sector_basis(self, parity: int, sign: int) -> Matrix:
        """Orthonormal columns with this parity of the quanta, which reversing all spins multiplies by `sign`.

        A sign of 0 asks for the parity alone.
        """
        states = np.flatnonzero(self.parity == parity)
        if not sign:
            return self.select(states)
        states = states[2 * states + 1 < self.dimension + (sign > 0)]
        half = self.select(states)
        norms = np.where(2 * states + 1 == self.dimension, 0.5, math.sqrt(0.5))  # the middle state is its own reverse
        return Matrix((half + sign * half[::-1]) @ sparse.diags_array(norms))

    def real_spin(self, site: int) -> list[Matrix]:
        """Sˣ, iSʸ and Sᶻ of one site, which are all real."""
        only = (np.arange(self.spins.size) == site).astype(float)
        return [self.field(only / 2, only / 2), self.field(only / 2, -only / 2), self.field(along_z=only)]

    def _matrix(self, moves: list[tuple[int, Array]]) -> Matrix:
        """Each move takes state n to n + shift, with an amplitude that depends on n."""
        sources = [np.flatnonzero(amplitudes) for _, amplitudes in moves]
        values = np.concatenate([move[1][n] for move, n in zip(moves, sources, strict=True)])
        targets = np.concatenate([n + move[0] for move, n in zip(moves, sources, strict=True)])
        return Matrix((values, (targets, np.concatenate(sources))), shape=(self.dimension,) * 2)
