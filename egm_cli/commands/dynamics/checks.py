"""What `verify` checks of dynamics."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.curve import Curve
from egm_cli.autocorrelation.problem import Curves
from egm_cli.autocorrelation.routes import EXACT, GROUPS, LARGE_N, METHODS, TYPICALITY, Outcome, why_not
from egm_cli.autocorrelation.work import Work
from egm_cli.commands.dynamics.run import DynamicsRun
from egm_cli.commands.dynamics.stored import AXES, arrays_of, by_axis, stored_curve
from egm_cli.config.schema import Config
from egm_cli.engine.checks import Check, differs, model_check
from egm_cli.engine.run import Progress
from egm_cli.results.record import Result

_ROUNDING = 1e-12  # of C(0)
_SAME = 1e-6  # relative: the same formulas, on another machine
_EXACT_UP_TO = 1 << 12  # states


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    run = DynamicsRun(config)
    problem, times = run.problem, run.times * run.problem.unit
    if "model/z" in result.arrays:
        yield model_check(result, run.model)
    if differs(result["t"], run.times):
        yield Check("times", "against the config", ["the column t differs from the config"])
        return
    top, values = problem.at_zero, by_axis(result)
    allowed, everywhere = result["error"] + _ROUNDING * top, f"{times.size} times"

    def faults(holds: Array, fault: str) -> list[str]:
        return [f"t = {run.times[row]:.6g}, {AXES[axis]}: {fault}" for axis, row in np.argwhere(~holds)]

    omega, spectrum = result["spectrum/omega"], by_axis(result, "spectrum/")
    at_zero = faults((times > 0) | (np.abs(values - top) <= _ROUNDING * top), "not s(s + 1)/3")
    if differs(np.trapezoid(spectrum, omega), np.full(3, top), 1e-9):
        at_zero.append("the spectrum does not integrate to C(0)")
    yield Check("C(0)", "and the integral of the spectrum", at_zero)

    # With no frequency above Ω, the term in t⁴ is at most (Ωt)²/12 of that in t².
    with np.errstate(over="ignore"):
        fall = problem.curvature[:, None] * times**2 / 2
        beyond = top - fall - values
        within = (beyond <= allowed) & (-beyond <= allowed + fall * (problem.highest_frequency * times) ** 2 / 12)
    yield Check("the term in t²", everywhere, faults(within, "does not start to fall at the exact rate"))

    bounds = faults((np.abs(values) <= top * (1 + _ROUNDING)) & (result["error"] >= 0), "out of bounds")
    if not np.all(spectrum >= -result["spectrum/error"] - 1e-9 * spectrum.max()):
        bounds.append("the spectrum is negative beyond its error")
    yield Check("bounds", f"{everywhere}, and the spectrum", bounds)

    curve = stored_curve(result)
    if curve is not None:
        yield Check("spectrum and summaries", "from the stored curve", list(_against_curve(result, run, curve)))

    again, how = _repeat(run, set(result["method"].tolist()), progress)
    rows = run.timeline.rows
    agrees = np.abs(values - again.values[:, rows]) <= allowed + again.error[rows]
    differing = faults(agrees, f"differs from the repeat {how}")
    # Without a curve, the level is a mean of samples, of which `caveats` warns. It is held to the tolerance.
    slack = run.plan.request.tolerance if curve is None else _ROUNDING * top
    differing += _level_faults(result, run.final_level(run.curve_of(again), again.level), slack, f"the repeat {how}")
    yield Check("repeat", how, differing)


def _against_curve(result: Result, run: DynamicsRun, curve: Curve) -> Iterator[str]:
    level = run.final_level(curve)
    right, top = arrays_of(run.problem, curve, level), run.problem.at_zero
    rows = np.searchsorted(curve.times, result["t"]).clip(max=curve.times.size - 1)
    if differs(by_axis(result), curve.values[:, rows]) or differs(result["error"], curve.error[rows]):
        yield "the rows are not those of /curve"
    for name in (name for name in right if name.startswith(("spectrum/", "summary/first", "summary/resolution"))):
        allowed = _SAME * np.nanmax(np.abs(right[name]), initial=0)
        if result[name].shape != right[name].shape or not np.allclose(result[name], right[name], 0, allowed, True):
            yield f"/{name} does not follow from /curve"
    yield from _level_faults(result, level, _ROUNDING * top, "the mean of /curve")
    in_closed_form = result["method"][result["t"].argmax()] == EXACT
    least_error = curve.error[rows.max()] / 2 if in_closed_form else (1 - _SAME) * level.error[0]
    if not result["summary/final_error"][0] >= least_error:
        yield "/summary/final_error does not follow from /curve"


def _level_faults(result: Result, other: Curves, slack: float, source: str) -> Iterator[str]:
    allowed = result["summary/final_error"][0] + other.error[0] + slack
    for axis, stored, (level,) in zip(AXES, result["summary/final_level"], other.values, strict=True):
        if not abs(stored - level) <= allowed:
            yield f"the final level of {axis} is {stored:.9g}, but {source} gives {level:.9g}"


def _repeat(run: DynamicsRun, used: set[str], progress: Progress) -> tuple[Outcome, str]:
    """By another route if one is cheap and about as sharp. Else with another seed."""
    problem, plan = run.problem, run.plan
    if EXACT not in used and problem.model.has_at_most(_EXACT_UP_TO):
        plan = replace(plan, method=EXACT)
    elif GROUPS in used and problem.model.has_at_most(1 << 20):
        plan = replace(plan, method=TYPICALITY)
    elif LARGE_N in used and problem.model.z.size <= 200 and not why_not(problem, GROUPS):
        plan = replace(plan, method=GROUPS)
    if not plan.routes(plan.request):  # there is not the memory for it
        plan = run.plan
    found = plan.carry_out(Work(run.section.seed + 1, progress))
    taken = sorted({METHODS[method] for method in found.method})
    return found, f"by {' and '.join(taken)}" + (", with another seed" if set(taken) & used - {EXACT} else "")
