"""One low state of the central spin model at any size, by whichever route suits that size."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from egm_cli.acsm.arc import ArcSolution, representatives
from egm_cli.acsm.classical import classical_energy
from egm_cli.acsm.continuation import from_label, from_smaller, has_usual_pattern, similar_system, sort_by_kind
from egm_cli.acsm.panels import PanelledArc, all_integrals
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.bethe.confirmation import confirmed_states
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.equations.newton import Iteration
from egm_cli.bethe.equations.rectangle import fold, in_order
from egm_cli.bethe.equations.sampling import check_integrals, check_roots, integrals_at, spread
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.bethe.states import OK, States, finish, newton_memory, sectors_from_windings, torus_kind
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import Model
from egm_cli.host.memory import MEMORY_OF_NUMBA, lack_of_memory

MOST_DENSE_ROOTS = 5000  # Newton's method on all roots then takes about 2 GB and a minute or two

_BYTES_OF_PANELS = 500  # for each root of a sparse arc
_MEMORY_OF_RULES = 100_000_000  # bytes, for the sums over a sparse arc of any length
_ARC_FROM = 64  # total spin; below it all roots at once are as fast
_PANELS_FROM = 500  # roots on the arc
_SEED_UP_TO = 16  # total spin; up to it the label gives the state at once
_HALVINGS = 2
# A guess that needs more than a few corrections may end, cleanly, on another state.
_FROM_GUESS = Iteration(tolerance=1e-6, limit=9, reach=0.6)


@dataclass(frozen=True)
class LowState:
    """A checked state. `roots` has the finite ones, in the rectangle: bound, then loose, then the arc."""

    n: int
    roots: Array
    l: int
    m: int
    energy: float
    classical: float
    residual: float
    integrals: Callable[[], Array]
    arc: ArcSolution | None = None  # if that is how it was found
    panels: PanelledArc | None = None  # or if that is

    def integral(self, model: Model, site: int) -> float:
        """One rᵢ, by a direct sum."""
        return float(integrals_at(StateChecks(model), self.roots, np.array([site]))[0])

    def as_states(self, model: Model) -> States:
        """With every rᵢ, checked at a spread of the sites."""
        integrals = self.integrals()
        integrals[0] = self.energy / model.weights[0]
        sample = spread(model.z.size, model.z.size + self.roots.size)
        check_integrals(StateChecks(model), self.roots, sample, integrals[sample])
        at_infinity = model.root_count - self.roots.size
        roots = np.pad(in_order(self.roots[None]), [(0, 0), (0, at_infinity)], constant_values=np.inf)
        return States(roots, integrals[None], np.zeros((1, 0)), np.array([self.residual]), np.array([OK]))


@dataclass
class LowStateSolver:
    """`known` has the roots at sizes already solved, from which larger ones may start."""

    system: System
    top: int
    known: dict[int, Array] = field(default_factory=dict)

    def solve(self, n: int) -> LowState:
        """Raises SolverError, with the reason, if no route gives a state that passes the checks."""
        checks = StateChecks(self.system.model(n))
        if 0 < self.system.k <= 1 and checks.model.total_spin >= _ARC_FROM:
            with suppress(SolverError):
                return self.by_arc(checks)
        return self.by_all_roots(self._checks(checks.model))

    def _checks(self, model: Model) -> StateChecks:
        """For Newton's method on the roots themselves, compiled if they are many."""
        roots = sum(self.system.pattern(self.system.size(model), self.top))
        return StateChecks(model, torus_kind(roots * (roots + model.z.size)))

    def by_arc(self, checks: StateChecks) -> LowState:
        solution = ArcSolution(self.system, checks.model, self.top)
        roots, energy = fold(checks.torus, solution.roots()[None])[0], solution.energy()
        residual = check_low_state(self.system, checks, self.top, roots, energy)
        return replace(self._state(checks, roots, energy, residual, solution.integrals), arc=solution)

    def by_all_roots(self, checks: StateChecks) -> LowState:
        model, n = checks.model, self.system.size(checks.model)
        pattern = self.system.pattern(n, self.top)
        if needed := memory_of_sparse_arc(pattern.arc):
            _require(needed, "this sparse arc")
        if state := self._from_similar(checks):
            return state
        if (start := self._start_for(n)) and (state := self._grow(checks, *start, _HALVINGS)):
            return state
        if sum(pattern) > MOST_DENSE_ROOTS:
            raise SolverError("the arc is too sparse to be a density, and the continuation in N did not reach it")
        if sum(pattern) >= _PANELS_FROM:
            _require(newton_memory(sum(pattern), model.z.size), "the path from its label")
        for settings in ATTEMPTS[:2]:
            if state := self._finish(checks, from_label(self.system, checks.torus, model, self.top, settings)):
                return state
        if model.total_spin <= _SEED_UP_TO:  # the general solver has more cures, and is slow with them
            states = confirmed_states(model, self.system.label(n, self.top, model.z.size))
            if states.found[0]:
                return self._from_states(checks, states)
        raise SolverError("neither the continuation in N nor the path from its label reached the state")

    def _from_similar(self, checks: StateChecks) -> LowState | None:
        system, size = similar_system(self.system, self.system.size(checks.model)) or (None, 0)
        if system is None or self.top > system.top_spin(size):
            return None
        with suppress(SolverError):
            roots = LowStateSolver(system, self.top).solve(size).roots
            for guess in from_smaller(self.system, checks.model, self.top, size, roots, system):
                if state := self._refined(checks, guess):
                    return state
        return None

    def _start_for(self, n: int) -> tuple[int, Array] | None:
        """A solved size, not less than about n/2, whose total spin is of the same kind."""
        system = self.system
        if system.top_spin(n) <= _SEED_UP_TO // 3:
            return None
        for size in range(n - 1, math.ceil(0.45 * n) - 1, -1):
            if size in self.known and (system.top_spin(n) - system.top_spin(size)) % system.sheets(n) == 0:
                return size, self.known[size]
        half = n - self._half_of(n, n)
        if system.top_spin(n) > _SEED_UP_TO and 3 <= half < n and self.top <= system.top_spin(half):
            with suppress(SolverError):
                return half, self.solve(half).roots
        return None

    def _half_of(self, step: int, n: int) -> int:
        """A change of size that keeps the kind of total spin, and on two sheets the parity of each one's roots."""
        multiple = 2 * self.system.sheets(n)
        return step // (2 * multiple) * multiple

    def _grow(self, checks: StateChecks, size: int, roots: Array, halvings: int) -> LowState | None:
        model, n = checks.model, self.system.size(checks.model)
        for guess in from_smaller(self.system, model, self.top, size, roots):
            state = self._refined(checks, guess)
            if state and has_usual_pattern(self.system, model, self.top, state.roots, guess):
                return state
        middle = size + self._half_of(n - size, n)
        if halvings and middle > size:
            step = self._grow(self._checks(self.system.model(middle)), size, roots, halvings - 1)
            return self._grow(checks, middle, step.roots, halvings - 1) if step else None
        return None

    def _refined(self, checks: StateChecks, guess: Array) -> LowState | None:
        if self.system.pattern(self.system.size(checks.model), self.top).arc >= _PANELS_FROM:
            return self._by_panels(checks, guess)
        outcome = checks.torus.refine(guess[None], checks.model.spins, checks.model.z, _FROM_GUESS)
        return self._finish(checks, outcome.points[0]) if outcome.converged[0] else None

    def _by_panels(self, checks: StateChecks, guess: Array) -> LowState | None:
        model, pattern = checks.model, self.system.pattern(self.system.size(checks.model), self.top)
        torus = checks.torus
        widest = max(min(0.4, guess[-pattern.arc :].real.min() - model.z[-1]), 0.01)
        # An arc near 2K passes the central spin. Solved there, its roots would lack digits that they need beside 0.
        guess = np.append(guess[: -pattern.arc], guess[-pattern.arc :] - 2 * torus.K)
        panels = PanelledArc(torus, *representatives(model, widest), guess, pattern.bound + pattern.loose)
        if (solution := panels.solve()) is None:
            return None
        roots = fold(torus, panels.symmetrised(solution)[None])[0]
        roots = sort_by_kind(self.system, model, self.top, roots)
        energy = model.weights[0] * integrals_at(checks, roots, np.zeros(1, int))[0]
        with suppress(SolverError):
            residual = check_low_state(self.system, checks, self.top, roots, energy, also=panels.hardest())
            state = self._state(checks, roots, energy, residual, lambda: all_integrals(checks, roots, widest))
            return replace(state, panels=replace(panels, guess=solution))
        return None

    def _finish(self, checks: StateChecks, rough: Array) -> LowState | None:
        model = checks.model
        states = finish(checks, rough[None], self.system.label(self.system.size(model), self.top).sectors(model))
        with suppress(SolverError):
            return self._from_states(checks, states) if states.found[0] else None
        return None

    def _from_states(self, checks: StateChecks, states: States) -> LowState:
        roots, integrals = states.roots[0], states.integrals[0]
        roots = sort_by_kind(self.system, checks.model, self.top, roots[np.isfinite(roots)])
        return self._state(checks, roots, checks.model.weights[0] * integrals[0], states.residual[0], lambda: integrals)

    def _state(
        self, checks: StateChecks, roots: Array, energy: float, residual: float, integrals: Callable[[], Array]
    ) -> LowState:
        n = self.system.size(checks.model)
        l, m = self.system.label(n, self.top).sectors(checks.model)
        classical = classical_energy(self.system, n)
        if self.top < 2 and energy > classical * (1 - 1e-13):
            raise SolverError("the energy is above the classical one, which bounds it")
        return LowState(n, roots, int(l[0]), int(m[0]), float(energy), classical, float(residual), integrals)


