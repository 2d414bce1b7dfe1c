"""The large-N theory with its error, which is measured on a smaller copy of the bath that can be solved in full.

The theory errs by no more than terms in 1/√N, so the distance found on N′ spins is scaled by √(N′/N). The exception is
a revival: the spins of a nearly uniform bath come back into phase at any N.
"""

import math
from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation import semiclassical
from egm_cli.autocorrelation.groups import FIRST_DRAWS, GroupModel
from egm_cli.autocorrelation.problem import Curves, Request, Star
from egm_cli.autocorrelation.work import DEVIATIONS, Work, so_far

_GROUPS = 3  # of the copy
_FIRST_COPY = 30  # spins, counted as in `Bath.effective_count`
_STRONGEST_FIELD = 30  # on the copy, over that of its bath. A stronger one would cost more and show nothing new
_SAFETY = 1.3
_SHARE_OF_SAMPLING = 0.5  # of the tolerance


def curves(star: Star, request: Request, work: Work) -> Curves | None:
    """None if it costs too much."""
    theory = semiclassical.curves(star, request._replace(tolerance=_SHARE_OF_SAMPLING * request.tolerance), work)
    if theory is None:
        return None
    # The copy's field has to outweigh the central spin's own, or its error would be too large to scale.
    least = (3 * star.spin) ** 2 / (star.bath.gauss_groups(1).sizes[0])
    fraction = min(max(_FIRST_COPY / star.bath.effective_count, least), 1)
    found: list[Array] = []
    while (error := _error_of_theory(star, fraction, request, work, not found)) is not None:
        found.append(np.hypot(error, theory.error))
        if request.excess(found[-1]) <= 1 or fraction == 1 or request.excess(error) < request.excess(theory.error):
            break
        fraction = min(3 * fraction, 1)
    return Curves(theory.values, min(found, key=request.excess)) if found else None


def _smaller_copy(star: Star, fraction: float) -> Star:
    groups = star.bath.gauss_groups(_GROUPS)
    bath = replace(groups, counts=fraction * groups.counts, variances=fraction * groups.variances).rounded()
    strength = np.linalg.norm(star.field) * star.fast_time / _STRONGEST_FIELD
    return Star(star.spin, bath, star.field * math.sqrt(fraction) / max(strength, 1))


def _dephasing(star: Star) -> float:
    """By how much the bath is out of phase at the time of the first revival, roughly. A field hides the anisotropy."""
    variances, one = star.bath.variances, star.bath.gauss_groups(1)
    field = float(np.linalg.norm(star.field)) * star.fast_time
    anisotropy = np.ptp(np.sqrt(variances)) * star.fast_time
    squares = (star.bath.spread * star.fast_time) ** 2 / 3 + 1 / (1 / (anisotropy**2 + field**2 + 1e-300) + field**2)
    return math.sqrt(1 + squares * one.sizes[0])


def _error_of_theory(star: Star, fraction: float, request: Request, work: Work, is_first: bool) -> Array | None:
    copy = _smaller_copy(star, fraction)
    scale = np.full(request.times.size, math.sqrt(copy.bath.effective_count / star.bath.effective_count))
    reviving = request.times * np.abs(star.bath.gauss_groups(1).couplings).max() > math.pi
    scale[reviving] = np.maximum(scale[reviving], _dephasing(copy) / _dephasing(star))
    scale = _SAFETY * np.minimum(scale, 1)

    ahead = 6 * copy.fast_time  # the copy's first decay stands for that of the bath, which is over sooner
    last = max(request.times[-1], ahead)
    points = min(int(last * copy.bath.highest_frequency(copy.spin, copy.field) / 2), 4000)
    times = np.union1d(np.linspace(0, ahead, 64), np.linspace(0, last, points + 2))
    name = f"copy-{fraction:.6g}"
    quantum = GroupModel(copy, times, work, name)
    if not work.affords(quantum.cost(FIRST_DRAWS) * (1 if is_first else 8)):  # a larger copy needs more draws to help
        return None
    own = Request(times, np.ones(times.size, bool), min(0.3 * request.tolerance / scale.max(), 0.01 * star.at_zero))
    if (theory := semiclassical.curves(copy, own, work, name)) is None:
        return None

    quantum.extend(FIRST_DRAWS)
    while True:
        distance = scale * np.interp(request.times, times, so_far(quantum.mean - theory.values, times, ahead))
        noise = scale * np.interp(request.times + ahead, times, DEVIATIONS * quantum.noise)
        error = np.hypot(distance, noise / 2)
        is_noise = request.excess(noise) > 0.6 * request.excess(distance)
        if request.excess(error) < 0.85 or not (is_noise and work.affords(quantum.doubling)):
            return error
        quantum.extend(2 * quantum.count)
