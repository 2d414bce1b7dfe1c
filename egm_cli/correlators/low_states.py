"""The smooth system for one low state: its field Q, the degree of its series, and which sites to solve for."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from egm_cli.acsm.arc import representatives
from egm_cli.acsm.low_states import LowState
from egm_cli.arrays import Array, blocks, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.correlators.axial import breaks_symmetry, kernel_less_coupling, sign_of_splitting, splitting
from egm_cli.correlators.estimate import SAFETY, TOLERANCE, Estimate
from egm_cli.correlators.nearly_axial import SMALL_K, growth_of
from egm_cli.correlators.root_data import root_velocities
from egm_cli.correlators.smooth import Interval, RootField, Series, SmoothSystem
from egm_cli.correlators.task import Missing, Task
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import Model

_DEGREES = (24, 36, 54, 80, 120, 180, 270)
_MOST_PRECISE_DEGREE = 180
_MOST_PRECISE_ROOTS = 400  # where there is no density, and multiple precision has to solve for each
_CONVERGING = 1e-3  # below this, an error that no longer falls is that of rounding
_AIM = 1e-12  # a higher degree is not tried for an error below this


def can_solve(model: Model, site: int) -> bool:
    """The site has spin 1/2, or is the central spin among spins 1/2."""
    return bool(model.spins[site] == 0.5 or (site == 0 and np.all(model.spins[1:] == 0.5)))


def in_doubles(task: Task, missing: Missing) -> Estimate:
    return correlations(task.doubles, task.model, missing.low_state, task.site)


def in_many_digits(task: Task, missing: Missing) -> Estimate:
    with task.many_digits(task.digits) as numbers:
        return correlations(numbers, task.model, missing.low_state, task.site)


def correlations(numbers: Arithmetic, model: Model, state: LowState | None, site: int) -> Estimate:
    assert state is not None
    estimate = Estimate.unknown(1, model.z.size)
    interval = Interval.around(model.z[1:])
    with suppress(SolverError), np.errstate(all="ignore"):
        series = _best_series(numbers, model, state, interval, site)
        estimate.values[0, :, 1:] = interval.evaluate(series.coefficients, model.z[1:])
        estimate.values[0, :, 0] = series.central if series.central.size else np.nan
        estimate.error[0] = series.error
        estimate.error[0, 0] = series.central_error
        factors = 2 * model.spins if model.spins[site] == 0.5 else 2 * model.spins[site]
        estimate.values[...] *= factors
        estimate.error[...] *= factors
    return estimate


def _best_series(numbers: Arithmetic, model: Model, state: LowState, interval: Interval, site: int) -> Series:
    """The degree rises while that helps. A series counts only if that of the degree before agrees with it."""
    z, charges = map(numbers.lift, representatives(model, widest=0.4))
    charges[1:] *= float(model.total_spin - model.spins[0]) / charges[1:].sum()  # exactly, in any precision
    field = _field(numbers, z, charges, state, model.total_spin)
    if 0 < numbers.k < SMALL_K and not numbers.torus.polish.multiple_precision:
        field = field._replace(growth=growth_of(numbers.torus, z, charges, state))
    found: list[Series] = []
    for degree in _degrees(numbers):
        system = SmoothSystem(numbers, interval, degree, z, charges)
        found.append(system.solve(field, model.z[site]) if model.spins[site] == 0.5 else _exchanged(system, field))
        if len(found) > 1:
            previous, last = found[-2:]
            stalled = not last.error < previous.error / 2 and last.error < _CONVERGING
            if last.error < _AIM or stalled:
                break
    previous, last = min(pairwise(found), key=lambda pair: np.nan_to_num(min(one.error for one in pair), nan=np.inf))
    farthest_partner = model.z[[-2 if site == model.z.size - 1 else -1]]
    change = interval.evaluate(last.coefficients, farthest_partner) - interval.evaluate(
        previous.coefficients, farthest_partner
    )
    if not np.abs(change).max() <= previous.error + last.error:
        raise SolverError("two degrees disagree")
    return min(previous, last, key=lambda series: series.error)


def _degrees(numbers: Arithmetic) -> Iterator[int]:
    most = _MOST_PRECISE_DEGREE if numbers.torus.polish.multiple_precision else math.inf
    return (degree for degree in _DEGREES if degree <= most)


def _exchanged(system: SmoothSystem, field: RootField) -> Series:
    """For a larger central spin, the roles are exchanged: its correlation with a spin 1/2 at u is smooth in u."""
    for degree in (16, 32, 64):
        # More points than unknowns, since the system is nearly singular for some, such as the middle of the bath.
        x = chebyshev.chebpts1(degree * 5 // 4)
        found = [system.solve(field, float(u)) for u in system.interval.u(x)]
        errors = np.array([[one.central_error] for one in found])
        if not np.isfinite(errors).all():
            raise SolverError("the system is singular")
        polynomials = chebyshev.chebvander(x, degree - 1)
        inverse = np.linalg.pinv(polynomials / errors)
        coefficients = (inverse @ ([one.central for one in found] / errors)).T
        noise = np.abs(polynomials @ inverse).sum(axis=1).max()
        truncation = SAFETY * np.abs(coefficients[:, -3:]).max()
        if truncation < max(noise, TOLERANCE / 100):
            break
    return Series(coefficients, np.zeros(0), float(noise + truncation), central_error=0.0)


def _field(numbers: Arithmetic, z: Array, charges: Array, state: LowState, total_spin: float) -> RootField:
    if state.arc is not None:
        with suppress(SolverError):  # more digits need more modes, for which the arc may be too sparse
            arc = state.arc.for_sites(numbers, z, charges)
            if not breaks_symmetry(numbers.k, total_spin, state.roots.size):
                return RootField(
                    arc.field,
                    lambda u, site: arc.response(u, site, 0.5),
                    4 * arc.detached.size,
                    _nearest_root(numbers, state),
                )
    return _field_of_all_roots(numbers, z, charges, state, total_spin)


def _nearest_root(numbers: Arithmetic, state: LowState) -> float:
    return float(np.abs(numbers.torus.root_kernel.reduce(state.roots)).min(initial=1))


def _field_of_all_roots(numbers: Arithmetic, z: Array, charges: Array, state: LowState, total_spin: float) -> RootField:
    """Q = Σₖ sₖ (φ − Jˣ)(u − zₖ) − Σ_α φ(u − λ_α) + iπl/2K."""
    torus = numbers.torus
    root_kernel = torus.kernels[1]
    roots = state.roots if state.panels is None else state.panels.guess
    if torus.polish.multiple_precision:
        if roots.size > _MOST_PRECISE_ROOTS:
            raise SolverError("too many roots for multiple precision")
        outcome = torus.refine(roots[None], charges, z)
        if not outcome.converged[0]:
            raise SolverError("Newton's method did not converge at high precision")
        roots = numbers.lift(outcome.points[0])

    def over_roots(u: Array, which: int, weights: Array) -> Array:
        parts = blocks(roots.size, 1 << 11)
        return sum((root_kernel.with_slope(u[:, None] - roots[part])[which] @ weights[part] for part in parts), 0 * u)

    def value(u: Array) -> Array:
        from_roots = over_roots(u, 0, np.ones(roots.size))
        return (
            kernel_less_coupling(numbers, u[:, None] - z)[0] @ charges - from_roots
        )  # but for the term in l, an imaginary constant

    def with_site(site: Array) -> tuple[Array, Array]:
        """The representatives hold the moving spin already, so it is added together with a negative one that rests."""
        return np.append(charges, [-0.5, 0.5]), np.concatenate([z, site, site])

    def velocity(site: Array) -> Array:
        if state.panels is not None and not torus.polish.multiple_precision:
            return state.panels.velocity(site, 0.5)
        return root_velocities(numbers, roots[None], *with_site(site), z.size + 1)[0, :, 0]

    def response(u: Array, site: Array) -> Array:
        return numbers.real(over_roots(u, 1, velocity(site)) - kernel_less_coupling(numbers, u - site)[1] / 2)

    def split(site: Array) -> Array:
        sign = sign_of_splitting(numbers.k, state.l, state.m)
        return sign * numbers.real(
            splitting(numbers.k, roots[None], velocity(site)[None], *with_site(site), z.size + 1)
        )

    breaks = breaks_symmetry(numbers.k, total_spin, roots.size)
    return RootField(
        value, response, float(4 * size_of(charges).sum()), _nearest_root(numbers, state), split if breaks else None
    )
