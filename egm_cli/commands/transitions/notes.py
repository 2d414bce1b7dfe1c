"""What a run of `transitions` says of its lines."""

import math

from egm_cli.lines.record import Summary
from egm_cli.results.record import WARNING


def on_summary(summary: Summary, count: int, static: float, unit: str | None) -> list[str]:
    moments = ", ".join(f"{value:.6g} along {axis}" for axis, value in zip("xyz", summary.ordered_moment, strict=True))
    values = zip("xyz", summary.susceptibility, summary.susceptibility_bound, strict=True)
    responses = ", ".join(
        f"{value:.6g}{'' if math.isnan(bound) else f' (within {bound:.1e})'} along {axis}"
        for axis, value, bound in values
    )
    unbounded = " It has no bound, since the missing lines may lie anywhere." * math.isnan(
        summary.susceptibility_bound[0]
    )
    return [
        f"{count:,} line{'s' * (count != 1)}. The share of the weight that is missing is {summary.missing:.1e}.",
        f"Ordered moment, from the lines with |omega| up to {static:.2g}{f' {unit}' if unit else ''}: {moments}.",
        f"Static susceptibility{f' per {unit}' if unit else ''}, from the others: {responses}.{unbounded}",
    ]


def on_tolerance(missing: float, tolerance: float, is_from_a_search: bool) -> str:
    cause = "The weight is spread over too many states; a larger transitions.effort starts a longer search"
    return (
        f"{WARNING} a share of {missing:.2e} is missing, and the tolerance is {tolerance:g}. "
        f"{cause if is_from_a_search else 'Rounding allows no less'}."
    )
