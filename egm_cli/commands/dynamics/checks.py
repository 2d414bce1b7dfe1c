"""What `verify` checks of dynamics."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.choice import AUTO, EXACT, METHODS, PRODUCT, Choice
from egm_cli.autocorrelation.curve import Curve
from egm_cli.autocorrelation.problem import Curves
from egm_cli.autocorrelation.sampling import SavedWork
from egm_cli.autocorrelation.solution import Solution, solve
from egm_cli.autocorrelation.spectrum import noise_spectrum
from egm_cli.commands.dynamics.run import DynamicsRun
from egm_cli.commands.dynamics.section import AXES, OFF_DIAGONAL
from egm_cli.commands.dynamics.stored import arrays_of, by_axis, entry_of, stored_curve, took_a_beat_for_the_decay
from egm_cli.config.schema import Config
from egm_cli.config.systems import build_model
from egm_cli.engine.checks import Check, differs, model_check, sample_check
from egm_cli.engine.run import Progress
from egm_cli.results.record import Result

_ROUNDING = 1e-12  # of C(0)
_SAME = 1e-6  # relative: the same formulas, on another machine
_EXACT_UP_TO = 1 << 12  # states, for which a repeat by that route is cheap
# Of the run's. A route that was not the first choice would otherwise take far longer than the run did.
_EFFORT_OF_OTHERS, _TOLERANCE_OF_OTHERS = 0.25, 2
_TOO_ROUGH = 4  # times that tolerance, in half of the rows. To agree with such a run shows little


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    run = DynamicsRun(config)
    system, times = run.system, run.times * run.energy_unit
    if config.sample:
        yield sample_check(result, run.subject.arrays(), run.key)
    elif "model/z" in result.arrays:
        yield model_check(result, build_model(config))
    if differs(result["t"], run.times):
        yield Check("times", "against the config", ["the column t differs from the config"])
        return
    top, values = system.at_zero, by_axis(result)
    allowed, everywhere = result["error"] + _ROUNDING * top, f"{times.size} times"

    keys = [key for key in (*AXES, *OFF_DIAGONAL) if key in result.columns]  # egm 1.1 stored only the diagonal

    def faults(holds: Array, fault: str) -> list[str]:
        return [f"t = {run.times[row]:.6g}, {keys[axis]}: {fault}" for axis, row in np.argwhere(~holds)]

    omega, spectrum = result["spectrum/omega"], by_axis(result, "spectrum/")
    at_zero = faults((times > 0) | (np.abs(values - top) <= _ROUNDING * top), "not s(s + 1)/3")
    if differs(np.trapezoid(spectrum, omega), np.full(3, top), 1e-9):
        at_zero.append("the spectrum does not integrate to C(0)")
    yield Check("C(0)", "and the integral of the spectrum", at_zero)

    # With no frequency above Ω, the term in t⁴ is at most (Ωt)²/12 of that in t².
    with np.errstate(over="ignore"):
        fall = system.curvature[:, None] * times**2 / 2
        beyond = top - fall - values
        within = (beyond <= allowed) & (-beyond <= allowed + fall * (system.highest_frequency * times) ** 2 / 12)
    yield Check("the term in t²", everywhere, faults(within, "does not start to fall at the exact rate"))

    bounds = faults((np.abs(values) <= top * (1 + _ROUNDING)) & (result["error"] >= 0), "out of bounds")
    curve = stored_curve(result)  # its error gives a strict bound, where that of the spectrum is an estimate
    most = noise_spectrum(curve).error if curve else result["spectrum/error"]
    if not np.all(spectrum >= -most - 1e-9 * spectrum.max()):
        bounds.append("the spectrum is negative beyond its error")
    yield Check("bounds", f"{everywhere}, and the spectrum", bounds)

    if curve is not None:
        yield Check("spectrum and summaries", "from the stored curve", list(_against_curve(result, run, curve)))

    def differences(again: Solution, source: str) -> list[str]:
        rows = run.timeline.rows
        distance = np.abs([result[key] - again.values[entry_of(key)][rows] for key in keys])
        differing = faults(distance <= allowed + again.error[rows], f"differs from {source}")
        # Without a curve, the level is a mean of samples, of which `caveats` warns. It is held to the tolerance.
        slack = run.choice.target.tolerance if curve is None else _ROUNDING * top
        level = run.final_level(run.curve_of(again), again.final_level)
        return [*differing, *_level_faults(result, level, slack, source)]

    used = set(result["method"].tolist())
    choice = replace(run.choice, problem=run.choice.problem._replace(seed=run.section.seed + 1))
    exact = replace(choice, method=EXACT)
    is_exact = run.system.has_at_most(_EXACT_UP_TO) and any(exact.methods())
    again = solve(exact if is_exact else choice, SavedWork(progress))
    how = f"by {_methods_of(again)}" + ", with another seed" * (not is_exact and not used <= {EXACT, PRODUCT})
    yield Check("repeat", how, differences(again, f"the repeat {how}"))

    # A repeat with the same reduction has lost whatever the first run has.
    typical_error = float(np.median(result["error"]))
    routes = [] if is_exact else [choice.route(method) for method in sorted(used)]
    for reduction in dict.fromkeys(route.reduction for route in routes if route.reduction and not route.is_exact):
        sharing = frozenset(method for method in METHODS if choice.route(method).reduction == reduction)
        target = choice.target._replace(tolerance=_TOLERANCE_OF_OTHERS * max(choice.target.tolerance, typical_error))
        other = Choice(choice.problem, target, AUTO, _EFFORT_OF_OTHERS * choice.effort, excluded=sharing)
        if not any(other.methods()) or not (again := solve(other, SavedWork(progress))).computed:
            yield Check("another route", f"none reaches this system without {reduction}", None)
            continue
        how = f"by {_methods_of(again)}, to within {again.error[run.timeline.rows].max():.2g}"
        differing = differences(again, f"the run without {reduction}")
        if not differing and np.median(again.error[run.timeline.rows]) > _TOO_ROUGH * target.tolerance:
            yield Check("another route", f"{how}, which is too rough to tell", None)
        else:
            yield Check("another route", how, differing)


def _methods_of(found: Solution) -> str:
    return " and ".join(sorted({METHODS[method] for method in found.method}))


def _against_curve(result: Result, run: DynamicsRun, curve: Curve) -> Iterator[str]:
    level = run.final_level(curve)
    subject = run.subject._replace(weak_spread=0) if took_a_beat_for_the_decay(result) else run.subject
    right, top = arrays_of(subject, curve, level), run.system.at_zero
    # The replicas that gave the error of the spectrum are not stored. It can be no more than the curve's error allows.
    most, stored = right.pop("spectrum/error"), result["spectrum/error"]
    if stored.shape != most.shape or not np.all((stored > 0) & (stored <= (1 + _SAME) * most)):
        yield "/spectrum/error does not follow from /curve"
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
