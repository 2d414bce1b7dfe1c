"""The elements from one Bethe state to others, each by the first route that is accurate for it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.one_sheet import on_one_sheet, one_sheet, turned_over
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.states import OK, States, checks_for
from egm_cli.correlators.any_state import reduced_sites
from egm_cli.correlators.axial import digits_lost
from egm_cli.correlators.routes import BASIS_UP_TO, EXACT, NONE, ROOTS
from egm_cli.formfactors.integer import integer_formula
from egm_cli.formfactors.selection import axis_factors, has_same_roots, is_turned_over, reached_l
from egm_cli.formfactors.slavnov import slavnov_formula
from egm_cli.gaudin.elliptic import LIMITS
from egm_cli.gaudin.model import Model
from egm_cli.host.blas import one_blas_thread
from egm_cli.host.cores import cores
from egm_cli.host.memory import MEMORY_OF_NUMBA, lack_of_memory
from egm_cli.host.threads import in_threads

# Errors of an element, in units of its spin. The next route is tried beyond an aim, and a state fails beyond the last.
_AIM_IF_SMALL, _AIM, LARGEST_ERROR = 1e-10, 1e-6, 1e-4
_LEAST_ERROR = 1e-300  # an error of 0 would mean that the axis is forbidden
_SMALL_UP_TO = 24  # roots. The later routes are then cheap

MOST_ROOTS = 1000
MOST_PRECISE_ROOTS = 201

_THREADS_FROM = 60  # roots. With fewer, two threads spend their time waiting for the interpreter's lock


class Elements(NamedTuple):
    """To B final levels. Each axis has its own sign. Where the sectors forbid an axis, its values and error are 0."""

    values: Array  # (B, 3, N)
    error: Array  # (B, 3): the largest of any site, in units of its spin
    method: Array  # (B,): NONE if no route was accurate enough

    @staticmethod
    def unknown(allowed: Array, sites: int) -> "Elements":
        return Elements(
            np.zeros((*allowed.shape, sites)), np.where(allowed, np.inf, 0), np.zeros(len(allowed), np.int8)
        )


def needs_many_digits(model: Model) -> bool:
    """The formula of the elliptic model for half-integer total spin loses a digit for each spin."""
    return model.has_kramers_pairs and model.k not in LIMITS


@dataclass
class Route(ABC):
    model: Model
    label: Labels  # of the initial state
    initial: States

    method: ClassVar[int] = ROOTS

    @property
    def root_count(self) -> int:
        return int(np.isfinite(self.initial.roots).sum())

    @abstractmethod
    def applies(self) -> bool: ...

    @abstractmethod
    def seconds(self) -> float:
        """For one final level on one core, roughly."""

    @abstractmethod
    def fill(self, found: Elements, states: States, labels: Labels) -> None:
        """Put in the values and errors of the axes whose error is not 0."""


@dataclass
class _FromRoots(Route):
    def applies(self) -> bool:
        return bool(self.initial.status[0] == OK)

    @abstractmethod
    def _state(self, roots: Array) -> Any:
        """From finite roots in doubles to a state as `_formula` takes it, or to None."""

    @cached_property
    @abstractmethod
    def _formula(self) -> Any: ...

    @cached_property
    def _initial(self) -> Any:
        return self._state(on_one_sheet(self.model, self.initial.roots[0]))

    @cached_property
    def _turned_over(self) -> Any:
        roots = turned_over(self.model, self.label, self.initial)
        return None if roots is None else self._state(roots)

    def _fill_row(self, found: Elements, row: int, states: States, labels: Labels) -> None:
        """The formula is at the reduced sites, and a move by 2K turns a spin by π about z."""
        model, label, known = self.model, labels[[row]], dict[bool, tuple[Array, Array]]()
        is_limit, factors = model.k in LIMITS, axis_factors(model, self.label, label)[0]
        is_own = is_limit and has_same_roots(model, self.label, label)[0]
        final = self._initial if is_own else self._state(on_one_sheet(model, states.roots[row]))
        may_turn = model.k in (0, 1) and not model.has_field
        may_turn &= is_turned_over(self.label.projections(model), label.projections(model))[0]
        for axis in np.flatnonzero(found.error[row]).tolist():
            turns = bool(may_turn and not model.axis[axis])
            if not (final and (initial := self._turned_over if turns else self._initial)):
                continue
            if not (is_limit and turns in known):  # in a limit, the axes differ only by their factors
                known[turns] = self._formula.elements(initial, final, axis)
            values, errors = known[turns]
            found.values[row, axis] = factors[axis] * values * (1 if axis == 2 else 1 - 2 * (model.turns % 2))
            found.error[row, axis] = factors[axis] * np.max(errors / np.maximum(model.spins, 0.5)) + _LEAST_ERROR


@dataclass
class InDoubles(_FromRoots):
    def applies(self) -> bool:
        return super().applies() and not needs_many_digits(self.model)

    def seconds(self) -> float:
        return 0.004 + 2e-6 * self.root_count**2 * (1 + self.root_count / 1000)

    @cached_property
    def _formula(self) -> Any:
        numbers = Arithmetic(self.model.k, one_sheet(checks_for(self.model, self.label).torus))
        formula = slavnov_formula if self.model.k in LIMITS else integer_formula
        return formula(numbers, self.model.spins, self.model.reduced_z)

    def _state(self, roots: Array) -> Any:
        return self._formula.state(roots)

    def fill(self, found: Elements, states: States, labels: Labels) -> None:
        rows = np.flatnonzero(states.status == OK).tolist() if self._initial else []
        threads = 1 if self.root_count < _THREADS_FROM else None
        list(in_threads(lambda row: self._fill_row(found, row, states, labels), rows, threads))


@dataclass
class InManyDigits(_FromRoots):
    factor: float = 1  # on the usual number of digits

    def applies(self) -> bool:
        return super().applies() and self.root_count <= MOST_PRECISE_ROOTS and has_multiple_precision()

    def seconds(self) -> float:
        roots, for_a_pair = self.root_count, 6e-5 if needs_many_digits(self.model) else 1e-3
        return self.factor * (0.02 + for_a_pair * roots**2 * (1 + roots / 200)) if self._initial else 0

    def fill(self, found: Elements, states: States, labels: Labels) -> None:
        with self._precision():
            for row in np.flatnonzero(states.status == OK).tolist() if self._initial else ():
                self._fill_row(found, row, states, labels)

    def _precision(self) -> AbstractContextManager[Arithmetic]:
        from egm_cli.bethe.precision.arithmetic import MOST_DIGITS, many_digits

        model = self.model
        digits, spare_bits = (16, 3 * model.root_count) if needs_many_digits(model) else (26, 64)
        digits = min(round(self.factor * (digits + digits_lost(model.k))), MOST_DIGITS)
        return many_digits(model.k, one_sheet(Torus.of(model)), digits, round(self.factor * spare_bits))

    @cached_property
    def _refinement(self) -> Any:
        from egm_cli.bethe.precision.refinement import Refinement

        with self._precision() as numbers:
            z = reduced_sites(numbers, self.model)
            return Refinement(numbers.torus, one_sheet(Torus.of(self.model)), self.model.spins, z)

    @cached_property
    def _formula(self) -> Any:
        from egm_cli.formfactors.half_integer import HalfIntegerFormula

        with self._precision() as numbers:
            if needs_many_digits(self.model):
                return HalfIntegerFormula(numbers, self._refinement)
            formula = slavnov_formula if self.model.k in LIMITS else integer_formula
            return formula(numbers, self.model.spins, self._refinement.z, 1)

    def _state(self, roots: Array) -> Any:
        with self._precision():
            precise = self._refinement.roots(roots) if roots.size else roots.astype(object)
            return None if precise is None else self._formula.state(precise)


@dataclass
class FromEigenvectors(Route):
    method: ClassVar = EXACT

    def applies(self) -> bool:
        return self.model.has_at_most(BASIS_UP_TO) and not lack_of_memory(basis_memory(self.model), "eigenvectors")

    def seconds(self) -> float:
        return 1e-6 * self.model.dimension

    @cached_property
    def _vectors(self) -> Any:
        from egm_cli.formfactors.eigenvectors import BetheVectors  # it needs SciPy's sparse matrices

        return BetheVectors(self.model)

    def fill(self, found: Elements, states: States, labels: Labels) -> None:
        from egm_cli.formfactors.eigenvectors import errors_between, real_elements

        model, initial = self.model, self._vectors.of(self.initial, self.label)
        for axis in range(3):
            rows = np.flatnonzero(found.error[:, axis])
            l = reached_l(model, self.label, np.full(rows.size, axis)) if model.has_kramers_pairs else None
            final = self._vectors.of(states[rows], labels[rows], l)
            found.values[rows, axis] = real_elements(model.spins, axis, initial, final)
            found.error[rows, axis] = errors_between(initial, final)[0]


def formula_memory(model: Model, roots: int) -> float:
    """In bytes, with every core at work."""
    return MEMORY_OF_NUMBA + roots * (2 * roots + model.z.size) * (3000 if needs_many_digits(model) else 200 * cores())


def basis_memory(model: Model) -> float:
    """In bytes: diagonalising one sector, and the vectors of all that are reached."""
    return 8 * 12 * max(model.sector_dimension(*sector) for sector in model.sectors) ** 2


def routes_for(model: Model, label: Labels, initial: States) -> Iterator[Route]:
    """In the order in which they are tried."""
    given = model, label, initial
    routes = InDoubles(*given), *(InManyDigits(*given, factor) for factor in (1, 1.5, 2.5, 4)), FromEigenvectors(*given)
    return (route for route in routes if route.applies())


class FormFactors:
    """From the state `initial`, which has the `label`."""

    def __init__(self, model: Model, label: Labels, initial: States) -> None:
        self.model, self.label = model, label
        self.routes = list(routes_for(model, label, initial))

    def to(self, states: States, labels: Labels) -> tuple[Elements, Array]:
        """Also the work that each state took, in the seconds of `Route.seconds`."""
        allowed, sites = axis_factors(self.model, self.label, labels) > 0, self.model.z.size
        best, work = Elements.unknown(allowed, sites), np.zeros(len(labels))
        aim = _AIM_IF_SMALL if self.model.root_count <= _SMALL_UP_TO else _AIM
        for route in self.routes:
            rows = np.flatnonzero(states.found & (best.error.max(axis=1) > aim))
            if rows.size:
                found = Elements.unknown(allowed[rows], sites)
                with np.errstate(all="ignore"), one_blas_thread() if route.method == ROOTS else nullcontext():
                    route.fill(found, states[rows], labels[rows])
                found.method[:] = route.method
                is_better = found.error.max(axis=1) < best.error[rows].max(axis=1)  # NaN is not
                for whole, part in zip(best, found, strict=True):
                    whole[rows[is_better]] = part[is_better]
                work[rows] += route.seconds()
        failed = best.error.max(axis=1) > LARGEST_ERROR
        best.values[failed], best.error[failed], best.method[failed] = 0, 0, NONE
        return best, work
