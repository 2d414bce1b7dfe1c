"""One low state of the central spin model at any size, by whichever route suits that size."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from egm_cli.acsm.arc import ArcSolution
from egm_cli.acsm.classical import classical_energy
from egm_cli.acsm.continuation import from_label, from_smaller, has_usual_pattern, sort_by_kind
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.equations.newton import Iteration
from egm_cli.bethe.equations.rectangle import fold, in_order
from egm_cli.bethe.equations.sampling import check_integrals, check_roots, integrals_at, spread
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.bethe.states import OK, States, confirmed_states, finish, sectors_from_windings
from egm_cli.errors import SolverError
from egm_cli.gaudin.model import Model

MOST_DENSE_ROOTS = 5000  # Newton's method on all roots then takes about 2 GB and a minute or two

_ARC_FROM = 64  # total spin; below it all roots at once are as fast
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

    def integral(self, model: Model, site: int) -> float:
        """One rᵢ, by a direct sum."""
        return float(integrals_at(StateChecks(model), self.roots, np.array([site]))[0])

    def as_states(self, model: Model) -> States:
        """With every rᵢ, checked at a spread of the sites."""
        integrals = self.integrals()
        integrals[0] = -self.energy
        sample = spread(model.z.size, model.z.size + self.roots.size)
        check_integrals(StateChecks(model), self.roots, sample, integrals[sample])
        at_infinity = model.root_count - self.roots.size
        roots = np.pad(in_order(self.roots[None]), [(0, 0), (0, at_infinity)], constant_values=np.inf)
        return States(roots, integrals[None], np.array([self.residual]), np.array([OK]))


@dataclass
class LowStateSolver:
    """`known` has the roots at sizes already solved, from which larger ones may start."""

    system: System
    top: int
    known: dict[int, Array] = field(default_factory=dict)

    def solve(self, n: int) -> LowState:
        """Raises SolverError, with the reason, if no route gives a state that passes the checks."""
        checks = StateChecks(self.system.model(n))
        if self.system.k > 0 and checks.model.total_spin >= _ARC_FROM:
            try:
                return self.by_arc(checks)
            except SolverError as error:
                if (count := sum(self.system.pattern(n, self.top))) > MOST_DENSE_ROOTS:
                    raise SolverError(f"{error}, and {count:,} roots are too many to solve for one by one") from None
        return self.by_all_roots(checks)

    def by_arc(self, checks: StateChecks) -> LowState:
        solution = ArcSolution(self.system, checks.model, self.top)
        roots, energy = fold(checks.torus, solution.roots()[None])[0], solution.energy()
        residual = check_low_state(self.system, checks, self.top, roots, energy)
        return replace(self._state(checks, roots, energy, residual, solution.integrals), arc=solution)

    def by_all_roots(self, checks: StateChecks) -> LowState:
        if (start := self._start_for(checks.model.z.size)) and (state := self._grow(checks, *start, _HALVINGS)):
            return state
        model = checks.model
        for settings in ATTEMPTS[:2]:
            if state := self._finish(checks, from_label(self.system, model, self.top, settings)):
                return state
        if model.total_spin <= _SEED_UP_TO:  # the general solver has more cures, and is slow with them
            states = confirmed_states(model, self.system.label(model.z.size, self.top))
            if states.found[0]:
                return self._from_states(checks, states)
        raise SolverError("neither the continuation in N nor the path from its label reached the state")

    def _start_for(self, n: int) -> tuple[int, Array] | None:
        """A solved size, not less than about n/2, whose total spin is of the same kind."""
        system = self.system
        if system.top_spin(n) <= _SEED_UP_TO // 3:
            return None
        for size in range(n - 1, math.ceil(0.45 * n) - 1, -1):
            if size in self.known and system.sheets(size) == system.sheets(n):
                return size, self.known[size]
        half = n - n // 4 * 2
        if system.top_spin(n) > _SEED_UP_TO and 3 <= half < n and self.top <= system.top_spin(half):
            with suppress(SolverError):
                return half, self.solve(half).roots
        return None

    def _grow(self, checks: StateChecks, size: int, roots: Array, halvings: int) -> LowState | None:
        model, n = checks.model, checks.model.z.size
        for guess in from_smaller(self.system, model, self.top, size, roots):
            outcome = checks.torus.refine(guess[None], model.spins, model.z, _FROM_GUESS)
            state = self._finish(checks, outcome.points[0]) if outcome.converged[0] else None
            if state and has_usual_pattern(self.system, model, self.top, state.roots, guess):
                return state
        middle = size + (n - size) // 4 * 2
        if halvings and middle > size:
            step = self._grow(StateChecks(self.system.model(middle)), size, roots, halvings - 1)
            return self._grow(checks, middle, step.roots, halvings - 1) if step else None
        return None

    def _finish(self, checks: StateChecks, rough: Array) -> LowState | None:
        model = checks.model
        states = finish(checks, rough[None], self.system.label(model.z.size, self.top).sectors(model))
        with suppress(SolverError):
            return self._from_states(checks, states) if states.found[0] else None
        return None

    def _from_states(self, checks: StateChecks, states: States) -> LowState:
        roots, integrals = states.roots[0], states.integrals[0]
        roots = sort_by_kind(self.system, checks.model, self.top, roots[np.isfinite(roots)])
        return self._state(checks, roots, -integrals[0], states.residual[0], lambda: integrals)

    def _state(
        self, checks: StateChecks, roots: Array, energy: float, residual: float, integrals: Callable[[], Array]
    ) -> LowState:
        n = checks.model.z.size
        l, m = self.system.label(n, self.top).sectors(checks.model)
        classical = classical_energy(self.system, n)
        if self.top < 2 and energy > classical * (1 - 1e-13):
            raise SolverError("the energy is above the classical one, which bounds it")
        return LowState(n, roots, int(l[0]), int(m[0]), float(energy), classical, float(residual), integrals)


def check_low_state(
    system: System, checks: StateChecks, top: int, roots: Array, energy: float, also: Array | None = None
) -> float:
    """Check roots and energy by direct sums, at a spread of the roots of each kind, and those in `also`.

    Returns the residual. Raises SolverError.
    """
    model, torus = checks.model, checks.torus
    pattern = system.pattern(model.z.size, top)
    if roots.size != sum(pattern):
        raise SolverError(f"there are {roots.size} roots where the state has {sum(pattern)}")
    firsts = np.cumsum([0, *pattern[:2]])
    which = np.concatenate(
        [first + spread(count, model.z.size + roots.size) for first, count in zip(firsts, pattern, strict=True)]
    )
    residual = check_roots(checks, roots, which if also is None else np.union1d(which, also))
    check_integrals(checks, roots, np.zeros(1, int), np.array([-energy]))
    found = sectors_from_windings(model, torus.windings(roots[None], checks.moment))
    if torus.closed and not np.array_equal(found, system.label(model.z.size, top).sectors(model)):
        raise SolverError("the roots belong to another sector")
    return residual
