"""A known state to any number of digits, each confirmed at a higher working precision."""

import math
from collections.abc import Callable
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import acb

from egm_cli.arrays import Array
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.singular import Circle, round_circle
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.bethe.precision.torus import PreciseTorus, bits_to_resolve, precision, real
from egm_cli.bethe.ways import torus_for
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import Model

_ATTEMPTS = 3
_CONFIRMING_DIGITS = 30
_SPARE_DIGITS = 5  # the two precisions agree this far beyond the last digit, so that it is rounded right


class ExactModel(NamedTuple):
    """A model whose numbers can be had at any precision. `sites` takes K, and gives z."""

    model: Model
    k: Fraction | float
    sites: Callable[[Any], list[Any]]
    weights: list[Fraction]
    b: Callable[[], Any] = int
    offset: Fraction = Fraction(0)  # of the energy


class Digits(NamedTuple):
    energy: Decimal  # with more digits than were asked for
    error: Decimal
    integrals: Array  # as doubles
    roots: list[Decimal]  # real and imaginary parts in turn; none for a singular state


def to_digits(exact: ExactModel, roots: Array, singular: Labels | None, digits: int) -> Digits:
    """From the finite roots of a state in double precision, or the label of a singular one."""
    integrals = np.zeros(0)
    unit = Decimal(float(max(map(abs, exact.weights)) * exact.model.least_scale**exact.model.has_field or 1))

    def at(places: int) -> list[Decimal]:
        """The energy in units of the largest weight, and the parts of the roots."""
        nonlocal roots, integrals
        if singular is None:
            energy, integrals, roots = _solve(exact, roots, places)
            return [energy / unit, *(_decimal(part) for root in roots for part in (root.real, root.imag))]
        energy, integrals = _on_circle(exact, singular, places)
        return [energy / unit]

    places = digits + _SPARE_DIGITS
    for _ in range(_ATTEMPTS):
        with localcontext(prec=2 * places + 2000):
            first, second = at(places), at(places + _CONFIRMING_DIGITS)
            floor = Decimal(10) ** -(places + _CONFIRMING_DIGITS // 2)
            errors = [abs(a - b) for a, b in zip(first, second, strict=True)]
            # What is tiny, and not even roughly the same at both precisions, is the rounding of a zero.
            values = [Decimal(0) if abs(v) < min(floor, 1000 * e) else v for v, e in zip(second, errors, strict=True)]
            if all(not v or e <= abs(v).scaleb(-digits - _SPARE_DIGITS) for v, e in zip(values, errors, strict=True)):
                return Digits(values[0] * unit, max(errors[0], floor) * unit, integrals, values[1:])
        places = 2 * places + _CONFIRMING_DIGITS  # a small number needs more places for the same digits
    raise SolverError(f"two working precisions do not agree to {digits} digits")


def _solve(
    exact: ExactModel, roots: Array, places: int, circle: Circle | None = None, turn: Fraction = Fraction(0)
) -> tuple[Decimal, Array, Array]:
    """Energy, integrals and roots, or those at the point e^(iπ·turn) of a circle. The precision rises in steps."""
    radii, field_radius = circle[:2] if circle else (0.0, 0.0)
    model, least = exact.model, bits_to_resolve(exact.model)
    extra = math.ceil(places * math.log2(10))
    doublings = 0 if roots.dtype == object else max(extra // least, 1).bit_length() - 1
    for bits in (least + (extra >> n) for n in range(doublings, -1, -1)):
        with precision(bits):
            direction = acb(real(turn)).exp_pi_i()
            torus = PreciseTorus.like(Torus.of(model).in_field(exact.b() + field_radius * direction), exact.k)
            K = torus.constants[0]
            z = torus.lift(np.array(exact.sites(K), object)) - (0 if K is None else 2 * model.turns * K)
            z += radii * direction
            outcome = torus.refine(roots[None], model.spins, z)
            if not (outcome.converged[0] and outcome.moved[0] < 0.1):
                raise SolverError("Newton's method did not converge at high precision")
            roots = torus.lift(outcome.points[0])
            if bits == least + extra:
                integrals = torus.integrals(roots[None], model.spins, z)[0]
                energy = integrals @ np.array([real(weight) for weight in exact.weights]) + real(exact.offset)
    return _decimal(energy.real), integrals.astype(complex).real, roots


def _on_circle(exact: ExactModel, label: Labels, places: int) -> tuple[Decimal, Array]:
    """Energy and integrals of a singular state. On a circle this small, each point gains about three digits."""
    places += _CONFIRMING_DIGITS
    points = 2 * (places // 4 + 2)
    for settings in ATTEMPTS:
        with torus_for(StateChecks(exact.model), settings) as torus:
            circle = round_circle(torus, exact.model, label, settings, points, shrink=0.02)
        if not np.isnan(circle.roots).any():
            break
    else:
        raise SolverError("the circle round the singular state was lost")
    total, integrals = Decimal(0), np.zeros(exact.model.z.size)
    for n, roots in enumerate(circle.roots[: points // 2 + 1, 0]):  # the lower half is the mirror image
        energy, r, _ = _solve(exact, roots[np.isfinite(roots)], places, circle, Fraction(2 * n, points))
        copies = 2 if 0 < 2 * n < points else 1
        total, integrals = total + copies * energy, integrals + copies * r
    return total / points, integrals / points


def _decimal(number: Any) -> Decimal:
    mantissa, exponent = number.mid().man_exp()
    return Decimal(int(mantissa)) * Decimal(2) ** int(exponent)
