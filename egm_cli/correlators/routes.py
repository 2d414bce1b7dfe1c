"""Which route gives the correlations of a state: its roots, in doubles or in multiple precision, or its vector."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from egm_cli.acsm.low_states import LowState
from egm_cli.arrays import EPSILON, Array, groups
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.checks import INTEGRAL_TOLERANCE, allowed_error
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.states import States
from egm_cli.correlators import low_states
from egm_cli.correlators.any_state import in_doubles, in_many_digits
from egm_cli.correlators.estimate import Estimate, at_given_sites, gives_integral, is_accurate
from egm_cli.gaudin.model import Model
from egm_cli.host.memory import lack_of_memory

if TYPE_CHECKING:
    from egm_cli.correlators.eigenvectors import CommonBasis

MOST_UNKNOWNS = 12_000  # of the dense system: three for each 1/2 of spin
MOST_PRECISE_UNKNOWNS = 700
MOST_EXCHANGED = 3e12  # the cube of the unknowns times the partners, when each partner needs a system of its own
BASIS_UP_TO = 1 << 14  # states, for any eigenvector
LANCZOS_UP_TO = 1 << 24  # states, for that of a low state
SMOOTH_FROM = 60  # sites; below, the dense system is as fast
_PRECISE_MEMORY = 15  # of the dense system in many digits, over that in doubles
_QUICK_UNKNOWNS = 3000  # up to which the dense system in doubles is faster than the smooth one in more digits

NONE, ROOTS, EXACT = range(3)
METHOD_NAMES = ("", "roots", "exact")


class Correlations(NamedTuple):
    """Of B states. A state that no route could do holds NaN, and the method NONE."""

    values: Array  # (B, 3, N)
    error: Array  # (B, N)
    method: Array  # (B, N)

    @staticmethod
    def blank(states: int, sites: int) -> "Correlations":
        nothing = np.full((states, 3, sites), np.nan)
        return Correlations(nothing, nothing[:, 0].copy(), np.zeros((states, sites), np.int8))


Route = Callable[[Array, Array], Estimate]
"""Takes the indices of the states, and of the partners, that still need it."""


@dataclass
class Correlator:
    """For one site of one model."""

    model: Model
    site: int
    passed_over: dict[str, str] = field(default_factory=dict)  # routes that lacked the memory, with what to say
    _bases: dict[tuple[int, int], "CommonBasis"] = field(default_factory=dict)

    @cached_property
    def unknowns(self) -> int:
        return 3 * round(2 * self.model.total_spin - 1)

    @cached_property
    def by_roots(self) -> Array:
        """The partners for which there is a system: one of the two sites must have spin 1/2."""
        half = self.model.spins == 0.5
        return (half | half[self.site]) & (np.arange(half.size) != self.site)

    def why_out_of_reach(self, low: bool) -> str | None:
        """For the low states of a central spin model, or for any other."""
        model = self.model
        most = LANCZOS_UP_TO if low else BASIS_UP_TO
        if model.has_at_most(most) or (low and low_states.can_solve(model, self.site)):
            return None
        vectors = f"the eigenvector of {model.describe_dimension()} states is past the limit of {most:,}"
        if self.by_roots.sum() < model.z.size - 1:
            within_reach = ". The correlations of a site of spin 1/2 need no eigenvector" * (0.5 in model.spins)
            return f"the roots give no correlation between two spins above 1/2, and {vectors}{within_reach}"
        if not self._dense_fits(MOST_UNKNOWNS):
            return f"the linear systems for the roots have {self.unknowns:,} unknowns, which is too many, and {vectors}"
        return None

    def working_memory(self, low: bool) -> float:
        """In bytes, of the smallest route that can serve. Any other looks for its own, when its turn comes."""
        model, needs = self.model, [math.inf]
        if low and model.z.size >= SMOOTH_FROM and low_states.can_solve(model, self.site):
            return 100 * model.z.size
        if self._dense_fits(MOST_UNKNOWNS) and self.by_roots.sum() == model.z.size - 1:
            needs.append(self._dense_memory)
        if model.has_at_most(BASIS_UP_TO):
            needs.append(self._basis_memory)
        if low and model.has_at_most(LANCZOS_UP_TO):
            needs.append(self._lanczos_memory(below=0))
        return min(needs)

    @property
    def _dense_memory(self) -> float:
        return 80.0 * self.unknowns**2

    @property
    def _basis_memory(self) -> float:
        return 0 if self._bases else 8 * 8 * (self.model.dimension / len(self.model.sectors)) ** 2

    def _lanczos_memory(self, below: int) -> float:
        return 8 * (12 + 2 * below) * self.model.dimension

    def _has_room(self, needed: float, route: str) -> bool:
        if lack := lack_of_memory(needed, route):
            self.passed_over[route] = lack
        return not lack

    def of_states(self, states: States, labels: Labels) -> Correlations:
        routes = [(ROOTS, route) for route in self._dense_routes(states, labels)]
        routes += [(EXACT, route) for route in self._basis_routes(states, labels)]
        integrals = states.integrals
        return self._first_that_holds(
            routes, states.found, integrals[:, self.site], allowed_error(self.model, integrals)
        )

    def of_low_state(self, state: LowState, label: Labels) -> Correlations:
        """For a model with the central spin first, at 0, and the bath in order."""
        model, site = self.model, self.site

        def routes() -> Iterator[tuple[int, Route]]:
            if model.z.size >= SMOOTH_FROM and low_states.can_solve(model, site):
                yield ROOTS, lambda *_: low_states.correlations(self._doubles, model, state, site)
                if model.spins[site] == 0.5 and self._dense_fits(_QUICK_UNKNOWNS):
                    yield from (
                        (ROOTS, route) for route in islice(self._dense_routes(state.as_states(model), label), 1)
                    )
                if has_multiple_precision():
                    yield ROOTS, lambda *_: self._smooth_in_many_digits(state)
            if self._dense_fits(MOST_UNKNOWNS) or model.has_at_most(BASIS_UP_TO):
                states = state.as_states(model)
                yield from ((ROOTS, route) for route in self._dense_routes(states, label))
                yield from ((EXACT, route) for route in self._basis_routes(states, label))
            below = int(label.top[0])
            if model.has_at_most(LANCZOS_UP_TO) and self._has_room(self._lanczos_memory(below), "the eigenvector"):
                from egm_cli.correlators.eigenvectors import of_low_state

                yield EXACT, lambda *_: of_low_state(model, site, (state.l, state.m), state.energy, below)

        integral = state.energy / model.weights[0] if site == 0 else state.integral(model, site)
        cancelling = model.spins[site] * model.total_spin / (model.closest_sites()[2] if site else math.inf)
        error = INTEGRAL_TOLERANCE * max(abs(integral), abs(state.energy)) + EPSILON * cancelling
        return self._first_that_holds(routes(), np.ones(1, bool), np.array([integral]), np.array([error]))

    def _first_that_holds(
        self, routes: Iterable[tuple[int, Route]], wanted: Array, integral: Array, error: Array
    ) -> Correlations:
        """Each value comes from the first route that is accurate for it. A state is done when its values give rⱼ."""
        model, site = self.model, self.site
        found = Correlations.blank(wanted.size, model.z.size)
        found.method[:, site] = ROOTS
        pending = np.flatnonzero(wanted)
        for method, route in routes:
            lacking = (found.method[pending] == NONE) & (self.by_roots | (method == EXACT))
            if not (rows := pending[lacking.any(axis=1)]).size:
                continue
            with np.errstate(all="ignore"):
                estimate = route(rows, np.flatnonzero(lacking.any(axis=0)))
            new = is_accurate(model, site, estimate.error) & (found.method[rows] == NONE)
            found.values[rows] = np.where(new[:, None], estimate.values, found.values[rows])
            found.error[rows] = np.where(new, estimate.error, found.error[rows])
            found.method[rows] += method * new.astype(np.int8)

            whole = pending[(found.method[pending] != NONE).all(axis=1)]
            candidates = Estimate(found.values[whole], found.error[whole])
            holds = gives_integral(model, site, candidates, integral[whole], error[whole])
            found.method[whole[~holds]] = np.where(np.arange(model.z.size) == site, ROOTS, NONE)
            pending = np.setdiff1d(pending, whole[holds])
            if not pending.size:
                break
        failed = np.union1d(pending, np.flatnonzero(~wanted))
        found.values[failed], found.error[failed], found.method[failed] = np.nan, np.nan, NONE
        return found

    @cached_property
    def _doubles(self) -> Arithmetic:
        return Arithmetic(self.model.k, Torus.of(self.model))

    @cached_property
    def _digits(self) -> int:
        """Near an end of k two couplings differ only by k, or by (1 − k)², and that many digits are lost."""
        k = self.model.k
        return 26 if k in (0, 1) else 26 + round(-math.log10(k) - 2 * math.log10(1 - k))

    def _many_digits(self, digits: int, spare_bits: int = 64) -> AbstractContextManager[Arithmetic]:
        from egm_cli.bethe.precision.arithmetic import MOST_DIGITS, many_digits

        return many_digits(self.model.k, Torus.of(self.model), min(digits, MOST_DIGITS), spare_bits)

    def _smooth_in_many_digits(self, state: LowState) -> Estimate:
        with self._many_digits(self._digits) as numbers:
            return low_states.correlations(numbers, self.model, state, self.site)

    def _dense_fits(self, most_unknowns: int) -> bool:
        systems = self._half_spins().size
        return 0 < systems <= MOST_EXCHANGED / self.unknowns**3 and self.unknowns <= most_unknowns

    def _half_spins(self) -> Array:
        """The sites to solve the system for: site j, or else each partner of spin 1/2."""
        return np.array([self.site]) if self.model.spins[self.site] == 0.5 else np.flatnonzero(self.by_roots)

    def _dense_routes(self, states: States, labels: Labels) -> Iterator[Route]:
        if self._dense_fits(MOST_UNKNOWNS) and self._has_room(self._dense_memory, "the linear system"):
            yield lambda rows, partners: self._dense(states[rows], labels[rows], partners, digits=None)
        precise = self._dense_fits(MOST_PRECISE_UNKNOWNS) and has_multiple_precision()
        if precise and self._has_room(_PRECISE_MEMORY * self._dense_memory, "multiple precision"):
            yield lambda rows, partners: self._dense(states[rows], labels[rows], partners, self._digits)
            yield lambda rows, partners: self._dense(states[rows], labels[rows], partners, 2 * self._digits + 20)

    def _basis_routes(self, states: States, labels: Labels) -> Iterator[Route]:
        if self.model.has_at_most(BASIS_UP_TO) and self._has_room(self._basis_memory, "diagonalisation"):
            yield lambda rows, _: self.from_basis(states[rows], labels[rows])

    def _dense(self, states: States, labels: Labels, partners: Array, digits: int | None) -> Estimate:
        estimate = Estimate.unknown(len(labels), self.model.z.size)
        for half in np.intersect1d(self._half_spins(), [self.site, *partners]):
            if digits is None:
                found = in_doubles(self.model, half, states, labels)
            else:
                from egm_cli.bethe.precision.torus import bits_to_resolve

                with self._many_digits(digits, bits_to_resolve(self.model)) as numbers:
                    found = in_many_digits(numbers, self.model, half, states, labels)
            target, source = (slice(None), slice(None)) if half == self.site else (half, self.site)
            estimate.values[:, :, target] = at_given_sites(self.model.turns, half, found.values)[:, :, source]
            estimate.error[:, target] = found.error[:, source]
        return estimate

    def from_basis(self, states: States, labels: Labels) -> Estimate:
        from egm_cli.correlators.eigenvectors import CommonBasis

        l, m = labels.sectors(self.model)
        if self.model.half_integer:
            l = np.zeros_like(l)  # the two members of a Kramers pair have the same values
        estimate = Estimate.unknown(*states.integrals.shape)
        for rows in groups(l, m):
            sector = int(l[rows[0]]), int(m[rows[0]])
            if sector not in self._bases:
                self._bases[sector] = CommonBasis(self.model, sector)
            estimate.values[rows], estimate.error[rows] = self._bases[sector].correlations(self.site, states[rows])
        return estimate
