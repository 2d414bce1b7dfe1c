"""What `verify` checks of dynamics."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.routes import EXACT, GROUPS, LARGE_N, METHODS, TYPICALITY, Outcome, why_not
from egm_cli.autocorrelation.work import Work
from egm_cli.commands.dynamics.run import AXES, DynamicsRun
from egm_cli.config.schema import Config
from egm_cli.engine.checks import Check, differs, model_check
from egm_cli.engine.run import Progress
from egm_cli.results.record import Result

_ROUNDING = 1e-12  # of C(0)
_EXACT_UP_TO = 1 << 12  # states


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    run = DynamicsRun(config)
    problem, times = run.problem, run.times * run.problem.unit
    if "model/z" in result.arrays:
        yield model_check(result, run.model)
    if differs(result["t"], run.times):
        yield Check("times", "against the config", ["the column t differs from the config"])
        return
    top, values = problem.at_zero, np.array([result[axis] for axis in AXES])
    allowed, everywhere = result["error"] + _ROUNDING * top, f"{times.size} times"

    def faults(holds: Array, fault: str) -> list[str]:
        return [f"t = {run.times[row]:.6g}, {AXES[axis]}: {fault}" for axis, row in np.argwhere(~holds)]

    omega, spectrum = result["spectrum/omega"], np.array([result[f"spectrum/{axis}"] for axis in AXES])
    at_zero = faults((times > 0) | (np.abs(values - top) <= _ROUNDING * top), "not s(s + 1)/3")
    if differs(np.trapezoid(spectrum, omega), np.full(3, top), 1e-9):
        at_zero.append("the spectrum does not integrate to C(0)")
    yield Check("C(0)", "and the integral of the spectrum", at_zero)

    # With no frequency above Ω, the term in t⁴ is at most (Ωt)²/12 of that in t².
    fall = problem.curvature[:, None] * times**2 / 2
    beyond = top - fall - values
    within = (beyond <= allowed) & (-beyond <= allowed + fall * (problem.highest_frequency * times) ** 2 / 12)
    yield Check("the term in t²", everywhere, faults(within, "does not start to fall at the exact rate"))

    bounds = faults((np.abs(values) <= top * (1 + _ROUNDING)) & (result["error"] >= 0), "out of bounds")
    if not np.all(spectrum >= -result["spectrum/error"] - 1e-9 * spectrum.max()):
        bounds.append("the spectrum is negative beyond its error")
    yield Check("bounds", f"{everywhere}, and the spectrum", bounds)

    again, how = _repeat(run, set(result["method"].tolist()), progress)
    rows = run.timeline.rows
    agrees = np.abs(values - again.values[:, rows]) <= allowed + again.error[rows]
    yield Check("repeat", how, faults(agrees, f"differs from the repeat {how}"))


def _repeat(run: DynamicsRun, used: set[str], progress: Progress) -> tuple[Outcome, str]:
    """By another route if one is cheap and about as sharp. Else with another seed."""
    problem, plan = run.problem, run.plan
    if EXACT not in used and problem.model.has_at_most(_EXACT_UP_TO):
        plan = replace(plan, method=EXACT)
    elif GROUPS in used and problem.model.has_at_most(1 << 20):
        plan = replace(plan, method=TYPICALITY)
    elif LARGE_N in used and problem.model.z.size <= 200 and not why_not(problem, GROUPS):
        plan = replace(plan, method=GROUPS)
    found = plan.carry_out(Work(run.section.seed + 1, progress))
    taken = sorted({METHODS[method] for method in found.method})
    return found, f"by {' and '.join(taken)}" + (", with another seed" if set(taken) & used - {EXACT} else "")
