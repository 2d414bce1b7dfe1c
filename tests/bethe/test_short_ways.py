"""The path of runs and the step from a neighbour give the state that the usual path gives for the same label."""

import numpy as np
import pytest

from egm_cli.bethe import confirmation, neighbours
from egm_cli.bethe.equations.checks import StateChecks
from egm_cli.bethe.neighbours import Neighbours
from egm_cli.bethe.paths.labels import all_labels, make_labels
from egm_cli.bethe.paths.runs import open_runs, run_starts
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.bethe.states import FAILED, States, agree, finish
from egm_cli.bethe.ways import find_states
from egm_cli.gaudin.elliptic import periods
from egm_cli.gaudin.model import Model


def uneven(seed, count, spins):
    rng = np.random.default_rng(seed)
    k = rng.choice([0.02, 0.5, 0.97])
    z = (np.arange(count) + rng.uniform(0, 0.7, count)) * periods(k)[0] * rng.uniform(0.2, 1.6) / count
    return Model(k, rng.choice(spins, count), rng.permutation(z) + rng.normal(), np.ones(count))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow_after(1)
def test_the_path_of_runs_keeps_every_label(seed):
    model = uneven(seed, 5, [0.5, 0.5, 1, 1.5])
    labels, checks = all_labels(model), StateChecks(model)
    labels = labels[run_starts(model, labels).sum(axis=1) < 5]
    labels = labels[np.random.default_rng(seed).permutation(len(labels))[:25]]
    for row, integrals in enumerate(find_states(model, labels).integrals):
        label = labels[[row]]
        state = finish(checks, open_runs(checks.torus, model, label, ATTEMPTS[0]), label.sectors(model))
        assert agree(model, state.integrals, integrals[None])[0]


def family(model, top):
    """The leftmost site binds a root, and so does any other that can."""
    first, *others, _ = np.argsort(model.reduced_z) + 1
    return make_labels(model, [({first: 1, site: 1}, top) for site in others])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow_after(1)
def test_labels_with_few_runs_need_no_other_path(seed, monkeypatch):
    model = uneven(seed, 22, [0.5, 0.5, 1])
    labels = family(model, seed)[::3]
    usual = find_states(model, labels)
    monkeypatch.setattr(confirmation, "_by_compiled_paths", None)
    assert agree(model, confirmation.confirmed_states(model, labels).integrals, usual.integrals).all()


@pytest.mark.parametrize(
    ("count", "is_patient", "tries"), [(20, False, [2, 4]), (100, False, [2]), (100, True, [2, 4])]
)
def test_slow_ways_count_as_work_and_the_slowest_is_left_out(count, is_patient, tries, monkeypatch):
    model, tried = uneven(0, count, [0.5]), []
    label, lost = family(model, 0)[:1], States.blank(model, 1, FAILED)
    monkeypatch.setattr(neighbours, "by_fast_paths", lambda *_: lost)
    monkeypatch.setattr(neighbours, "by_every_means", lambda *_, attempts=ATTEMPTS: tried.append(len(attempts)) or lost)
    _, work = Neighbours(model, is_patient).states(label)
    assert tried == tries
    assert (work[0] > 20) == (4 in tries)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow_after(1)
def test_a_neighbour_gives_the_state_of_the_label(seed, monkeypatch):
    model = uneven(seed, 24, [0.5] if seed % 2 else [1])
    labels, source, by_path = family(model, seed)[::-1], Neighbours(model), []
    usual = find_states(model, labels)

    def path(_, some):
        by_path.append(some)
        return usual[labels.rows_of(some)]

    monkeypatch.setattr(neighbours, "by_fast_paths", path)
    for row in range(len(labels)):
        states, _ = source.states(labels[[row]])
        source.remember(labels[[row]], states.roots)
        assert agree(model, states.integrals, usual.integrals[[row]])[0]
    assert 5 <= len(by_path) <= len(labels) // 2  # the first, and the four that are not lone
