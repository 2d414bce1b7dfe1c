"""States that two different paths agree on. Without the rest of the spectrum, nothing else shows a jump."""

from collections.abc import Sequence

import numpy as np

from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.opening import OnStage, unwatched
from egm_cli.bethe.paths.runs import has_few_runs, open_runs
from egm_cli.bethe.paths.tracking import ATTEMPTS, TrackerSettings
from egm_cli.bethe.states import FAILED, States, agree, checks_for, finish
from egm_cli.bethe.ways import directly, find_states
from egm_cli.gaudin.model import Model
from egm_cli.host.blas import one_blas_thread
from egm_cli.host.threads import beside, in_threads

MOST_TRACKED = 2000  # roots of a state that is found from its label; and sites, unless it has few runs

_FIRST_PATH = ATTEMPTS[0].fast()
# Branch points come in conjugate pairs, so what makes this path a check is the size of its bend, not the sign.
_SECOND_PATH = ATTEMPTS[1].fast()._replace(corrector=ATTEMPTS[1].corrector._replace(tolerance=1e-4))
_SPARE_PATHS = [_SECOND_PATH._replace(bend=bend) for bend in (0.67, -0.81, 0.29)]
_TWO_CORES_FROM = 220  # roots. With fewer, two threads spend their time waiting for the interpreter's lock


def confirmed_states(model: Model, labels: Labels, on_stage: OnStage = unwatched) -> States:
    checks, states = checks_for(model, labels), States.blank(model, len(labels), FAILED)
    if checks.torus.is_compiled:
        states = by_fast_paths(checks, labels, on_stage)
    if (unsure := np.flatnonzero(~states.found)).size and model.z.size <= MOST_TRACKED:
        states[unsure] = by_every_means(model, labels[unsure], on_stage)
    return states


def by_fast_paths(checks: StateChecks, labels: Labels, on_stage: OnStage = unwatched) -> States:
    """On a compiled torus."""
    states = States.blank(checks.model, len(labels), FAILED)
    with one_blas_thread():  # the cores are taken
        short = np.flatnonzero(has_few_runs(checks.model, labels)).tolist()
        for row, state in zip(short, in_threads(lambda row: _by_runs(checks, labels[[row]]), short), strict=True):
            states[[row]] = state
        if (unsure := np.flatnonzero(~states.found)).size and checks.model.z.size <= MOST_TRACKED:
            states[unsure] = _by_compiled_paths(checks, labels[unsure], on_stage)
    return states


def _by_runs(checks: StateChecks, label: Labels) -> States:
    model, earlier = checks.model, list[States]()
    for settings in (_FIRST_PATH, _SECOND_PATH, *_SPARE_PATHS):
        latest = finish(checks, open_runs(checks.torus, model, label, settings), label.sectors(model))
        if any(agree(model, one.integrals, latest.integrals)[0] for one in earlier):
            return latest
        earlier.append(latest)
    return States.blank(model, 1, FAILED)


def _by_compiled_paths(checks: StateChecks, labels: Labels, on_stage: OnStage) -> States:
    """Two paths. Spare ones put off multiple precision, which would take hours for a long path."""
    model, torus = checks.model, checks.torus
    if labels.root_counts(model).max() < _TWO_CORES_FROM:
        earlier = [directly(checks, torus, labels, _FIRST_PATH, lambda stage: on_stage(stage // 2))]
        latest = directly(checks, torus, labels, _SECOND_PATH, lambda stage: on_stage((model.z.size - 1 + stage) // 2))
    else:
        with beside(lambda check: directly(checks, torus, labels, _SECOND_PATH, lambda _: check())) as second:
            earlier, latest = [directly(checks, torus, labels, _FIRST_PATH, on_stage)], second()
    states = States.blank(model, len(labels), FAILED)
    for settings in [*_SPARE_PATHS, None]:
        same = np.any([agree(model, one.integrals, latest.integrals) for one in earlier], axis=0)
        states[same] = latest[same]
        unsure = np.flatnonzero(~states.found)
        if settings is None or not unsure.size:
            break
        earlier.append(latest)
        latest = States.blank(model, len(labels), FAILED)
        latest[unsure] = directly(checks, torus, labels[unsure], settings, on_stage)
    return states


def by_every_means(
    model: Model, labels: Labels, on_stage: OnStage = unwatched, attempts: Sequence[TrackerSettings] = ATTEMPTS
) -> States:
    states = find_states(model, labels, attempts, on_stage)
    unsure = np.flatnonzero(states.found)
    for first in range(1, len(attempts)):
        if unsure.size:
            again = find_states(model, labels[unsure], [_detour(settings) for settings in attempts[first:]], on_stage)
            same = agree(model, states.integrals[unsure], again.integrals)
            states[unsure[again.found & ~same]] = again[again.found & ~same]
            unsure = unsure[~same]
    states.discard(model, unsure)
    return states


def _detour(settings: TrackerSettings) -> TrackerSettings:
    return settings._replace(bend=0.8 * settings.bend)
