"""C at all times of a run, from the attempts of one route after another.

If none meets the tolerance on the whole span, they try again on a quarter of it. Each time keeps the value with the
smallest error.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.choice import METHODS, Choice
from egm_cli.autocorrelation.constants import ROUNDING
from egm_cli.autocorrelation.controller import Attempt, Controller, Shortage
from egm_cli.autocorrelation.error import Evidence
from egm_cli.autocorrelation.problem import Curves, Problem
from egm_cli.autocorrelation.sampling import Sampler, SavedWork
from egm_cli.autocorrelation.system.spin_system import LEVI_CIVITA
from egm_cli.autocorrelation.times import LAST_PART
from egm_cli.errors import SolverError
from egm_cli.host.blas import one_blas_thread

_TRIES = 3  # of a route whose values leave the range of C. At early times, noise does that in one run of a hundred
_SHORTER = 4  # the ratio of one span to the next
_LEAST_GAIN = 0.7  # a shorter span has to bring the error down to this share, or no still shorter one is tried


@dataclass
class Solution:
    values: Array  # (3, 3, times), in the given axes
    error: Array  # (times,), for all nine
    method: Array  # indices into METHODS
    computed: int = 0  # of the first times. At the others, the last level goes on
    final_level: Curves | None = None  # of the diagonal, if a route has it in closed form
    shortages: set[Shortage] = field(default_factory=set)
    evidence: Evidence | None = None  # for the error of the diagonal


def solve(choice: Choice, saved: SavedWork) -> Solution:
    while (first := next(choice.methods(), None)) is None:  # the memory that is free changes from moment to moment
        choice.check_memory()
    count = choice.target.times.size
    best = Solution(np.zeros((3, 3, count)), np.full(count, np.inf), np.full(count, METHODS.index(first)))
    with one_blas_thread():
        _improve(best, choice, saved)
    return _within_bounds(best, choice.problem)


def _improve(best: Solution, whole: Choice, saved: SavedWork) -> None:
    attempts, choice = 0, whole
    while choice.target.times.size > 1:
        target, before = choice.target, choice.target.excess(best.error)
        if attempts and target.excess(_within_bounds(best, whole.problem).error) <= 1:
            return  # the tolerance is missed only at later times, which a shorter span cannot help
        for method in choice.methods():
            share = 1 / 2 ** min(attempts, 2)  # half for the second attempt, and a quarter for each later one
            allowance = max(share * choice.allowance, choice.granted_seconds(method))
            if attempt := _attempt(choice, method, allowance, saved, best.shortages):
                attempts += 1
                _keep_what_is_better(best, attempt, method, choice.problem)
                if choice.route(method).is_exact or target.excess(best.error) <= 1:
                    return
        if math.isfinite(before) and target.excess(best.error) > _LEAST_GAIN * before:
            return  # so it is not the length of the span that stands in the way
        choice = whole.until(target.times[-1] / _SHORTER)


def _attempt(
    choice: Choice, method: str, allowance: float, saved: SavedWork, shortages: set[Shortage]
) -> Attempt | None:
    """Values are later cut to the range that C can have. That must not hide one that is off by more than its error."""
    problem, target = choice.problem, choice.target
    for tries in range(_TRIES):
        sampler = Sampler(saved, f"{method} {target.times.size}" + " again" * tries)
        if (attempt := Controller(choice.route(method), target, sampler, allowance, shortages).run()) is None:
            return None
        values = problem.symmetry.matrices(attempt.curves.values)
        outside = np.abs(values - np.clip(values, *_range_of_values(problem))).max(axis=(0, 1))
        error = attempt.curves.error + ROUNDING * problem.system.at_zero
        if np.all(outside <= error):
            return attempt
        choice = replace(choice, problem=problem._replace(seed=int(problem.random("again", tries).integers(1 << 62))))
    worst = np.argmax(outside / error)
    raise SolverError(
        f"the route `{method}` gave a value that is {outside[worst]:.2g} outside the range that C can have, with an "
        f"error of only {error[worst]:.2g}. That is a fault of egm; another dynamics.method may avoid it"
    )


def _keep_what_is_better(best: Solution, attempt: Attempt, method: str, problem: Problem) -> None:
    values, error = attempt.curves
    better = np.flatnonzero(error < best.error[: error.size])
    best.values[:, :, better] = problem.symmetry.matrices(values[:, better])
    best.error[better], best.method[better] = error[better], METHODS.index(method)
    best.computed = max(best.computed, error.size)

    nothing, new = np.zeros(best.error.size), attempt.evidence
    best.evidence = kept = best.evidence or Evidence([], nothing, nothing.copy())
    kept.like_c[better], kept.unknown[better] = new.like_c[better], new.unknown[better]
    for course in kept.courses:
        course[:, better] = 0
    to_diagonal = problem.symmetry.matrices(np.eye(len(values))).diagonal().T
    for course in new.courses:
        kept.courses.append(np.zeros((3, best.error.size), np.float32))
        kept.courses[-1][:, better] = to_diagonal @ course[:, better]

    if attempt.final_level is not None and error.size == best.error.size:
        best.final_level = Curves(problem.symmetry.matrices(attempt.final_level).diagonal()[:, None], error[-1:])


def _within_bounds(found: Solution, problem: Problem) -> Solution:
    """Past the last time that was computed, its level goes on. No error is larger than the range that C can have."""
    times, computed = problem.times, found.computed
    values, method = found.values.copy(), found.method.copy()
    if computed:
        last_part = slice(np.searchsorted(times, (1 - LAST_PART) * times[computed - 1]), computed)
        values[:, :, computed:] = values[:, :, last_part].mean(axis=2, keepdims=True)
        method[computed:] = method[computed - 1]
    lowest, highest = _range_of_values(problem)
    values = np.clip(values, lowest, highest)
    widest = np.maximum(highest - values, values - lowest).max(axis=(0, 1)) + ROUNDING * problem.system.at_zero
    if evidence := found.evidence:  # a value that is cut makes a kink, with frequencies of its own
        cut = np.where(np.isinf(found.error), widest, np.abs(values - found.values).max(axis=(0, 1)))
        evidence = evidence._replace(unknown=evidence.unknown + cut)
    return replace(found, values=values, error=np.minimum(found.error, widest), method=method, evidence=evidence)


def _range_of_values(problem: Problem) -> tuple[Array, Array]:
    """|C_ab| ≤ C(0), and by Taylor's theorem  |C_ab − C(0) (δ_ab − ε_abc b_c t)| ≤ ½ √(C_aa″(0) C_bb″(0)) t²."""
    system, times = problem.given, problem.times
    top, is_free = system.at_zero, problem.symmetry.matrices(np.ones(len(problem.symmetry.patterns))) != 0
    start = top * (np.eye(3)[:, :, None] - (LEVI_CIVITA @ system.field)[:, :, None] * times)
    curvature = np.sqrt(system.curvature)
    with np.errstate(over="ignore", invalid="ignore"):
        radius = np.nan_to_num((np.outer(curvature, curvature) * is_free)[:, :, None] * times**2 / 2, posinf=np.inf)
    return np.clip(start - radius, -top, top), np.clip(start + radius, -top, top)
