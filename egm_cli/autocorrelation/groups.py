"""A bath of any size as G groups of equal couplings, each of which acts through its conserved total spin.

The large-N theory has nearly the same error from grouping as the quantum model, and can take many more groups. So

    C ≈ C(quantum, G groups) + C(large N, whole bath) − C(large N, G groups)

and the change of this from G − 1 to G is the evidence for its error.
"""

import math

import numpy as np
from scipy.stats.qmc import Sobol

from egm_cli.arrays import Array
from egm_cli.autocorrelation import evolution
from egm_cli.autocorrelation.bath import Bath
from egm_cli.autocorrelation.problem import Curves, Request, Spins, Star
from egm_cli.autocorrelation.semiclassical import SlowLoss
from egm_cli.autocorrelation.work import DEVIATIONS, REPLICAS, Average, Work, so_far, standard_error

FIRST_DRAWS = 8  # for each replica
MOST_STATES = 2e5  # of a typical draw; a rare one has ten times as many
_SHARE_OF_LARGE_N = 0.35  # of the tolerance
_FEW_SPINS = 3  # in a group, whose rounding then matters
_SHARE_OF_EARLIER = 0.7  # of the change from G − 2 groups
_SHARE_OF_CORRECTION = 0.1  # that is taken to be in doubt


def _typical_spins(groups: Bath) -> Array:
    """The mean total spin of each, to within a few per cent."""
    return np.sqrt(8 / np.pi * groups.sizes) - 0.3


def fits(star: Star) -> bool:
    return bool((star.spin + 0.5) ** 2 * 2 * np.prod(2 * _typical_spins(star.bath) + 1) <= MOST_STATES)


class GroupModel(Average):
    """The quantum dynamics of `star`, whose bath has whole groups. Their total spins are drawn at Sobol points."""

    def __init__(self, star: Star, times: Array, work: Work, name: str) -> None:
        self.star, self.times = star, times
        groups, size = star.bath, len(star.bath) + 1
        self._drawn = np.zeros((REPLICAS, 0, len(groups)))
        self._exchange = np.zeros((3, size, size))
        self._exchange[:, 0, 1:] = self._exchange[:, 1:, 0] = groups.couplings
        typical = self._system(_typical_spins(groups))
        seconds = evolution.seconds(typical, times[-1]) + 1e-7 * times.size
        super().__init__(work, name, times.size, seconds if fits(star) else math.inf)
        self._terms = evolution.terms_of(typical)
        self.rounding = star.at_zero * evolution.rounding(typical, times)

    def _system(self, total_spins: Array) -> Spins:
        return Spins(np.append(self.star.spin, total_spins), self._exchange, self.star.field)

    def _total_spins(self, count: int) -> Array:
        """Shape (REPLICAS, at least `count`, groups). A Sobol sequence goes on where a shorter one ends."""
        if self._drawn.shape[1] < count:
            size = len(self.star.bath)
            uniform = [Sobol(size, rng=self.work.random(self.name, one)).random(count) for one in range(REPLICAS)]
            self._drawn = np.array(uniform)
            for group, column in enumerate(self._drawn.T):
                values, weights = self.star.bath.total_spins(group)
                column[:] = values[np.searchsorted(np.cumsum(weights), column, side="right")]
        return self._drawn

    def memory_of_draws(self, count: int) -> float:
        drawn = np.unique(self._total_spins(count)[:, :count].reshape(-1, len(self.star.bath)), axis=0)
        return max(evolution.memory(self._system(spins)) for spins in drawn)

    def extend(self, count: int) -> None:
        self._total_spins(count)
        super().extend(count)

    def draw(self, replica: int, number: int) -> Array:
        rng = self.work.random(f"{self.name} phases", replica, number)
        state = evolution.Evolution(self._system(self._drawn[replica, number]), self._terms, self.times[-1], rng)
        state.run()
        return state.at(self.times)

    @property
    def noise(self) -> Array:
        """One standard error."""
        return so_far(standard_error(self.replicas), self.times, self.star.fast_time)

    @property
    def doubling(self) -> float:
        """Its cost."""
        return self.cost(2 * self.count)


