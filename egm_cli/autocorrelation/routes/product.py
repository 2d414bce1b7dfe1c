"""`product`: the central spin keeps its projection m on an axis n, and so C is a product over the nuclei.

    C_ab = C(0) n_a n_b + (δ_ab − n_a n_b) Re F − ε_abc n_c Im F
    F(t) = Σₘ (s(s + 1) − m(m + 1)) exp(i(εₘ₊₁ − εₘ)t) Eₘ(t) / 2(2s + 1)

ε are the levels of the central spin alone, and E the envelopes of `averages/projection.py`. This is exact if nothing
acts across n, as for a heavy hole. In a *strong* field, which parts the levels by far more than the nuclei can, each
nucleus's own action across n is added by perturbation theory. What is left out is in the bounds.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.autocorrelation.averages import projection
from egm_cli.autocorrelation.averages.projection import LARGEST_SPIN, Lines, envelope, fields_along
from egm_cli.autocorrelation.constants import NEGLIGIBLE, RARE_FIELD, ROUNDING, USUAL_TOLERANCE
from egm_cli.autocorrelation.estimator import Average, Checkpoint, Estimator, Forecast, Route
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.losses import resolving_times
from egm_cli.autocorrelation.reductions.representatives import Population, stand_ins
from egm_cli.autocorrelation.system.spin_system import LEVI_CIVITA, Nuclei, SpinSystem, quadratic_weight
from egm_cli.gaudin.model import spin_variance
from egm_cli.host.threads import in_threads, stoppable

_SMALL = 0.1  # the ratio below which a term counts as a perturbation
_ENTRIES_AT_ONCE = 2048  # in a task
_SECONDS_PER_LINE, _SECONDS_PER_VALUE = 1e-6, 3e-8  # to find a line, and for each of its times


class Product(Route):
    terms = ("field", "zero_field", "hyperfine", "zeeman", "quadrupole")
    reduction, is_one_piece = "a spin that keeps its projection", True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        system, b, D = problem.system, problem.system.field, problem.system.zero_field
        rates = 2 * system.nuclei.own_rates + system.spin * np.linalg.norm(system.nuclei.hyperfine, axis=(1, 2))
        self._fastest = float(rates.max(initial=0))  # about the highest frequency of any nucleus
        least_gap = max(system.fast_rate, self._fastest) / _SMALL  # of a strong field

        # n is the axis along which most acts on the central spin. In a strong field the nuclei do not count for that.
        squares = np.outer(b, b) + (math.hypot(*b) <= least_gap) * system.covariance
        self._axis = n = np.linalg.eigh(squares if D is None else squares + D @ D)[1][:, -1]
        self._levels, self._squares = _levels(system, n)
        self._nearest = float(np.diff(np.sort(self._levels)).min())  # the least distance of two levels
        self._is_strong, self._whole_field = self._nearest > least_gap, math.hypot(system.fast_rate, self._nearest)

        # The root mean squares of what acts across n: b, the part of D that is not symmetric about n, and the nuclei.
        uneven = 0 if D is None else np.linalg.norm(D - n @ D @ n * (3 * np.outer(n, n) - np.eye(3)) / 2)
        static = math.hypot(*np.cross(n, b), uneven * math.sqrt(quadratic_weight(system.spin)))
        self._of_nuclei = math.sqrt(np.trace(_across(system.nuclei, n).covariance))
        self._left_out = static if self._is_strong else math.hypot(static, self._of_nuclei)
        self.is_exact = static + self._of_nuclei <= ROUNDING * self._whole_field

    def limit(self) -> str | None:
        if self.problem.system.nuclei.spins.max() > LARGEST_SPIN:
            return f"takes nuclear spins of up to {LARGEST_SPIN}"
        if self._left_out <= _SMALL * self._whole_field:
            return None
        if self.problem.system.zero_field is not None:
            return (
                "needs a zero-field splitting without E, and a field along its axis that parts all levels by "
                f"{1 / _SMALL:.0f} times the field and the frequencies of the nuclei"
            )
        return (
            f"needs a field of {1 / _SMALL:.0f} times the field and the frequencies of the nuclei, "
            "or couplings that act along one axis of the central spin"
        )

    def forecasts(self) -> Iterator[Forecast]:
        system, estimator = self.problem.system, self.estimator({})
        # The spectrum of a dot has faint lines at the frequencies of its nuclei. They are within the error here, but
        # missing. So the forecast misses the usual tolerance, and a route that has them is preferred if it meets it.
        is_dot = not self.is_exact and Population(system.nuclei, system.spin).effective_count * NEGLIGIBLE > 1
        faint_lines = USUAL_TOLERANCE * system.at_zero * (is_dot and system.own_rate > 0)
        yield Forecast(estimator.averages[0].seconds, estimator.bound + faint_lines)

    def estimator(self, settings: Mapping[str, int]) -> Estimator:
        return Estimator(Precession(self.problem, self._axis, self._is_strong), self._bounds)

    @cached_property
    def _bounds(self) -> dict[str, Array]:
        system, times = self.problem.system, self.problem.times
        # A line is off by the rounding of its levels, and N nuclei count as much as √N lines.
        root, largest = math.sqrt(system.nucleus_count), np.abs(np.diff(self._levels)).max()
        shares = {"rounding": ROUNDING * (root + 4 * (largest + root * self._fastest) * times)}
        shares["drift"] = 2 * system.spin * self._left_out * times  # a strict bound, from Duhamel's formula
        if self._is_strong and self._of_nuclei:
            shares |= self._higher_orders()
        if system.omitted_field:
            shares["binning"] = self._binning()
        return {name: system.at_zero * share for name, share in shares.items()}

    def _higher_orders(self) -> dict[str, Array]:
        """Over C(0), in a strong field b. The field δ of the nuclei across b does two things.

        It tilts the axis of the spin by δ/b. And it adds δ²/2b to the frequency, of which the value has the terms of
        each nucleus alone, but not those of pairs. Either counts in first order only for nuclei that are oblique.
        """
        system, n, times = self.problem.system, self._axis, resolving_times(self.problem)
        # `gap` is |b|. With D it is the least step between the levels, or less where δ shifts them more.
        shifts = -np.diff(np.pad(self._squares / np.diff(self._levels), 1))  # over δ²/4
        gap = min(np.abs(np.diff(self._levels)).min(), 2 / np.abs(np.diff(shifts)).max())
        rates, closer = self._fastest + system.fast_rate, self._fastest + RARE_FIELD * system.fast_rate
        gap, nearest = (one * (1 - closer / self._nearest) for one in (gap, min(gap, self._nearest)))
        across, oblique = _across(system.nuclei, n), _across(_oblique_parts(system, n, times[-1]), n)

        def phase_of_pairs(nuclei: Nuclei) -> Array:
            each = spin_variance(nuclei.spins)[:, None, None] * nuclei.hyperfine @ nuclei.hyperfine.mT
            squares = (nuclei.covariance**2).sum() - nuclei.counts @ (each**2).sum(axis=(1, 2))
            return system.spin * math.sqrt(2 * max(squares, 0)) / gap * times

        # In third order, the δ² of one nucleus is changed by the field of the others. In fourth order, also by its own.
        own = spin_variance(across.spins) * ((n @ system.nuclei.hyperfine) ** 2).sum(axis=1)
        others = np.sqrt(np.maximum(n @ system.covariance @ n - own, 0))
        third = across.variances * (across.hyperfine**2).sum(axis=(1, 2)) @ (others + rates**2 / nearest) / gap**2

        # A wrong phase does no harm once the precession has died out, so each is weighted by the envelope. That is
        # overestimated on purpose: the two strongest nuclei are dropped, and the numbers of the others are halved.
        nuclei = stand_ins(system)
        strengths, counts = np.linalg.norm(n @ nuclei.hyperfine, axis=1) * nuclei.spins, nuclei.counts.copy()
        for _ in range(2):
            strongest = np.where(counts > 0, strengths, 0).argmax()
            counts[strongest] = max(counts[strongest] - 1, 0)
        alive = np.abs(envelope(nuclei._replace(counts=counts / 2), n, times))

        def effect_of(phase: Array) -> Array:
            return self._largest_so_far(times, np.minimum(phase, 2) * alive)

        always = np.ones(self.problem.times.size)
        return {
            "tilt": always * math.sqrt(np.trace(oblique.covariance)) / gap,
            "tilt squared": always * 2 * self._of_nuclei**2 / (gap * nearest),
            "pairs": effect_of(phase_of_pairs(oblique)),
            "pairs squared": effect_of(phase_of_pairs(across) ** 2),
            "higher orders": effect_of(2 * system.spin * third * times),
        }

    def _binning(self) -> Array:
        """Over C(0): twice the change in the envelope if the nuclei of an entry get back the spread that they lost."""
        system, times = self.problem.system, resolving_times(self.problem)
        shared = system.nuclei.select(system.nuclei.counts > 1)
        spread, nuclei = system.omitted_field / math.sqrt(np.trace(shared.covariance)), stand_ins(system)
        first, second = (
            nuclei._replace(counts=nuclei.counts / 2, hyperfine=nuclei.hyperfine * factors[:, None, None])
            for factors in np.exp(np.outer([spread, -spread], nuclei.counts > 1))
        )
        apart, together = (np.abs(envelope(one, self._axis, times)) for one in (first.joined(second), nuclei))
        return 2 * self._largest_so_far(times, np.abs(apart - together))

    def _largest_so_far(self, times: Array, sizes: Array) -> Array:
        """From these times to those of the problem. A zero of the envelope says nothing of the error."""
        following = np.searchsorted(times, self.problem.times, side="right")
        return np.maximum.accumulate(sizes)[np.minimum(following, sizes.size - 1)]


class Precession(Average):
    """Nothing is random, so there is one draw."""

    fewest_draws, deviation, uses_all_cores = 1, 0.0, True

    def __init__(self, problem: Problem, n: Array, is_strong: bool) -> None:
        self.n, self.is_strong, system = n, is_strong, problem.system
        self.levels, self.squares = _levels(system, n)
        lines = 2 * system.spin * ((2 * system.nuclei.spins + 1) ** 2).sum()
        seconds = lines * (_SECONDS_PER_LINE + _SECONDS_PER_VALUE * problem.times.size)
        super().__init__(problem, "product", "none", seconds)

    def total(self, replica: int, numbers: range, checkpoint: Checkpoint) -> Array:
        system, times, n = self.problem.system, self.problem.times, self.n
        parts = [system.nuclei.select(part) for part in blocks(system.nuclei.spins.size, _ENTRIES_AT_ONCE)]
        F, to_come = np.zeros(times.size, complex), self.squares.size * len(parts)
        for lower, frequency in enumerate(np.diff(self.levels)):
            term = self.squares[lower] / (2 * self.levels.size) * np.exp(1j * frequency * times)
            of_part = partial(envelope, n=n, times=times, lines=partial(self._lines, lower))
            for factor in in_threads(stoppable(of_part), parts):
                term *= factor
                checkpoint.save({}, to_come := to_come - 1)
            F += term
        along, components = np.outer(n, n), self.problem.symmetry.components
        return (
            system.at_zero * components(along)[:, None]
            + np.outer(components(np.eye(3) - along), F.real)
            - np.outer(components(LEVI_CIVITA @ n), F.imag)
        )

    def _lines(self, lower: int, nuclei: Nuclei, n: Array) -> Lines:
        """Between the level with that number and the next. `up` is the part of S·A·I that raises S, over S⁺."""
        own, along = projection.own_hamiltonians(nuclei), fields_along(nuclei, n)
        first = np.linalg.svd(n[None])[2][1]  # a unit vector across n
        up = fields_along(nuclei, first - 1j * np.cross(n, first)) / 2

        def h(level: int) -> Array:
            return own + (level - self.problem.system.spin) * along

        def shift(level: int) -> Array:
            """What the visits to the two neighbouring levels add to h, in second and third order."""
            total = np.zeros_like(own)
            for other, V in ((level + 1, up), (level - 1, up.conj().mT)):
                if self.is_strong and 0 <= other < self.levels.size:
                    gap, back = self.levels[level] - self.levels[other], V.conj().mT
                    third = back @ h(other) @ V - (back @ V @ h(level) + h(level) @ back @ V) / 2
                    total += self.squares[min(level, other)] * (back @ V + third / gap) / gap
            return total

        above, below = shift(lower + 1), shift(lower)
        mean = np.trace(above - below, axis1=1, axis2=2).real / own.shape[1]
        return projection.lines_between(h(lower + 1) + above, h(lower) + below, mean)


def _levels(system: SpinSystem, n: Array) -> tuple[Array, Array]:
    """ε from m = −s up, but for a constant; and the squares of the elements of S⁺ between them."""
    s, m = system.spin, np.arange(-system.spin, system.spin + 1)
    D = 0 if system.zero_field is None else 3 / 2 * n @ system.zero_field @ n
    return m * (n @ system.field) + D * m**2, (s * (s + 1) - m * (m + 1))[:-1]


def _across(nuclei: Nuclei, n: Array) -> Nuclei:
    """With only that part of their field."""
    return nuclei._replace(hyperfine=(np.eye(3) - np.outer(n, n)) @ nuclei.hyperfine)


def _oblique_parts(system: SpinSystem, n: Array, span: float) -> Nuclei:
    """A nucleus is oblique as far as a turn by π about n changes its A, or within the span its motion.

    For one that is not, that turn reverses its field across n, and so all terms of first order in that field cancel.
    """
    nuclei, turned = system.nuclei, system.turned(2 * np.outer(n, n) - np.eye(3)).nuclei
    odd = Nuclei(*nuclei[:2], *((own - other) / 2 for own, other in zip(nuclei[2:], turned[2:], strict=True)))
    motion = span * (odd.own_rates + system.spin * np.linalg.norm(odd.hyperfine, axis=(1, 2)))
    share = np.minimum(motion, 1)[:, None, None]
    return nuclei._replace(hyperfine=share * nuclei.hyperfine + (1 - share) * odd.hyperfine)


ROUTE = Product
