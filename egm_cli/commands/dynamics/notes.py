"""What a run of `dynamics` says beside its rows."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.choice import AUTO, EXACT, GROUPS, MERGED, PRODUCT, TYPICALITY, Choice
from egm_cli.autocorrelation.constants import SINGLE_PRECISION
from egm_cli.autocorrelation.controller import Shortage
from egm_cli.autocorrelation.curve import Curve
from egm_cli.autocorrelation.reductions.strong_nuclei import Split
from egm_cli.autocorrelation.spectrum import WINDOW
from egm_cli.commands.dynamics.rows import missed_swings
from egm_cli.commands.dynamics.section import AXES, MOST_POINTS
from egm_cli.config.fields import LARGEST_EFFORT
from egm_cli.report.table import SIGNIFICANT
from egm_cli.results.record import WARNING
from egm_cli.sample.units import TIME

_BACK = 0.8  # of C(0)


def on_beats(split: Split, energy_unit: float, has_units: bool) -> str:
    b, covariance, count = split.core.field, split.weak.covariance, split.core.nucleus_count
    variance = b @ covariance @ b / (b @ b) if b.any() else np.trace(covariance) / 3
    strong = "The strongest nucleus makes beats" if count == 1 else f"The {count} strongest nuclei make beats"
    if variance <= 0 or split.core.zero_field is not None:
        return f"{strong}, not a decay."
    time = f"{math.sqrt(2 / variance) / energy_unit:.4g}" + f" {TIME}" * has_units
    return f"{strong}, not a decay. The T2* of the others is {time}."


def summaries(arrays: dict[str, Array], curve: Curve, units: Mapping[str, str], beats: bool) -> Iterator[str]:
    time_unit, frequency_unit = (f" {units[key]}" if units else "" for key in ("t", "summary/resolution"))

    def by_axis(cells: list[str]) -> str:
        return ", ".join(f"{axis} {cell}" for axis, cell in zip(AXES, cells, strict=True))

    decays = zip(arrays["summary/first_decay"], arrays["summary/first_decay_error"], strict=True)
    cells = [
        "not seen" if np.isnan(time) else f"{_to_its_error(time, error)} ± {error:.1e}{time_unit}"
        for time, error in decays
    ]
    why = _why_not_seen(curve, np.isnan(arrays["summary/first_decay"]), time_unit) if "not seen" in cells else ""
    halfway = "where the peaks of the beats are halfway down" if beats else "halfway to the first minimum"
    yield f"First decay, {halfway}, at t: {by_axis(cells)}.{why}"

    (error,) = arrays["summary/final_error"]
    cells = [f"{level:z.{decimals_for(error)}f}" for level in arrays["summary/final_level"]]
    yield f"Level left over the last fifth of the time: {by_axis(cells)}, each ± {max(error, 10.0**-SIGNIFICANT):.1e}."
    if not beats:
        yield from _on_returns(curve, arrays["summary/first_decay"], time_unit)
    resolution = f"{arrays['summary/resolution'][0]:.3g}{frequency_unit}"
    yield (
        f"The noise spectrum has a resolution of {resolution} in omega, with {WINDOW}'s window. "
        "Anything slower is in its peak at 0."
    )


def _on_returns(curve: Curve, first_decay: Array, unit: str) -> Iterator[str]:
    """A few nuclei make C fall and rise again without end."""
    times, whole = curve.whole
    is_back = (whole.values - whole.error > _BACK * curve.at_zero) & (times > 2 * first_decay[:, None])
    has_fallen = np.minimum.accumulate(whole.values, axis=1) < _BACK * curve.at_zero
    if (is_back := is_back & has_fallen).any():
        axes = ", ".join(axis for axis, own in zip(AXES, is_back, strict=True) if own.any())
        yield (
            f"The first decay does not last: C comes back to over {_BACK:.0%} of C(0) in {axes}, first at t = "
            f"{times[is_back.any(axis=0)][0]:.3g}{unit}."
        )


def _why_not_seen(curve: Curve, axes: Array, unit: str) -> str:
    if np.all(curve.at_zero - curve.values[axes] <= curve.error):
        return " There C stays at C(0), to within its error."
    end = curve.record[0][-1]
    advice = "A larger tmax may show it."
    if end < curve.times[-1]:
        advice = "C cannot be sampled finely enough beyond that time, so a larger tmax would not help."
    return f" It is seen only if C has clearly stopped falling well before t = {end:.3g}{unit}. {advice}"


def decimals_for(error: float) -> int:
    """Two beyond the error's first digit."""
    return int(np.clip(2 - math.floor(math.log10(error)), 4, SIGNIFICANT)) if error > 0 else SIGNIFICANT


def _to_its_error(value: float, error: float) -> str:
    return f"{value:#.{2 + max(math.floor(math.log10(value)) - math.floor(math.log10(error)), 0)}g}".rstrip(".")


