"""The routes to the correlations of a state, in the order in which they are tried."""

import math
from collections.abc import Callable
from typing import NamedTuple

from egm_cli.correlators import any_state, low_states
from egm_cli.correlators.estimate import Estimate
from egm_cli.correlators.task import Missing, Task
from egm_cli.gaudin.elliptic import RATIONAL
from egm_cli.gaudin.model import Model

MOST_UNKNOWNS = 12_000  # of the dense system, which then takes 12 GB
MOST_PRECISE_UNKNOWNS = 700  # likewise in multiple precision
MOST_EXCHANGED = 3e12  # the cube of the unknowns times the partners, when each partner needs a system of its own
BASIS_UP_TO = 1 << 14  # states, for any eigenvector
PRECISE_BASIS_UP_TO = 600  # in multiple precision
LANCZOS_UP_TO = 1 << 24  # states, for that of a low state
SMOOTH_FROM = 60  # sites; below, the dense system is as fast

_QUICK_UNKNOWNS = 3000  # up to which the dense system in doubles is faster than the smooth one in more digits

NONE, ROOTS, EXACT = range(3)
METHOD_NAMES = ("", "roots", "exact")


class Route(NamedTuple):
    name: str
    method: int
    applies: Callable[[Task], bool]
    memory: Callable[[Task], float]  # in bytes
    solve: Callable[[Task, Missing], Estimate]
    needs_flint: bool = False


def _is_smooth(task: Task) -> bool:
    is_large = task.top is not None and task.model.z.size >= SMOOTH_FROM
    return is_large and task.model.k != RATIONAL and low_states.can_solve(task.model, task.site)


def _dense_fits(task: Task) -> bool:
    return task.unknowns <= MOST_UNKNOWNS and 0 < task.half_spins.size <= MOST_EXCHANGED / task.unknowns**3


def _dense_is_quick(task: Task) -> bool:
    return _dense_fits(task) and task.unknowns <= _QUICK_UNKNOWNS and task.model.spins[task.site] == 0.5


def _dense_is_slow(task: Task) -> bool:
    return _dense_fits(task) and not _dense_is_quick(task)


def _dense_fits_flint(task: Task) -> bool:
    return _dense_fits(task) and task.unknowns <= MOST_PRECISE_UNKNOWNS


def _basis_fits(task: Task) -> bool:
    return task.model.has_at_most(BASIS_UP_TO)


def has_precise_basis(model: Model) -> bool:
    return model.has_at_most(PRECISE_BASIS_UP_TO) and model.k != RATIONAL and not model.has_field


def _basis_fits_flint(task: Task) -> bool:
    return has_precise_basis(task.model)


def _lanczos_fits(task: Task) -> bool:
    """The low states of the rational limit all have one energy, which is all that would tell them apart."""
    return task.top is not None and task.model.k != RATIONAL and task.model.has_at_most(LANCZOS_UP_TO)


def _for_sites(task: Task) -> float:
    return 100.0 * task.model.z.size


def _for_matrices(task: Task) -> float:
    return 80.0 * task.unknowns**2


def _for_flint(task: Task) -> float:
    return 15 * _for_matrices(task)


def _for_basis(task: Task) -> float:
    return 0 if task.bases else 8 * 8 * max(task.model.sector_dimension(*one) for one in task.model.sectors) ** 2


def _for_flint_basis(task: Task) -> float:
    return 500.0 * task.model.dimension**2


def _for_vectors(task: Task) -> float:
    return 8.0 * (12 + 2 * (task.top or 0)) * task.model.dimension


def from_basis(task: Task, missing: Missing) -> Estimate:
    from egm_cli.correlators import eigenvectors  # it needs SciPy, which the other routes do without

    return eigenvectors.from_basis(task, missing)


def _by_lanczos(task: Task, missing: Missing) -> Estimate:
    from egm_cli.correlators import eigenvectors

    return eigenvectors.by_lanczos(task, missing)


def _in_many_digits(task: Task, missing: Missing) -> Estimate:
    from egm_cli.correlators import precise_eigenvectors

    return precise_eigenvectors.by_inverse_iteration(task, missing)


ROUTES = (
    Route("the smooth system", ROOTS, _is_smooth, _for_sites, low_states.in_doubles),
    Route("the linear system", ROOTS, _dense_is_quick, _for_matrices, any_state.in_doubles),
    Route("more digits", ROOTS, _is_smooth, _for_sites, low_states.in_many_digits, needs_flint=True),
    Route("the linear system", ROOTS, _dense_is_slow, _for_matrices, any_state.in_doubles),
    Route("multiple precision", ROOTS, _dense_fits_flint, _for_flint, any_state.in_many_digits, needs_flint=True),
    Route("twice the digits", ROOTS, _dense_fits_flint, _for_flint, any_state.in_twice_the_digits, needs_flint=True),
    Route("diagonalisation", EXACT, _basis_fits, _for_basis, from_basis),
    Route("the eigenvector", EXACT, _lanczos_fits, _for_vectors, _by_lanczos),
    Route("the precise eigenvector", EXACT, _basis_fits_flint, _for_flint_basis, _in_many_digits, needs_flint=True),
)


def least_memory(task: Task) -> float:
    """Of a route that gives all partners; infinite if there is none. Others look for theirs when their turn comes."""
    whole = [route for route in ROUTES if (task.all_by_roots or route.method == EXACT) and route.applies(task)]
    return min((route.memory(task) for route in whole), default=math.inf)


def why_out_of_reach(task: Task) -> str | None:
    if math.isfinite(least_memory(task)):
        return None
    model, most = task.model, BASIS_UP_TO if task.top is None or task.model.k == RATIONAL else LANCZOS_UP_TO
    vectors = f"the eigenvector of {model.describe_dimension()} states is past the limit of {most:,}"
    if task.all_by_roots:
        return f"the linear systems for the roots have {task.unknowns:,} unknowns, which is too many, and {vectors}"
    within_reach = ". The correlations of a site of spin 1/2 need no eigenvector" * (0.5 in model.spins)
    return f"the roots give no correlation between two spins above 1/2, and {vectors}{within_reach}"
