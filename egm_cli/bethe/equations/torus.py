"""The Bethe equations, their Jacobian, the sum rule and the eigenvalues rᵢ.

    F_α = Σⱼ sⱼ φ(λ_α − zⱼ) − Σ_{β≠α} φ(λ_α − λ_β) + twist = 0
    rᵢ  = sᵢ [Σ_{j≠i} sⱼ φ(zᵢ − zⱼ) − Σ_α φ(zᵢ − λ_α) + twist]
    Σ λ = Σ sᵢ zᵢ + m·K + i·l·K′/2

The twist is iπl/2K. For half-integer total spin the roots live on two sheets: a torus of twice the height. There are
2M of them, φ₁ replaces φ wherever a root is the source, and the sum rule has 2 Σ sᵢ zᵢ and i·l·K′.

In the three limits of k only the finite roots appear, and there is no sum rule. The twist is then −b, for a field b
along the axis. In a field there is one sheet, and any number of roots.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks, size_of
from egm_cli.bethe.equations.newton import POLISH, Iteration, Linearisation, NewtonResult, newton, solve
from egm_cli.bethe.equations.summation import site_sums
from egm_cli.gaudin.elliptic import periods
from egm_cli.gaudin.kernel import Kernel, Phi
from egm_cli.gaudin.model import Model

# Each F_α has PIN times the defect of the sum rule added to it. Eigenstates still solve the equations, but
# the Jacobian loses a null direction that is as weak as the splitting of a doublet. The determinant is
# linear in PIN and vanishes at one real value, hence an imaginary one.
PIN = 0.5j

_TERMS_AT_A_TIME = 1 << 17


class Forces(NamedTuple):
    """The two sums of F_α and what goes with them. Shapes are (B, M), and (B, M, M) for the Jacobian."""

    values: Array
    jacobian: Array
    size: Array  # Σ |term|: what cancels
    stiffness: Array  # Σ |derivative of a term|
    drift: Array  # rate of change as the sites move
    background: float = 1.0  # as in `Torus`

    def residual(self) -> Array:
        """The largest |F_α| / Σ |terms of F_α| of each state."""
        return (np.abs(self.values) / np.maximum(self.size, self.background)).max(axis=1, initial=0)

    def solved(self, solve: Callable[[Array, Array], Array], sides: Array) -> Array:
        """The Jacobian's inverse times `sides`, of shape (B, M, R), to the digits that derivatives need.

        Each root is taken in units of its spacing. Otherwise the row of one beside a site would swamp the others.
        """
        units = np.ldexp(1.0, -np.frexp(size_of(self.stiffness))[1] // 2)[..., None]
        return units * solve(self.jacobian * units * units.swapaxes(1, 2), units * sides) if sides.size else sides

    def linearisation(self, roots: Array, moving: bool = False) -> Linearisation:
        """The noise is that of the terms, and what the rounding of the roots adds. Near a pole, φ′ ≈ −1/distance²."""
        noise = EPSILON * (4 * np.abs(self.size) + np.abs(self.stiffness) * (np.abs(roots) + self.background))
        spacing = (size_of(self.stiffness) + self.background) ** -0.5
        return Linearisation(self.values, self.jacobian, spacing, noise, self.drift if moving else None)


def forces(
    kernels: tuple[Kernel, Kernel], roots: Array, spins: Array, z: Array, velocity: Array | None = None
) -> Forces:
    """Σⱼ sⱼ φ(λ_α − zⱼ) − Σ_{β≠α} φ(λ_α − λ_β), with the kernels of sites and roots, in any number type.

    `roots` has shape (B, M); `z` and its `velocity` have shape (N,) or (B, N).
    """
    site_kernel, root_kernel = kernels
    batch, count = roots.shape

    # The roots on one another. φ is odd and φ′ even, so each pair is evaluated once.
    alpha, beta = np.nonzero(np.arange(count)[:, None] < np.arange(count))
    value, slope = root_kernel.with_slope(roots[:, alpha] - roots[:, beta])
    pairs, jacobian = np.zeros((2, batch, count, count), roots.dtype)
    pairs[:, alpha, beta] = -value
    pairs[:, beta, alpha] = value
    jacobian[:, alpha, beta] = jacobian[:, beta, alpha] = slope
    ones = np.ones(count)
    values = _weighted_sum(pairs, ones)
    diagonal = -_weighted_sum(jacobian, ones)
    size = _weighted_sum(np.abs(pairs), ones)
    stiffness = _weighted_sum(np.abs(jacobian), ones)

    # The sites on the roots.
    drift = np.zeros_like(values)
    for part in blocks(spins.size, _TERMS_AT_A_TIME // max(roots.size, 1) + 16):
        value, slope = site_kernel.with_slope(roots[:, :, None] - z[..., None, part])
        values += _weighted_sum(value, spins[part])
        diagonal += _weighted_sum(slope, spins[part])
        size += _weighted_sum(np.abs(value), spins[part])
        stiffness += _weighted_sum(np.abs(slope), spins[part])
        if velocity is not None:
            drift -= _weighted_sum(slope * velocity[..., None, part], spins[part])
    jacobian[:, np.arange(count), np.arange(count)] = diagonal
    return Forces(values, jacobian, size, stiffness, drift)


def _weighted_sum(terms: Array, weights: Array) -> Array:
    """`terms @ weights`, as one matrix product instead of one for each state."""
    rows = terms.reshape(math.prod(terms.shape[:-1]), weights.size)
    return np.asarray(rows @ weights).reshape(terms.shape[:-1])


@dataclass(frozen=True)
class Torus:
    """Where the roots live: the periods 2K and i·K′·sheets, and the field b in which they are."""

    K: float
    Kp: float
    sheets: int = 1
    b: Any = 0.0

    is_compiled: ClassVar[bool] = False

    @classmethod
    def of(cls, model: Model) -> Self:
        return cls(*periods(model.k), 2 if model.has_kramers_pairs else 1, model.b)

    def in_field(self, b: Any) -> Self:
        """The same torus, whose kernels are not made again."""
        torus = replace(self, b=b)
        vars(torus).update(vars(self) | {"b": b})
        return torus

    @property
    def height(self) -> float:
        return self.sheets * self.Kp

    @property
    def closed(self) -> bool:
        """False in the three limits, where the torus is a cylinder or a plane, and there is no sum rule."""
        return math.isfinite(self.K * self.Kp)

    @property
    def background(self) -> float:
        """The scale of φ, φ′ and of lengths, far from all poles. The plane has none."""
        return float(math.isfinite(min(self.K, self.Kp)))

    @property
    def sheet_offsets(self) -> Array:
        """Where the copies of a site lie: 0, and iK′ on a second sheet that is not at infinity."""
        return np.array([0, 1j * self.Kp] if self.sheets > 1 and math.isfinite(self.Kp) else [0j])

    @cached_property
    def site_kernel(self) -> Phi:
        return Phi(self.K, self.Kp)

    @cached_property
    def root_kernel(self) -> Phi:
        return Phi(self.K, self.height) if self.sheets > 1 else self.site_kernel

    # The next four are all that another number type has to replace, with the rounding error in `equations`.

    polish: ClassVar[Iteration] = POLISH

    @property
    def kernels(self) -> tuple[Kernel, Kernel]:
        """Of the sites, and of the roots."""
        return self.site_kernel, self.root_kernel

    @property
    def constants(self) -> tuple[Any, Any, Any]:
        """K, K′ and π."""
        return self.K, self.Kp, math.pi

    def lift(self, numbers: Array) -> Array:
        """In this torus's number type."""
        return numbers

    def windings(self, roots: Array, moment: Any) -> Array:
        """The integers m + i·l that best fit the sum rule, given `moment` = Σ sᵢ zᵢ. 0 on a cylinder."""
        if not self.closed:
            return np.zeros(roots.shape[:-1], complex)
        excess = np.asarray(roots.sum(axis=-1) - self.sheets * moment).astype(complex)
        return np.rint(excess.real / self.K) + 1j * np.rint(2 * excess.imag / self.height)

    def defect(self, roots: Array, moment: Any, windings: Array) -> Array:
        """By how much the roots miss the sum rule."""
        if not self.closed:
            return np.zeros(roots.shape[:-1], complex)
        K, Kp, _ = self.constants
        lattice = windings.real * K + windings.imag * (0.5j * self.sheets) * Kp
        return roots.sum(axis=-1) - self.sheets * moment - lattice

    def twist(self, windings: Array) -> Array:
        """iπl/2K, or −b."""
        K, _, pi = self.constants
        return windings.imag * 0.5j * (pi / K if self.closed else 0) - self.b

    def pinning(self, roots: Array, windings: Array, moment: Any) -> tuple[Array, Array]:
        """What all F_α of a state have besides their two sums, and the size of its terms."""
        size = np.abs(roots).sum(axis=1) * (abs(PIN) if self.closed else 0) + abs(self.b)
        return self.twist(windings) + PIN * self.defect(roots, moment, windings), size

    def forces(self, roots: Array, windings: Array, spins: Array, z: Array, velocity: Array | None = None) -> Forces:
        """F_α of B states, pinned to the sum rule with the given `windings`, shape (B,)."""
        total = forces(self.kernels, roots, spins, z, velocity)._replace(background=self.background)
        value, size = self.pinning(roots, windings, z @ spins)
        total.values[...] += value[:, None]
        total.size[...] += size[:, None]
        if self.closed:
            total.jacobian[...] += PIN
            if velocity is not None:
                total.drift[...] -= PIN * self.sheets * np.asarray(velocity @ spins)[..., None]
        return total

    def equations(
        self, roots: Array, windings: Array, spins: Array, z: Array, velocity: Array | None = None
    ) -> Linearisation:
        local = self.forces(roots, windings, spins, z, velocity).linearisation(roots, velocity is not None)
        return local._replace(solve=self.solve)

    def solve(self, matrices: Array, sides: Array) -> Array:
        return solve(matrices, sides)

    def refine(self, roots: Array, spins: Array, z: Array, iteration: Iteration | None = None) -> NewtonResult:
        """Newton's method, pinned to the sum rule that the roots are nearest to. By default, to rounding."""
        windings = self.windings(roots, z @ spins)
        return newton(lambda x, among: self.equations(x, windings[among], spins, z), roots, iteration or self.polish)

    def integrals(self, roots: Array, spins: Array, z: Array) -> Array:
        """rᵢ, shape (B, N)."""
        roots, z = self.lift(roots), self.lift(z)
        site_kernel, root_kernel = self.kernels
        twist = self.twist(self.windings(roots, z @ spins))
        from_sites = site_sums(site_kernel, z, spins, 2 * self.K)
        from_roots = root_kernel(z[:, None] - roots[:, None, :]).sum(axis=2)
        return spins * (from_sites - from_roots + twist[:, None])

    def moments(self, roots: Array, spins: Array, z: Array) -> Array:
        """⟨Sᵢ⟩ along the axis of a limit, shape (B, N). It is −∂rᵢ/∂b, and the Jacobian times ∂λ/∂b is 1."""
        roots, z = self.lift(roots), self.lift(z)
        total = self.forces(roots, self.windings(roots, 0), spins, z)
        velocity = total.solved(self.solve, self.lift(np.ones((*roots.shape, 1), complex)))
        return spins * (1 - (self.kernels[1].with_slope(roots[..., None] - z)[1] * velocity).sum(axis=1))
