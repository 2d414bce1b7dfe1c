"""The ways from a label to its state, and the order in which they are tried."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.equations.rectangle import fold, in_order, symmetrise
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.lowering import in_strong_field, is_overwhelming
from egm_cli.bethe.paths.opening import OnStage, unwatched
from egm_cli.bethe.paths.singular import centre_of_circle, rough_roots
from egm_cli.bethe.paths.tight_groups import groupings, roots_from_wide_circle
from egm_cli.bethe.paths.tracking import ATTEMPTS, TrackerSettings
from egm_cli.bethe.precision import has_multiple_precision
from egm_cli.bethe.states import FAILED, SINGULAR, States, agree, checks_for, finish, finish_in_lanes, tracked_lots
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.special_fields import is_at_special_field

_POLISHED_EARLY_UP_TO = 60  # sites. With more, a circle in doubles is the cheaper


Route = Callable[[StateChecks, Torus, Labels, TrackerSettings, OnStage], States]


class Way(NamedTuple):
    """From labels to states: how to track, and whether directly or by a circle."""

    settings: TrackerSettings
    route: Route

    @property
    def is_in_doubles(self) -> bool:
        return not self.settings.corrector.multiple_precision


def directly(checks: StateChecks, torus: Torus, labels: Labels, settings: TrackerSettings, on_stage: OnStage) -> States:
    model = checks.model
    roots = rough_roots(torus, model, labels, settings, on_stage)
    if not (settings.is_fast and torus.is_compiled):
        return finish(checks, roots, labels.sectors(model), torus)
    states = finish_in_lanes(checks, roots, labels.sectors(model))
    rest = np.flatnonzero(~states.found)
    states[rest] = finish(checks, roots[rest], labels[rest].sectors(model), torus)
    return states


def _by_circle(checks: StateChecks, torus: Torus, labels: Labels, settings: TrackerSettings, _: OnStage) -> States:
    centre = centre_of_circle(torus, checks.model, labels, settings)
    known = np.asarray(np.isfinite(centre.integrals).all(axis=1))
    if checks.model.has_field:
        known &= np.isfinite(centre.roots).sum(axis=1) == labels.root_counts(checks.model)
    polishing = torus if checks.model.has_field and not centre.collision[known].any() else None
    states = finish(checks, np.where(known[:, None], centre.roots, np.nan), labels.sectors(checks.model), polishing)
    for row in np.flatnonzero(centre.collision & ~agree(checks.model, states.integrals, centre.integrals)):
        roots = centre.roots[row].copy()
        roots[np.isfinite(roots)] = in_order(fold(torus, symmetrise(torus, roots[None, np.isfinite(roots)])))[0]
        states.roots[row], states.integrals[row] = roots, centre.integrals[row]
        states.moments[row] = centre.moments[row]
        states.residual[row], states.status[row] = centre.residual[row], SINGULAR
    return states


def _on_their_sites(checks: StateChecks, _: Torus, labels: Labels, *unused: object) -> States:
    """In a field so strong that doubles may not tell the roots from their sites, the states are product states."""
    model, states = checks.model, States.blank(checks.model, len(labels), SINGULAR)
    moments, counts = model.spins - labels.bound, labels.root_counts(model)
    states.roots[:], states.moments[:], states.residual[:] = np.inf, moments, 0
    states.integrals[:] = moments * (moments @ model.couplings_along_axis().T - model.b)
    for rows in groups(counts):
        roots = in_strong_field(model, labels.bound[rows], model.b).points
        states.roots[rows, : roots.shape[1]] = in_order(fold(checks.torus, roots))
    return states


def _polished(
    checks: StateChecks, torus: Torus, labels: Labels, settings: TrackerSettings, on_stage: OnStage
) -> States:
    """A path in doubles reaches roots that only multiple precision pins down: in a weak field, or near a collision."""
    model, in_doubles = checks.model, ATTEMPTS[1].fast() if settings.is_fast else ATTEMPTS[0]
    roots = rough_roots(checks.torus, model, labels, in_doubles._replace(bend=0.6 * settings.bend), on_stage)
    for rows, start in tracked_lots(roots, len(roots)):
        outcome = checks.torus.refine(start, model.spins, model.reduced_z)
        roots[rows, : start.shape[1]] = np.where(outcome.converged[:, None], outcome.points, np.nan)
    return finish(checks, roots, labels.sectors(model), torus)


def _by_wide_circle(
    grouping: Array, checks: StateChecks, torus: Torus, labels: Labels, settings: TrackerSettings, _: OnStage
) -> States:
    """The circle is always tracked in doubles. Multiple precision, if `torus` has it, only polishes the roots."""
    if settings.corrector.multiple_precision:
        settings = ATTEMPTS[0].fast()._replace(bend=settings.bend)
    roots = roots_from_wide_circle(checks.torus, torus, checks.model, grouping, labels, settings)
    return finish(checks, roots, labels.sectors(checks.model), torus)


@contextmanager
def torus_for(checks: StateChecks, settings: TrackerSettings) -> Iterator[Torus]:
    """The model's torus, in the number type that `settings` asks for."""
    if not settings.corrector.multiple_precision:
        yield checks.torus
        return
    from egm_cli.bethe.precision.torus import PreciseTorus, bits_to_resolve, precision

    model = checks.model
    with precision(bits_to_resolve(model)):
        yield PreciseTorus.like(Torus.of(model), model.k)


