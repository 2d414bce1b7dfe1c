"""The elements from one Bethe state to others, each by the first route that is accurate for it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.states import OK, States, checks_for
from egm_cli.correlators.any_state import reduced_sites
from egm_cli.correlators.axial import digits_lost
from egm_cli.correlators.routes import BASIS_UP_TO, EXACT, NONE, ROOTS
from egm_cli.formfactors.integer import IntegerFormula
from egm_cli.gaudin.model import Model
from egm_cli.host.blas import one_blas_thread
from egm_cli.host.cores import cores
from egm_cli.host.memory import MEMORY_OF_NUMBA, lack_of_memory
from egm_cli.host.threads import in_threads

# Errors of an element, in units of its spin. The next route is tried beyond an aim, and a state fails beyond the last.
_AIM_IF_SMALL, _AIM, LARGEST_ERROR = 1e-10, 1e-6, 1e-4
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


def allowed_axes(model: Model, initial: Labels, finals: Labels) -> Array:
    """Of shape (B, 3). Sˣ changes l, Sᶻ changes m, and Sʸ both. Every axis reaches one member of a Kramers pair."""
    if model.half_integer:
        return np.ones((len(finals), 3), bool)
    l, m = (final != own for final, own in zip(finals.sectors(model), initial.sectors(model), strict=True))
    return np.stack([l & ~m, l & m, m & ~l], axis=1)


def is_reached(model: Model, initial: Labels, finals: Labels) -> Array:
    """Along any axis."""
    return np.asarray(allowed_axes(model, initial, finals).any(axis=1))


def reached_l(model: Model, initial: Labels, axes: Array) -> Array:
    """Sᶻ keeps l, and the other two change it."""
    return initial.sectors(model)[0] ^ (axes < 2)


@dataclass
class Route(ABC):
    model: Model
    label: Labels  # of the initial state
    initial: States

    method: ClassVar[int] = ROOTS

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
        return Torus.of(self.model).closed and self.initial.status[0] == OK

    def _fill_row(self, found: Elements, row: int, formula: Any, initial: Any, final: Any) -> None:
        """The formula is at the reduced sites, and a move by 2K turns a spin by π about z."""
        for axis in np.flatnonzero(found.error[row]).tolist():
            values, errors = formula.elements(initial, final, axis)
            found.values[row, axis] = values * (1 if axis == 2 else 1 - 2 * (self.model.turns % 2))
            found.error[row, axis] = np.max(errors / self.model.spins)


@dataclass
class InDoubles(_FromRoots):
    def applies(self) -> bool:
        return super().applies() and not self.model.half_integer

    def seconds(self) -> float:
        roots = self.model.root_count
        return 0.004 + 2e-6 * roots**2 * (1 + roots / 1000)

    @cached_property
    def _formula(self) -> IntegerFormula:
        numbers = Arithmetic(self.model.k, checks_for(self.model, self.label).torus)
        return IntegerFormula(numbers, self.model.spins, self.model.reduced_z)

    @cached_property
    def _initial(self) -> Any:
        return self._formula.state(self.initial.roots[0])

    def fill(self, found: Elements, states: States, labels: Labels) -> None:
        formula, initial = self._formula, self._initial

        def fill_row(row: int) -> None:
            self._fill_row(found, row, formula, initial, formula.state(states.roots[row]))

        threads = 1 if self.model.root_count < _THREADS_FROM else None
        list(in_threads(fill_row, np.flatnonzero(states.status == OK).tolist(), threads))


@dataclass
class InManyDigits(_FromRoots):
    factor: float = 1  # on the usual number of digits

    def applies(self) -> bool:
        return super().applies() and self.model.root_count <= MOST_PRECISE_ROOTS and has_multiple_precision()

    def seconds(self) -> float:
        roots, for_a_pair = self.model.root_count, 6e-5 if self.model.half_integer else 1e-3
        return self.factor * (0.02 + for_a_pair * roots**2 * (1 + roots / 200)) if self._prepared[-1] else 0

    def fill(self, found: Elements, states: States, labels: Labels) -> None:
        formula, state_of, initial = self._prepared
        with self._precision():
            for row in np.flatnonzero(states.status == OK).tolist() if initial else ():
                if final := state_of(states.roots[row]):
                    self._fill_row(found, row, formula, initial, final)

    def _precision(self) -> AbstractContextManager[Arithmetic]:
        from egm_cli.bethe.precision.arithmetic import MOST_DIGITS, many_digits

        model = self.model
        digits, spare_bits = (16, 3 * model.root_count) if model.half_integer else (26, 64)
        digits = min(round(self.factor * (digits + digits_lost(model.k))), MOST_DIGITS)
        return many_digits(model.k, Torus.of(model), digits, round(self.factor * spare_bits))

    @cached_property
    def _prepared(self) -> tuple[Any, Callable[[Array], Any], Any]:
        """The formula; the way from roots in doubles to a state as it takes them, or to None; and the initial state."""
        from egm_cli.bethe.precision.refinement import Refinement
        from egm_cli.formfactors.half_integer import HalfIntegerFormula

        def state_of(start: Array) -> Any:
            roots = refinement.roots(start)
            return None if roots is None else formula.state(roots)

        with self._precision() as numbers:
            model, z = self.model, reduced_sites(numbers, self.model)
            refinement = Refinement(numbers.torus, Torus.of(model), model.spins, z)
            formula: Any = (
                HalfIntegerFormula(numbers, refinement)
                if model.half_integer
                else IntegerFormula(numbers, model.spins, z, 1)
            )
            return formula, state_of, state_of(self.initial.roots[0])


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
        from egm_cli.formfactors.eigenvectors import elements_between, errors_between

        model, m = self.model, labels.sectors(self.model)[1]
        initial = self._vectors.of(self.initial, *self.label.sectors(model))
        for axis in range(3):
            rows = np.flatnonzero(found.error[:, axis])
            final = self._vectors.of(states[rows], reached_l(model, self.label, np.full(rows.size, axis)), m[rows])
            for site in range(model.z.size):
                found.values[rows, axis, site] = elements_between(model.spins, site, axis, initial, final)[0]
            found.error[rows, axis] = errors_between(initial, final)[0]


def formula_memory(model: Model) -> float:
    """In bytes, with every core at work."""
    pairs = model.root_count * (2 * model.root_count + model.z.size)
    return MEMORY_OF_NUMBA + pairs * (3000 if model.half_integer else 200 * cores())


def basis_memory(model: Model) -> float:
    """In bytes: diagonalising one sector, and the vectors of all."""
    return 8 * (8 + len(model.sectors)) * (model.dimension / len(model.sectors)) ** 2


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
        allowed, sites = allowed_axes(self.model, self.label, labels), self.model.z.size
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
