"""States by label, for a caller that asks for many alike. Most then follow from a neighbour, without a path.

A site that binds one root, far from all other sites that bind, has that root on the real axis in the gap to its right.
No path of the sites takes the root out of the gap, since only 2s + 1 roots together can pass a spin s. So if such a
*lone* root is put into another gap, and Newton's method then moves no root by much, the new state's label is known.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.confirmation import by_every_means, by_fast_paths
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.equations.newton import SEARCH, Iteration, Linearisation, newton
from egm_cli.bethe.equations.torus import forces
from egm_cli.bethe.paths.labels import Labels, coupling_order
from egm_cli.bethe.paths.runs import has_few_runs, run_starts
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.bethe.states import COMPILED_FROM, FAILED, States, finish, torus_kind
from egm_cli.gaudin.elliptic import LIMITS
from egm_cli.gaudin.model import Model
from egm_cli.host.blas import one_blas_thread
from egm_cli.host.threads import in_threads

_NEARBY = Iteration(tolerance=1e-3, limit=5, damped=False)
_IN_MANY_DIGITS = 1000  # times as long as a path in doubles
_PATIENCE = 60  # seconds
_MOST_BOUND = 8  # roots. A label with more has too many families to be worth keeping


class _Start(NamedTuple):
    others: Array  # all roots but the lone one
    place: int  # of the site that is to bind it, in the order of coupling


class Neighbours:
    """A *family* is the labels that differ only in the place of one lone root."""

    def __init__(self, model: Model, is_patient: bool = False) -> None:
        """Unless it `is_patient`, a path that would take minutes in multiple precision is not tried."""
        self.model, self._order, self._is_patient = model, coupling_order(model), is_patient
        self._checks = StateChecks(model, torus_kind(COMPILED_FROM))
        self._z = model.reduced_z[self._order]
        self._families: dict[bytes, dict[int, Array]] = defaultdict(dict)  # the other roots, by the lone one's place

    def states(self, labels: Labels) -> tuple[States, Array]:
        """Also the work that each took, in seconds of one core, roughly."""
        model, states = self.model, States.blank(self.model, len(labels), FAILED)
        stage = 1e-3 + 2.5e-7 * labels.root_counts(model).max() ** 2  # seconds. The usual path has one for each site
        work, usual = np.zeros(len(labels)), stage * model.z.size
        short = np.where(has_few_runs(model, labels), 3 * stage * run_starts(model, labels).sum(axis=1), usual)
        ways: list[tuple[Callable[[Labels], States], Array | float]] = [
            (self._from_neighbours, 3 * stage),
            (partial(by_fast_paths, self._checks), short),
            (partial(by_every_means, model, attempts=ATTEMPTS[:2]), 20 * usual),
        ]
        if self._is_patient or _IN_MANY_DIGITS * usual <= _PATIENCE:
            ways.append((partial(by_every_means, model), _IN_MANY_DIGITS * usual))
        for way, seconds in ways:
            if (is_missing := ~states.found).any():
                states[is_missing] = way(labels[is_missing])
                work += is_missing * seconds
        return states, work

    def _from_neighbours(self, labels: Labels) -> States:
        states = States.blank(self.model, len(labels), FAILED)
        starts = {row: start for row in range(len(labels)) if (start := self._start(labels[[row]]))}
        with one_blas_thread():  # the cores are taken
            moved = in_threads(lambda row: self._moved(starts[row], labels[[row]]), list(starts))
            for row, state in zip(starts, moved, strict=True):
                states[[row]] = state
        return states

    def remember(self, labels: Labels, roots: Array) -> None:
        """These states may serve as neighbours from now on."""
        for row, own in enumerate(roots):
            for place, family in self._lone_roots(labels[[row]]).items():
                left, right = self._z[place], self._z[place - 1]
                is_in_gap = (own.imag == 0) & ((own.real - left) % (2 * self._checks.torus.K) < right - left)
                if is_in_gap.sum() == 1:
                    self._families[family][place] = own[~is_in_gap]

    def _lone_roots(self, label: Labels) -> dict[int, bytes]:
        """Their places, each with its family. What one site binds can lie up to two sites away for each bound root."""
        bound = label.bound[0, self._order]
        if self.model.has_kramers_pairs or self.model.k in LIMITS or bound.sum() > _MOST_BOUND:
            return {}
        places = np.flatnonzero(bound)
        is_lone = (bound[places] == 1) & (np.sum(np.abs(places[:, None] - places) <= 2 * bound.sum(), axis=1) == 1)
        return {
            place: Labels(np.where(np.arange(bound.size) == place, 0, bound)[None], label.top).keys[0]
            for place in places[is_lone].tolist()
        }

    def _start(self, label: Labels) -> _Start | None:
        for place, family in self._lone_roots(label).items():
            if members := self._families.get(family):
                return _Start(members[min(members, key=lambda known: abs(known - place))], place)
        return None

    def _moved(self, start: _Start, label: Labels) -> States:
        model, checks = self.model, self._checks
        torus, spins, z = checks.torus, model.spins, model.reduced_z
        charges, sources = np.append(spins, -np.ones(start.others.size)), np.append(z, start.others)

        def alone(root: Array, _: Array) -> Linearisation:
            """In the field of all else. On the real axis, the term in l only cancels its imaginary part."""
            total = forces(torus.kernels, root, charges, sources)
            return total._replace(values=total.values.real + 0j).linearisation(root)

        left, right = self._z[start.place], self._z[start.place - 1]
        lone = newton(alone, np.array([[(left + right) / 2 + 0j]]), SEARCH._replace(tolerance=1e-3)).points[0]
        outcome = torus.refine(np.append(lone, start.others)[None], spins, z, _NEARBY)
        if outcome.converged[0] and outcome.moved[0] < _NEARBY.reach and left < outcome.points[0, 0].real < right:
            return finish(checks, outcome.points, label.sectors(model))
        return States.blank(model, 1, FAILED)