def find_states(
    model: Model, labels: Labels, attempts: Sequence[TrackerSettings] = ATTEMPTS, on_stage: OnStage = unwatched
) -> States:
    """Track each label with one setting after another until its state passes the checks."""
    checks = checks_for(model, labels)
    return find_most_states(checks, labels, ways_for(checks, attempts), on_stage)


def ways_for(checks: StateChecks, attempts: Sequence[TrackerSettings]) -> list[Way]:
    """The cheapest first. A circle costs as much as many paths, and a path in multiple precision far more."""
    model = checks.model
    precise = [settings for settings in attempts if settings.corrector.multiple_precision]
    if model.has_field:
        return _ways_in_field(checks, [one for one in attempts if one not in precise], precise)
    wide: list[Route] = [partial(_by_wide_circle, grouping) for grouping in groupings(model)]
    in_doubles = [Way(one, route) for route in (directly, *wide, _by_circle) for one in attempts if one not in precise]
    polished = [Way(settings, route) for settings in precise for route in wide]
    slowest = [Way(settings, route) for settings in precise for route in (directly, _by_circle)]
    if not checks.torus.is_compiled:
        return in_doubles + polished + slowest
    return [Way(settings.fast(), route) for settings, route in in_doubles] + polished + in_doubles + slowest


def _ways_in_field(checks: StateChecks, plain: list[TrackerSettings], precise: list[TrackerSettings]) -> list[Way]:
    model = checks.model
    if is_overwhelming(model):
        return [Way(ATTEMPTS[0], directly), Way(ATTEMPTS[0], _on_their_sites)]
    usual = [settings.fast() for settings in plain] if checks.torus.is_compiled else plain
    if is_at_special_field(model):  # a path toward infinity is lost, and slowly
        order = [(usual[:1], directly), (usual, _by_circle), (precise, _by_circle), (precise, directly)]
    else:
        cures = [([settings.fast() for settings in precise[:1]], _polished), (usual, _by_circle)]
        order = [
            (usual, directly),
            *(cures if model.z.size <= _POLISHED_EARLY_UP_TO else cures[::-1]),
            (precise[:1], _polished),
            *(([settings], route) for settings in precise for route in (directly, _by_circle)),
        ]
    return [Way(settings, route) for attempts, route in order for settings in attempts]


def find_most_states(
    checks: StateChecks, labels: Labels, ways: Sequence[Way], on_stage: OnStage = unwatched, but_for: int = 0
) -> States:
    """`find_states`, which stops when no more than `but_for` states are missing."""
    states = States.blank(checks.model, len(labels), FAILED)
    for way in ways:
        missing = np.flatnonzero(~states.found)
        if missing.size > but_for and (way.is_in_doubles or has_multiple_precision()):
            with torus_for(checks, way.settings) as torus:
                states[missing] = way.route(checks, torus, labels[missing], way.settings, on_stage)
    return states


def by_each_circle(model: Model, labels: Labels) -> Iterator[States]:
    """The states from each of the ways that can call one singular, the cheapest first."""
    checks = checks_for(model, labels)
    ways = [way for way in ways_for(checks, ATTEMPTS) if way.route in (_by_circle, _on_their_sites)]
    return (find_most_states(checks, labels, [way]) for way in ways)