def memory_of_sparse_arc(roots: int) -> int:
    """In bytes. 0 for one that is too short for panels."""
    return MEMORY_OF_NUMBA + _MEMORY_OF_RULES + _BYTES_OF_PANELS * roots if roots >= _PANELS_FROM else 0


def _require(memory: float, route: str) -> None:
    """For a route that nobody knew beforehand would be needed. Other sizes and states may still succeed."""
    if lack := lack_of_memory(memory, route):
        raise SolverError(lack)


def check_low_state(
    system: System, checks: StateChecks, top: int, roots: Array, energy: float, also: Array | None = None
) -> float:
    """Check roots and energy by direct sums, at a spread of the roots of each kind, and those in `also`.

    Returns the residual. Raises SolverError.
    """
    model, torus = checks.model, checks.torus
    n = system.size(model)
    pattern = system.pattern(n, top)
    if roots.size != sum(pattern):
        raise SolverError(f"there are {roots.size} roots where the state has {sum(pattern)}")
    firsts = np.cumsum([0, *pattern[:2]])
    which = np.concatenate(
        [first + spread(count, model.z.size + roots.size) for first, count in zip(firsts, pattern, strict=True)]
    )
    residual = check_roots(checks, roots, which if also is None else np.union1d(which, also))
    check_integrals(checks, roots, np.zeros(1, int), np.array([energy / model.weights[0]]))
    found = sectors_from_windings(model, torus.windings(roots[None], checks.moment))
    if torus.closed and not np.array_equal(found, system.label(n, top).sectors(model)):
        raise SolverError("the roots belong to another sector")
    return residual
