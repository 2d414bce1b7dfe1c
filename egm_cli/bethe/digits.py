"""A known state to any number of digits, each confirmed at a higher working precision."""

import math
from collections.abc import Callable
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import acb

from egm_cli.arrays import Array
from egm_cli.bethe.equations import Torus
from egm_cli.bethe.labels import Labels
from egm_cli.bethe.precise import PreciseTorus, bits_to_resolve, precision, real
from egm_cli.bethe.singular import round_circle
from egm_cli.bethe.states import torus_for
from egm_cli.bethe.tracking import CARES
from egm_cli.errors import SolverError
from egm_cli.model import Model

ZERO_BELOW = 20  # a number that starts so many places beyond the last digit asked for is given as 0

_CONFIRMING_DIGITS = 30
_SPARE_DIGITS = 5  # the two precisions agree this far beyond the last digit, so that it is rounded right


class ExactModel(NamedTuple):
    """A model whose numbers can be had at any precision. `sites` takes K, and gives z."""

    model: Model
    k: Fraction
    sites: Callable[[Any], list[Any]]
    weights: list[Fraction]


class Digits(NamedTuple):
    energy: Decimal  # with more digits than were asked for
    error: Decimal
    roots: list[Decimal]  # real and imaginary parts in turn; none for a singular state


def to_digits(exact: ExactModel, roots: Array, singular: Labels | None, digits: int) -> Digits:
    """From the finite roots of a state in double precision, or the label of a singular one."""
    zero = Decimal(10) ** -(digits + ZERO_BELOW)

    def at(places: int) -> list[Decimal]:
        nonlocal roots
        if singular is not None:
            return [_on_circle(exact, singular, places)]
        energy, roots = _solve(exact, roots, places)
        return [_decimal(energy.real), *(_decimal(part) for root in roots for part in (root.real, root.imag))]

    with localcontext(prec=4 * (digits + 100)):
        # A small number needs more places than a large one, for the same digits.
        for places in (digits + _SPARE_DIGITS, 2 * (digits + ZERO_BELOW)):
            first, second = at(places), at(places + _CONFIRMING_DIGITS)
            errors = [abs(a - b) for a, b in zip(first, second, strict=True)]
            pairs = zip(second, errors, strict=True)
            if all(abs(value) < zero or error <= abs(value).scaleb(-digits - _SPARE_DIGITS) for value, error in pairs):
                energy, *parts = (value if abs(value) >= zero else Decimal(0) for value in second)
                return Digits(energy, max(errors[0], zero), parts)
    raise SolverError(f"two working precisions do not agree to {digits} digits")


def _solve(
    exact: ExactModel, roots: Array, places: int, radii: Array | float = 0.0, turn: Fraction = Fraction(0)
) -> tuple[Any, Array]:
    """Energy and roots, with the sites moved by radii·e^(iπ·turn). The precision doubles as Newton's digits do."""
    model, least = exact.model, bits_to_resolve(exact.model)
    extra = math.ceil(places * math.log2(10))
    doublings = 0 if roots.dtype == object else max(extra // least, 1).bit_length() - 1
    for bits in (least + (extra >> n) for n in range(doublings, -1, -1)):
        with precision(bits):
            torus = PreciseTorus.like(Torus.of(model), exact.k)
            K = torus.constants[0]
            z = torus.lift(np.array(exact.sites(K), object)) - (0 if K is None else 2 * model.turns * K)
            z += radii * acb(real(turn)).exp_pi_i()
            outcome = torus.refine(roots[None], model.spins, z)
            if not (outcome.converged[0] and outcome.moved[0] < 0.1):
                raise SolverError("Newton's method did not converge at high precision")
            roots = torus.lift(outcome.points[0])
            if bits == least + extra:
                energy = torus.integrals(roots[None], model.spins, z)[0] @ np.array([real(w) for w in exact.weights])
    return energy, roots


def _on_circle(exact: ExactModel, label: Labels, places: int) -> Decimal:
    """The energy of a singular state. On a circle this small, each point gains about three digits."""
    points = 2 * ((places + ZERO_BELOW) // 4 + 2)
    for care in CARES:
        with torus_for(exact.model, care) as torus:
            circle = round_circle(torus, exact.model, label, care, points, shrink=0.02)
        if not np.isnan(circle.roots).any():
            break
    else:
        raise SolverError("the circle round the singular state was lost")
    total = Decimal(0)
    for n, roots in enumerate(circle.roots[: points // 2 + 1, 0]):  # the lower half is the mirror image
        energy, _ = _solve(exact, roots[np.isfinite(roots)], places + ZERO_BELOW, circle.radii, Fraction(2 * n, points))
        total += _decimal(energy.real) * (2 if 0 < 2 * n < points else 1)
    return total / points


def _decimal(number: Any) -> Decimal:
    mantissa, exponent = number.mid().man_exp()
    return Decimal(int(mantissa)) * Decimal(2) ** int(exponent)
