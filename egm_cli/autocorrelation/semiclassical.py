"""The large-N theory. The bath's field B is Gaussian, strong and slow, and the spin keeps its projection m on it.

    Cᵅ(t) = C(0) ⟨n_α² + (1 − n_α²) cos |B|t⟩  −  Σₘ m² ⟨½ (n_α(|m|t) − n_α(0))²⟩ / (2s + 1)

The first part is the precession in a frozen field. The second is the loss as n = B/|B| turns.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtri
from scipy.stats.qmc import Sobol

from egm_cli.arrays import Array
from egm_cli.autocorrelation import precession
from egm_cli.autocorrelation.bath import Bath, lanczos
from egm_cli.autocorrelation.problem import Curves, Request, Star
from egm_cli.autocorrelation.work import DEVIATIONS, Average, Work, so_far, standard_error

_ANGLE = 0.25  # by which the strongest coupling turns a spin between two recorded points
_MOST_POINTS = 1 << 15
_BATCHES = 4  # in a draw
_LEVELS = ((5, 1), (8, 2), (12, 2), (18, 3), (27, 3), (40, 4), (60, 5))  # groups, and steps between two points
_PADDING = 16  # of a Fourier transform, so that a spline can follow it
_LEAST_POWER = 14  # of two, in the number of frozen fields
_BYTES_PER_FIELD = 250


def frozen_field(star: Star, request: Request, work: Work) -> Curves:
    """From two independent sets of Sobol points. The distribution of |B| is binned, and Fourier transformed."""
    power = int(np.clip(math.ceil(2 * math.log2(4 * star.at_zero / request.tolerance)), _LEAST_POWER, 22))
    while power > _LEAST_POWER and not work.has_room(_BYTES_PER_FIELD * 2**power):
        power -= 1
    sets = []
    for number in range(2):
        uniform = Sobol(3, rng=work.random("frozen", number)).random_base2(power).T + 2.0**-31
        sets.append(star.field[:, None] + np.sqrt(star.bath.variances)[:, None] * ndtri(uniform))
    strengths = [np.linalg.norm(B, axis=0) for B in sets]
    across = [1 - (B / strength) ** 2 for B, strength in zip(sets, strengths, strict=True)]
    lowest, highest = float(np.min(strengths)), float(np.max(strengths))

    times, bins = request.times, 1024
    while True:  # until the bins are fine enough for the last time, or the signal has died before they fail
        width = max(highest - lowest, 1e-15 * highest) / bins
        grid, first, second = _transforms([(strength - lowest) / width for strength in strengths], across, bins)
        grid /= width
        tail, noise = (np.abs(one[:, grid.size // 2 :]).max() for one in ((first + second) / 2, first - second))
        if grid[-1] >= times[-1] or tail < max(noise, request.tolerance / star.at_zero / 20) or bins >= 1 << 18:
            break
        bins *= 4

    near = times <= grid[-1]
    values = np.repeat(1 - (first[:, :1] + second[:, :1]).real / 2, times.size, axis=1)
    carrier = np.exp(-1j * (lowest + width * bins / 2) * times[near])
    values[:, near] += (CubicSpline(grid, (first + second) / 2, axis=1)(times[near]) * carrier).real
    scatter = np.interp(times, grid, so_far(first - second, grid, star.fast_time))
    return Curves(star.at_zero * values, star.at_zero * (np.where(near, scatter, max(tail, noise)) + 1e-5))


def _transforms(places: list[Array], weights: list[Array], bins: int) -> tuple[Array, ...]:
    """Times from 0 to 1 and, for each set, the mean of weight·exp(−i (place − bins/2) t) at them."""
    grid = 2 * np.pi * np.arange(math.ceil(_PADDING * bins / (2 * np.pi))) / (_PADDING * bins)
    factor = np.exp(0.5j * bins * grid) / np.sinc(grid / (2 * np.pi)) ** 2  # undoes the sharing between two bins
    found = []
    for place, weight in zip(places, weights, strict=True):
        below, above = place.astype(int), place % 1
        counts = [
            np.bincount(below, one * (1 - above), bins + 2) + np.bincount(below + 1, one * above, bins + 2)
            for one in weight
        ]
        found.append(np.fft.rfft(counts, _PADDING * bins)[:, : grid.size] * factor / place.size)
    return grid, *found


class _Turning(Average):
    """All baths draw the leading terms of one chain of random numbers, so their differences have little noise."""

    def __init__(
        self, star: Star, groups: Bath, step: float, points: int, substeps: int, work: Work, name: str
    ) -> None:
        trajectories = _BATCHES * precession.LANES
        super().__init__(work, name, points, 1e-4 + trajectories * points * substeps * (len(groups) + 2) * 4e-9)
        self.points, self.substeps = points, substeps
        J, spread = groups.couplings, np.sqrt(groups.sizes)
        unit = max(math.hypot(*star.field), 1 / star.fast_time) * step  # of the spins: |B| is then of order one
        chains = [lanczos(groups.x, spread * (one if one.any() else 1), len(groups))[2].T for one in J]
        self.chains = (spread[:, None] * np.array(chains) / unit).astype(np.float32)
        self.J, self.field = (J * step).astype(np.float32), (star.field * step / unit).astype(np.float32)

    def memory_of_draws(self, count: int) -> float:
        return 4 * 3 * precession.LANES * (self.points + 8 * _BATCHES * self.J.shape[1])

    def draw(self, replica: int, number: int) -> Array:
        shape = self.J.shape[1], 3, _BATCHES, precession.LANES
        normal = self.work.random("turning", replica, number).standard_normal(shape, np.float32)
        start = (self.chains @ normal.transpose(2, 1, 0, 3)).transpose(0, 2, 1, 3)
        return precession.turning(self.J, self.field, np.ascontiguousarray(start), self.points, self.substeps)


@dataclass
class SlowLoss:
    """The second part of C. Groups and steps are refined, and trajectories added, until it is within the tolerance."""

    star: Star
    request: Request
    work: Work
    name: str = "bath"
    level: int = 1
    count: int = 1
    _averages: dict[tuple[Bath | None, int], _Turning] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.step = _ANGLE / np.abs(self.star.bath.couplings).max()
        self.points = int(min(self.star.spin * self.request.times[-1] / self.step, _MOST_POINTS)) + 4
        self.grid = np.arange(self.points) * self.step / self.star.spin

    def is_affordable(self) -> bool:
        return self.points < _MOST_POINTS and self._affords(None, self.level, self.count)

    def beyond(self, groups: Bath | None = None) -> Curves:
        """The loss of the whole bath, less that of `groups`."""
        times, ahead = self.request.times, 2 * self.grid[1]

        def envelope(size: Array) -> Array:
            return np.interp(times, self.grid, so_far(size, self.grid, ahead))

        while True:
            fine, coarse, *others = (self._replicas(one) for one in self._needed(groups, self.level))
            loss = fine - sum(others)
            change, change_noise = envelope((fine - coarse).mean(axis=0)), envelope(standard_error(fine - coarse))
            error = np.hypot(change, DEVIATIONS * envelope(standard_error(loss)))
            noise = DEVIATIONS * np.maximum(change_noise, envelope(standard_error(loss)))
            if self.request.excess(error) <= 1:
                break
            unsettled = self.request.excess(change - 3 * change_noise) > 0.5
            if unsettled and self.level + 1 < len(_LEVELS) and self._affords(groups, self.level + 1, self.count):
                self.level += 1
            elif self.request.excess(noise) > 0.3 and self._affords(groups, self.level, 2 * self.count):
                self.count *= 2
            else:
                break
        return Curves(_even_spline(self.grid, loss.mean(axis=0))(times), error)

    def _needed(self, groups: Bath | None, level: int) -> list[_Turning]:
        keys: list[tuple[Bath | None, int]] = [(None, level), (None, level - 1)]
        if groups is not None:
            keys.append((groups, level))
        for own, at in keys:
            if (own, at) not in self._averages:
                size, substeps = _LEVELS[at]
                name = f"{self.name}-turning-{len(own or ())}-{at}"
                bath = own or self.star.bath.gauss_groups(size)
                self._averages[own, at] = _Turning(self.star, bath, self.step, self.points, substeps, self.work, name)
        return [self._averages[key] for key in keys]

    def _affords(self, groups: Bath | None, level: int, count: int) -> bool:
        """One refinement may take a quarter of what is left."""
        return self.work.affords(4 * sum(one.cost(count) for one in self._needed(groups, level)))

    def _replicas(self, average: _Turning) -> Array:
        """Summed over m. A trajectory with m is that of the largest m, slowed down."""
        average.extend(self.count)
        s, spline = self.star.spin, _even_spline(self.grid, average.replicas)
        total = np.zeros_like(average.replicas)
        for m in np.arange(s, 0, -1):
            total += 2 * m**2 * spline(self.grid * m / s) / (2 * s + 1)
        return total


def _even_spline(grid: Array, values: Array) -> CubicSpline:
    return CubicSpline(grid, values, axis=-1, bc_type=((1, np.zeros(values.shape[:-1])), "not-a-knot"))


def curves(star: Star, request: Request, work: Work, name: str = "bath") -> Curves | None:
    """With the error of the computation alone, not that of the theory. None if it costs too much."""
    slow = SlowLoss(star, request, work, name)
    if not slow.is_affordable():
        return None
    frozen, loss = frozen_field(star, request, work), slow.beyond()
    return Curves(frozen.values - loss.values, np.hypot(frozen.error, loss.error))
