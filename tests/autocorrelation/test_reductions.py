"""From a model to a spin system, and from a bath to a few groups."""

from dataclasses import replace

import numpy as np
import pytest

from egm_cli.autocorrelation.reductions.bath import Bath
from egm_cli.autocorrelation.reductions.grouping import clusters, gauss_groups, whole_groups
from egm_cli.autocorrelation.system.from_model import spin_system
from egm_cli.gaudin.elliptic import couplings
from egm_cli.gaudin.model import Model


def system_of(z, spins=0.5, weight=-1.0):
    spins, weights = np.append(0.5, np.resize(spins, len(z))), np.append(weight, np.zeros(len(z)))
    return spin_system(Model(0.5, spins, np.append(0, z) + 0.25, weights), 0, np.zeros(3))


def moments(bath, count):
    return bath.shares.sum(axis=1) @ np.vander(bath.x, count)


@pytest.mark.parametrize("count", [50, 20_000])
def test_the_field_of_a_bath_keeps_its_variances_and_its_sense(count):
    z, spins = np.linspace(-1.1, 2.9, count), np.resize([0.5, 1.5], count)
    z = z[np.abs(z) > 0.1]
    (system, unit), J = system_of(z, spins, weight=6.0), -6 * couplings(z, 0.5)
    variances = spins[: z.size] * (spins[: z.size] + 1) / 3
    assert system.covariance * unit**2 == pytest.approx(np.diag(J**2 @ variances), rel=1e-12)
    handedness = np.linalg.det(system.nuclei.hyperfine) @ system.nuclei.variances
    assert handedness * unit**3 == pytest.approx(J.prod(axis=0) @ variances, rel=1e-5)
    assert system.slow_rate * unit == pytest.approx(
        np.sqrt(np.average((J**2).sum(axis=0), weights=(J**2).sum(axis=0) * variances) / 3) / 2, rel=1e-5
    )
    assert (system.nucleus_count, system.omitted_field > 0) == (z.size, count > 4096)


def test_binning_owns_up_to_the_field_that_it_loses():
    z = np.append(0.05, 1 + np.linspace(0, 1e-5, 5000))
    system, _ = system_of(z)
    lost = np.sqrt(couplings(z[1:], 0.5).var(axis=1).sum() * 5000 / 4)
    assert (system.nuclei.counts.tolist(), lost <= system.omitted_field < 2 * lost) == ([5000, 1], True)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_groups_have_the_moments_and_the_spins_of_their_bath(count):
    system, _ = system_of(np.linspace(0.2, 0.6, 301), [0.5, 0.5, 1])
    bath = Bath.of(system)
    assert moments(gauss_groups(bath, count), 2 * count) == pytest.approx(moments(bath, 2 * count), rel=1e-9)
    whole = whole_groups(bath, count)
    assert whole.counts.sum(axis=0).tolist() == [201, 100]
    assert moments(whole, count + 1) == pytest.approx(moments(bath, count + 1), rel=2e-3 if count < 4 else 1e-4)
    assert whole.in_place_of(system).covariance == pytest.approx(system.covariance)
    assert whole.couplings == pytest.approx(bath.curve(whole.x), rel=0.15 / count**3)


def test_spins_too_weak_to_count_leave_their_parity():
    bath = Bath.of(system_of(np.append(np.linspace(0.01, 0.02, 6), np.linspace(1, 1.5, 101)))[0])
    kept = whole_groups(bath, 1).counts.sum()
    assert (kept < 20, kept % 2) == (True, 1)


def test_clusters_are_cut_at_the_widest_gaps():
    z = np.array([0.2, 0.201, 0.5, 0.501, 0.503, 0.9])
    bath = Bath.of(system_of(z)[0])
    groups, lost = clusters(bath, 3)
    assert groups.counts.ravel().tolist() == [1, 3, 2]
    deviations = [couplings(part, 0.5).var(axis=1).sum() * part.size / 4 for part in np.split(z, [2, 5])]
    assert lost == pytest.approx(np.sqrt(sum(deviations)), rel=0.01)


def test_groups_of_few_spins_are_moved_to_make_up_for_their_rounding():
    bath = Bath.of(system_of(np.linspace(0.2, 0.6, 10))[0])
    whole = whole_groups(bath, 3)
    misfits = [moments(one, 5) / moments(bath, 5) - 1 for one in (whole, replace(whole, x=gauss_groups(bath, 3).x))]
    assert np.abs(misfits[0]).max() < np.abs(misfits[1]).max() / 4
