"""Level statistics: the ratios r of neighbouring spacings, the smaller over the larger, within each sector."""

import math
from typing import TYPE_CHECKING

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.errors import InputError
from egm_cli.gaudin.model import NO_SECTOR
from egm_cli.report.pictures.energies import sector_in_field
from egm_cli.report.pictures.style import COLOURS, GREY, legend
from egm_cli.results.record import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POISSON_MEAN = 2 * math.log(2) - 1
GOE_MEAN = 0.5307  # of large matrices. The curve is the surmise for 3 × 3, whose mean is 0.536

_DEGENERATE = 1e-12  # of the largest energy: closer levels count as one
_FEWEST_RATIOS = 3


def spacing_ratios(result: Result) -> tuple[Array, int]:
    """The ratios, and how many levels were merged with a neighbour.

    The members of a doublet, of a Kramers pair, and of a pair ±S at k = 0 or 1 lie in different sectors, and make no
    spacing. The two sectors of half-integer spin are copies, so one is taken.
    """
    known = np.flatnonzero(np.isfinite(result["energy"]))
    energy, l, m = (result[key][known] for key in ("energy", "l", "m"))
    closest = _DEGENERATE * np.abs(energy).max(initial=0)
    if key := sector_in_field(result):
        l = result[key][known]
    elif np.all(m == NO_SECTOR) and np.any(l == 0):
        energy, l, m = energy[l == 0], l[l == 0], m[l == 0]
    ratios, merged = [np.zeros(0)], 0
    for sector in groups(l, m):
        spacings = np.diff(np.sort(energy[sector]))
        merged += int(np.sum(spacings <= closest))
        spacings = spacings[spacings > closest]
        ratios.append(np.minimum(spacings[1:], spacings[:-1]) / np.maximum(spacings[1:], spacings[:-1]))
    return np.concatenate(ratios), merged


def _error_of_mean(ratios: Array) -> float:
    """One standard error. Neighbouring ratios share a spacing, so their covariance counts."""
    deviations = ratios - ratios.mean()
    return math.sqrt(deviations @ deviations + 2 * max(deviations[1:] @ deviations[:-1], 0)) / ratios.size


def draw_spacings(axes: "Axes", result: Result) -> None:
    ratios, merged = spacing_ratios(result)
    if ratios.size < _FEWEST_RATIOS:
        raise InputError("the picture 'spacings' needs more distinct levels in a sector; solve or diagonalize for all")
    bins = int(np.clip(math.sqrt(ratios.size) / 2, 5, 50))
    name = rf"levels, $\langle r \rangle = {ratios.mean():.3f} \pm {_error_of_mean(ratios):.3f}$"
    axes.stairs(*np.histogram(ratios, bins, (0, 1), density=True), fill=True, color=COLOURS[0], alpha=0.4, label=name)
    r = np.linspace(0, 1, 200)
    axes.plot(r, 2 / (1 + r) ** 2, color=COLOURS[1], label=f"Poisson, {POISSON_MEAN:.3f}")
    axes.plot(r, 6.75 * (r + r**2) / (1 + r + r**2) ** 2.5, "--", color=COLOURS[2], label=f"GOE, {GOE_MEAN:.3f}")
    remark = f"{ratios.size:,} ratios" + (f"\n{merged:,} degenerate levels merged" if merged else "")
    axes.text(0.97, 0.96, remark, transform=axes.transAxes, ha="right", va="top", color=GREY)
    axes.set(xlabel="ratio $r$ of neighbouring spacings", ylabel="probability density", xlim=(0, 1), ylim=(0, None))
    legend(axes)
