"""The few numbers that the correlations need of a state's roots.

They come from the field of the Bethe equations, P(u) = Σₖ sₖ φ(u − zₖ) − Σ_α φ(u − λ_α) + twist.
"""

from typing import NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.singular import mean_on_circle, points_of, round_circle
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.correlators.axial import splitting
from egm_cli.gaudin.elliptic import RATIONAL
from egm_cli.gaudin.model import Model

_MAGNIFIED = 64  # rounding errors are tried out this many times too large, so that they are not rounded away
_CIRCLE_POINTS = 32


class RootData(NamedTuple):
    """Of B states, for one site j. The first three have the shape (B, N)."""

    integrals: Array  # rᵢ
    slopes: Array  # P′ at each site, without the pole
    response: Array  # ∂rᵢ/∂zⱼ
    splitting: Array  # (B, 1): see `axial.splitting`
    moment: Array  # (B, 1): ⟨Sⱼ⟩ along the axis, as in `Torus.moments`. It means something only in a limit


def root_data(
    numbers: Arithmetic, roots: Array, spins: Array, z: Array, site: int, velocities: Array | None = None
) -> RootData:
    """From finite roots of shape (B, M), and their `root_velocities` if those are known. The sites may be complex."""
    torus = numbers.torus
    site_kernel, root_kernel = torus.kernels
    if velocities is None:
        velocities = root_velocities(numbers, roots, spins, z, site)
    velocity, by_field = velocities[..., 0], velocities[..., 1]
    root_slopes = root_kernel.with_slope(z[:, None] - roots[:, None, :])[1]

    i, k = np.triu_indices(z.size, 1)
    site_slopes = np.zeros((z.size, z.size), z.dtype)
    site_slopes[i, k] = site_slopes[k, i] = site_kernel.with_slope(z[i] - z[k])[1]
    site_slopes[np.diag_indices(z.size)] = own_slope(numbers)

    return RootData(
        integrals=torus.integrals(roots, spins, z),
        slopes=site_slopes @ spins - root_slopes.sum(axis=2),
        response=spins * ((root_slopes * velocity[:, None, :]).sum(axis=2) - spins[site] * site_slopes[site]),
        splitting=splitting(numbers.k, roots, velocity, spins, z, site)[:, None],
        moment=spins[site] * (1 - (root_slopes[:, site] * by_field).sum(axis=1, keepdims=True)),
    )


def root_velocities(numbers: Arithmetic, roots: Array, spins: Array, z: Array, site: int) -> Array:
    """∂λ/∂zⱼ and ∂λ/∂b, on the last axis."""
    torus = numbers.torus
    moving = (np.arange(z.size) == site).astype(float)
    total = torus.forces(roots, torus.windings(roots, z @ spins), spins, z, moving)
    return total.solved(numbers.solve, np.stack([-total.drift, np.ones(roots.shape)], axis=2))


def own_slope(numbers: Arithmetic) -> Array:
    """The slope of φ(x) − 1/x at 0. φ′ + Jˣ² is a constant, and Jˣ² = 1/x² + (1 + k²)/3 + 2k + …."""
    if numbers.k == RATIONAL:
        return np.zeros(1)
    u, k = numbers.lift(np.array([[1.0], [numbers.k]]))
    return numbers.torus.kernels[0].with_slope(u)[1] + numbers.couplings(u)[0] ** 2 - (1 + k * k) / 3 - 2 * k


def with_errors(model: Model, roots: Array, site: int) -> tuple[RootData, RootData]:
    """In doubles. The errors are the changes that the rounding of the roots, and of their equations, could cause."""
    torus, spins, z = Torus.of(model), model.spins, model.reduced_z
    numbers = Arithmetic(model.k, torus)
    data = root_data(numbers, roots, spins, z, site)
    errors = [np.abs(np.imag(part)) for part in data]
    if roots.size:
        total = torus.forces(roots, torus.windings(roots, z @ spins), spins, z)
        phases = np.exp(1j * np.arange(1, roots.shape[1] + 1)[:, None] ** 2 * [1.0, 2.3])
        rounded = (np.abs(roots) + np.abs(z).max() + torus.background)[..., None] * phases
        shifts = _MAGNIFIED * EPSILON * (numbers.solve(total.jacobian, total.size[..., None] * phases) + rounded)
        for n in range(phases.shape[1]):
            shifted = roots + shifts[..., n]
            velocities = root_velocities(numbers, shifted, spins, z, site)
            # The rounding of the Jacobian pulls on them. Its φ′ are rounded as numbers of size 4, even where they have
            # died out.
            speeds, least = np.abs(velocities), 4 * torus.background
            pulls = (total.stiffness + least)[..., None] * speeds + np.abs(total.jacobian) @ speeds + [least, 0]
            changes = numbers.solve(total.jacobian, pulls * phases[:, [n]])
            changes += 4 * velocities * (rounded[..., [n]] if torus.background else phases[:, [n]])
            moved = root_data(numbers, shifted, spins, z, site, velocities + _MAGNIFIED * EPSILON * changes)
            errors = [error + np.abs(a - b) / _MAGNIFIED for error, a, b in zip(errors, moved, data, strict=True)]
        errors[-1] = errors[-1] + EPSILON * least * spins[site] * speeds[..., 1].sum(
            axis=1, keepdims=True
        )  # its own φ′
    return RootData(*map(np.real, data)), RootData(*errors)


def from_circle(model: Model, label: Labels, site: int) -> tuple[RootData, RootData] | None:
    """For one singular state. All of the data are analytic, so each is its mean over a circle."""
    for settings in ATTEMPTS[:2]:
        circle = round_circle(Torus.of(model), model, label, settings, _CIRCLE_POINTS)
        if not np.isnan(circle.roots).any():
            points = points_of(circle, model.spins, circle.roots[:, :, np.isfinite(circle.roots[0, 0])])
            around = [root_data(Arithmetic(model.k, torus), roots, model.spins, z, site) for torus, roots, z in points]
            means, errors = zip(*map(mean_on_circle, zip(*around, strict=True)), strict=True)
            return RootData(*means), RootData(*errors)
    return None
