"""A torus whose kernel, equations and small linear solves are compiled. All else that uses it stays as it is."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.compiled import equations
from egm_cli.bethe.compiled.kernel import CompiledPhi
from egm_cli.bethe.equations import newton
from egm_cli.bethe.equations.torus import PIN, Forces, Torus

_LAPACK_FROM = 40  # unknowns


class CompiledTorus(Torus):
    is_compiled: ClassVar = True

    @cached_property
    def site_kernel(self) -> CompiledPhi:
        return CompiledPhi(self.K, self.Kp)

    @cached_property
    def root_kernel(self) -> CompiledPhi:
        return CompiledPhi(self.K, self.height)

    @cached_property
    def compiled(self) -> equations.Constants:
        return equations.Constants(
            self.site_kernel.constants, self.root_kernel.constants, float(self.sheets), self.closed
        )

    def offsets(self, windings: Array) -> Array:
        """What the windings add to each equation."""
        return self.twist(windings) + PIN * self.defect(np.zeros((len(windings), 0)), 0, windings)

    def forces(self, roots: Array, windings: Array, spins: Array, z: Array, velocity: Array | None = None) -> Forces:
        batch, count = roots.shape
        matrices, sizes = np.empty((batch, count, count + 2), complex), np.empty((2, batch, count))
        z, velocity = (plain(np.atleast_2d(one)) for one in (z, 0 * z if velocity is None else velocity))
        work = equations.Workspace.of(count, spins.size)
        equations.linearise_all(
            self.compiled, plain(roots), self.offsets(windings), plain(spins, float), z, velocity, work, matrices, sizes
        )
        return Forces(matrices[..., count], matrices[..., :count], sizes[0], sizes[1], matrices[..., count + 1])

    def solve(self, matrices: Array, sides: Array) -> Array:
        count = matrices.shape[1]
        if count >= _LAPACK_FROM:
            return newton.solve(matrices, sides)
        solutions = np.empty(sides.shape, complex)
        real, imag, *_ = equations.Workspace.of(count, sides=sides.shape[2])
        equations.solve_all(plain(matrices), plain(sides), real, imag, solutions)
        return solutions


def plain(array: Array, kind: type = complex) -> Array:
    """In the one layout for which the loops are compiled."""
    return np.require(array, kind, ["C", "W", "E"])