def on_coarse_rows(curve: Curve, rows: Array, unit: str) -> Iterator[str]:
    missed, step = missed_swings(curve, rows)
    if axes := [axis for axis, time in zip(AXES, missed, strict=True) if not np.isnan(time)]:
        span = f", over a span of up to {step * (MOST_POINTS - 1):.2g}{unit}" if rows.max() > step * MOST_POINTS else ""
        yield (
            f"The times of the table step over an oscillation of {', '.join(axes)}, first near t = "
            f"{np.nanmin(missed):.3g}{unit}. Each row is within its error, but a line through them is not the curve. "
            f"`egm plot` draws that, and times at most {step:.2g}{unit} apart follow it{span}."
        )


def on_missed_tolerance(
    columns: dict[str, Array], curve: Curve, choice: Choice, shortages: set[Shortage], unit: str
) -> Iterator[str]:
    times, error, tolerance = columns["t"], columns["error"], choice.target.tolerance
    if (missed := error > tolerance).any():
        excess = error.max() / tolerance if times.max() <= curve.end else math.inf
        advice = " ".join(_advice(choice, shortages, set(columns["method"][missed].tolist()), excess))
        if times.max() > curve.end:
            advice = (
                f"Past t = {curve.end:.3g}{unit} nothing was computed, and the rows repeat the level there. {advice}"
            )
        digits = next(n for n in range(2, 18) if f"{tolerance:.{n}g}" != f"{error.max():.{n}g}")
        yield (
            f"{WARNING} the tolerance of {tolerance:.{digits}g} is out of reach at {missed.sum()} of the {missed.size} "
            f"times, from t = {times[missed].min():.3g}{unit}; `error` is up to {error.max():.{digits}g}. "
            + (advice or "On this route, more effort would not lower it.")
        )


def _advice(choice: Choice, shortages: set[Shortage], methods: set[str], excess: float) -> Iterator[str]:
    """Only what stood in the way of these `methods`. `excess` is the error over the tolerance."""
    if methods == {EXACT}:
        yield "That is the rounding of double precision, which grows with the time."
        return
    if PRODUCT in methods and choice.route(PRODUCT).is_exact:
        if Shortage.BOUND in shortages:
            yield "`product` is exact, but for rounding, and for giving similar nuclei of an `envelope` one coupling."
    elif PRODUCT in methods and choice.problem.system.zero_field is not None:
        yield (
            "`product` leaves out what acts across the axis of D: an E, a tilt of the field, and pairs of nuclei. No "
            "effort lowers that: it falls with a shorter span."
        )
    elif PRODUCT in methods:
        yield (
            "`product` leaves out what acts across the axis of the central spin. No effort lowers that: it falls with "
            "a shorter span or a stronger field."
        )
    from egm_cli.autocorrelation.routes.exact import MOST_EXACT

    if methods != {PRODUCT} and choice.target.tolerance < (least := SINGLE_PRECISION * choice.problem.system.at_zero):
        yield f"Only the exact route, for up to {MOST_EXACT:,} states, gets below {least:.0e}."
    if Shortage.LAST_SETTING in shortages and methods - {EXACT, TYPICALITY, PRODUCT, GROUPS, MERGED}:
        yield (
            "One part is the theory of `moving-field` itself. No effort lowers that: it falls with the number of weak "
            "nuclei, and mostly with a shorter span."
        )
    if Shortage.BOUND in shortages and methods - {EXACT, TYPICALITY, PRODUCT}:
        yield (
            "One part is for rounding, or for a revival, an echo or a resonance that the route cannot follow. Only a "
            "shorter span lowers that."
        )
    if Shortage.TIME in shortages:
        yield _on_effort(choice, shortages, excess)
    if choice.method == AUTO and not (choice.route(EXACT).why_not or choice.can_take(EXACT)):
        yield "There is not the memory for the exact route."
    if Shortage.MEMORY in shortages:
        yield "Some work was left out for want of memory."
    if choice.method != AUTO and list(replace(choice, method=AUTO).methods()) != [choice.method]:
        yield "With dynamics.method `auto`, another route would be tried."


def _on_effort(choice: Choice, shortages: set[Shortage], excess: float) -> str:
    if shortages & {Shortage.LAST_SETTING, Shortage.BOUND}:
        return "A larger dynamics.effort would lower only the rest."
    if math.isinf(excess):
        return "A larger dynamics.effort reaches later times, about in proportion."
    # Twice the square is asked for, since draws are added in large steps and the last one has to fit.
    effort = float(f"{2 * choice.effort * excess**2:.2g}")
    if effort > LARGEST_EFFORT:
        return f"The error falls at best as 1/√effort, so even a dynamics.effort of {LARGEST_EFFORT:,} would not do."
    if Shortage.BIAS in shortages:
        return f"A finer approximation would take a dynamics.effort of {effort:g} or more."
    return f"The error falls as 1/√effort, so a dynamics.effort of {effort:g} should meet the tolerance."