def error_of_one_group(star: Star) -> float:
    """For each unit of time. A strict bound, from Duhamel's formula. It is small only for a very narrow bath."""
    same_spins = np.array_equal(star.bath.whole_groups(1).counts[0], star.bath.counts.sum(axis=0))
    return 2 * star.spin * star.at_zero * star.bath.spread if same_spins else math.inf


def is_narrow(star: Star, request: Request) -> bool:
    return error_of_one_group(star) * request.times[-1] < request.tolerance / 2


def curves(star: Star, request: Request, work: Work) -> Curves | None:
    """None if even the fewest groups cost too much."""

    def model(count: int) -> GroupModel:
        return GroupModel(star._replace(bath=star.bath.whole_groups(count)), request.times, work, f"groups-{count}")

    if is_narrow(star, request):
        return _alone(model(1), error_of_one_group(star) * request.times, request)

    fewest = fewer = model(1)
    more = model(2)
    slow = SlowLoss(star, request._replace(tolerance=_SHARE_OF_LARGE_N * request.tolerance), work)
    if not (work.affords(1.3 * max(one.cost(FIRST_DRAWS) for one in (fewer, more))) and slow.is_affordable()):
        return None
    fewer.extend(FIRST_DRAWS)
    more.extend(FIRST_DRAWS)
    found = []
    while len(more.star.bath) < len(star.bath):
        corrections = [slow.beyond(one.star.bath) for one in (more, fewer)]
        values = more.mean - corrections[0].values
        change = so_far(values - fewer.mean + corrections[1].values, request.times, star.fast_time)
        looks_back = len(more.star.bath) > 2 and more.star.bath.counts.sum(axis=1).min() < _FEW_SPINS
        if looks_back:  # two in a row may then agree by chance
            before = fewest.mean - slow.beyond(fewest.star.bath).values
            change = np.maximum(change, _SHARE_OF_EARLIER * so_far(values - before, request.times, star.fast_time))
        doubt = _SHARE_OF_CORRECTION * so_far(corrections[0].values, request.times, star.fast_time)
        sampling = np.hypot(DEVIATIONS * more.noise, corrections[0].error)
        found.append(Curves(values, np.hypot(np.maximum(change, doubt), sampling) + more.rounding))
        if request.excess(found[-1].error) <= 1:
            break

        # More groups, if the change stands out from the noise. Else more draws, where they help most for their cost.
        signal = np.maximum(change - 2.5 * np.hypot(more.noise, fewer.noise), doubt)
        following = model(len(more.star.bath) + 1)
        weights = {fewer: 1.0, more: 2.0} | ({fewest: _SHARE_OF_EARLIER**2} if looks_back else {})
        gains = {one: request.excess(one.noise) ** 2 * weight / one.doubling for one, weight in weights.items()}
        gains = {one: gain for one, gain in gains.items() if work.affords(one.doubling)}
        noise_matters = request.excess(DEVIATIONS * np.hypot(more.noise, fewer.noise)) > request.excess(signal) / 2
        if (request.excess(signal) > 0.55 or not gains) and work.affords(following.cost(2 * FIRST_DRAWS)):
            fewest, fewer, more = fewer, more, following
            more.extend(FIRST_DRAWS)
        elif gains and noise_matters:
            best = max(gains, key=gains.__getitem__)
            best.extend(2 * best.count)
        else:
            break
    else:
        return _alone(more, np.zeros_like(request.times), request)  # each coupling has a group of its own
    return min(found, key=lambda one: (request.excess(one.error) > 1, one.error[request.wanted].sum()))


def _alone(model: GroupModel, method_error: Array, request: Request) -> Curves | None:
    if not model.count and not model.work.affords(model.cost(FIRST_DRAWS)):
        return None
    model.extend(max(model.count, FIRST_DRAWS))
    while True:
        error = 1.15 * DEVIATIONS * model.noise + method_error + model.rounding
        if request.excess(error) <= 1 or not model.work.affords(model.doubling):
            return Curves(model.mean, error)
        model.extend(2 * model.count)
