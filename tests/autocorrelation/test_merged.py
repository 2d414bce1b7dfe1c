"""Merging nuclei, and the route `merged` against exact results."""

from itertools import islice

import numpy as np
import pytest
from samples import CASES, matrices, sample_of
from scipy.spatial.transform import Rotation
from spin_systems import choice_for, of_section, solved

from egm_cli import InputError, Sample, dynamics
from egm_cli.autocorrelation.problem import Problem
from egm_cli.autocorrelation.reductions.merging import Merging
from egm_cli.autocorrelation.routes.merged import Merged

A = np.array([[1, 0.3, 0], [-0.2, 0.8, 0.1], [0, 0.4, -1.3]])
AXES = Rotation.from_quat(np.random.default_rng(0).normal(size=(40, 4))).as_matrix()


def test_nuclei_that_differ_only_in_their_own_axes_are_merged_without_loss():
    nuclei = [{"spin": spin, "A": A @ axes} for spin, axes in zip((0.5, 1, 0.5, 1.5), AXES, strict=False)]
    system = of_section({"field": [1, 0, 2], "nuclei": [*nuclei, {"spin": 0.5, "A": -A}]})
    merging = Merging(system)
    assert merging.residual(2) < 1e-25 < 0.1 < merging.residual(1)
    assert solved(merging.system(2), "exact").values == pytest.approx(solved(system, "exact").values, abs=1e-12)


def test_a_zeeman_term_lets_axes_turn_only_about_the_field():
    about_field = Rotation.from_rotvec(np.outer([0, 1, 2.5], [0.6, 0, 0.8])).as_matrix()
    nuclei = [{"spin": 0.5, "A": A @ axes, "gamma": 0.7} for axes in (*about_field, AXES[0])]
    system = of_section({"field": [3, 0, 4], "nuclei": nuclei})
    merging = Merging(system)
    assert merging.residual(2) < 1e-25 < 0.01 < merging.residual(1)
    assert solved(merging.system(2), "exact").values == pytest.approx(solved(system, "exact").values, abs=1e-12)


def test_the_residual_is_what_is_left_out_of_h():
    Q = np.diag([-1, -1, 2]) / 100
    nuclei = [{"spin": 1, "A": np.eye(3), "Q": Q}, {"spin": 0.5, "A": 1.2 * np.eye(3), "count": 2}]
    merging = Merging(system := of_section({"nuclei": nuclei}))
    of_quadrupole = np.var([0.03, 0, 0.03]) / 0.25
    assert merging.residual(1) == pytest.approx(3 * 0.2**2 * (2 / 3 * 0.5) / (2 / 3 + 0.5) + of_quadrupole)
    assert merging.system(1).covariance == pytest.approx(system.covariance)
    assert (merging.system(1).nuclei.quadrupole.any(), merging.system(2).nuclei.quadrupole.any()) == (False, True)


def test_a_level_is_compared_with_those_of_twice_and_four_times_its_residual():
    nuclei = [{"spin": 0.5, "A": size * A} for size in np.linspace(0.1, 1, 30)]
    route = Merged(Problem.of(of_section({"nuclei": nuclei}), np.array([0, 30.0]), 0))
    residual = route.merging.residual
    for difference, times in zip(route.estimator({"level": 4}).differences[:2], (2, 4), strict=True):
        groups, fewer = (int(average.name.split()[0]) for _, average in difference.change.terms)
        assert residual(fewer) >= times * residual(groups) > residual(fewer + 1)


@pytest.mark.slow
def test_auto_finds_forty_nuclei_that_are_equal_but_for_their_axes():
    options = {"times": [0.1, 0.3, 1, 4], "tolerance": 4e-3}
    result = dynamics(Sample([{"spin": 0.5, "A": A @ axes} for axes in AXES], unit="none"), **options)
    exact = dynamics(Sample([{"spin": 0.5, "A": A, "count": 40}], unit="none"), method="exact", **options)
    assert set(result["method"]) == {"merged"}
    assert np.all(np.abs(matrices(result) - matrices(exact)) <= result["error"])


@pytest.mark.parametrize("method", ["merged", "moving-field"])
@pytest.mark.slow
def test_the_approximate_routes_hold_on_the_flavin_radical(method):
    result = dynamics(sample_of("flavin"), times=CASES["flavin"]["t"][:6], method=method, tolerance=0.01, effort=0.05)
    distance = np.abs(matrices(result) - matrices(CASES["flavin"])[:, :, :6]).max(axis=(0, 1))
    assert np.all(distance <= result["error"] + CASES["flavin"]["noise"])
    assert method != "merged" or result["error"].max() <= 0.01


@pytest.mark.parametrize(("count", "reason"), [(120, "too many states"), (300, "up to 256 nuclei")])
def test_many_quadrupoles_are_left_to_the_moving_field(count, reason):
    sample = Sample([{"spin": 1, "count": count, "A": 1, "Q": [-1, -0.2, 1.2]}], unit="none")
    with pytest.raises(InputError, match=f"{reason}.*`moving-field` can take it"):
        dynamics(sample, method="merged")


def test_couplings_of_both_signs_are_forecast_to_need_more_groups():
    def forecasts(lowest):
        system = of_section({"nuclei": [{"spin": 0.5, "A": one * np.eye(3)} for one in np.linspace(lowest, 1, 45)]})
        return [one.bias for one in islice(choice_for(system, "auto").route("groups").forecasts(), 3)]

    assert np.all(np.array(forecasts(-0.9)) > 5 * np.array(forecasts(0.1)))


@pytest.mark.slow
def test_nuclei_that_hardly_couple_do_not_hide_the_residual_of_the_others():
    protons = [{"spin": 0.5, "A": one, "gamma": 1} for one in (1, 0.75, 0.55, 0.4, 0.27, 0.15)]
    others = [{"spin": 0.5, "A": 0.01, "gamma": 0.07}, {"spin": 1, "A": 0.001, "Q": [-6, -6, 12]}]
    sample, times = Sample(protons + others, unit="none", g=0.1, field=[0, 0, 10]), np.linspace(0, 40, 21)
    result, exact = (dynamics(sample, times=times, method=one, tolerance=0.01) for one in ("merged", "exact"))
    assert np.all(np.abs(matrices(result) - matrices(exact)) <= result["error"])
    assert result["error"].max() <= 0.01


@pytest.mark.slow
def test_couplings_across_a_strong_field_do_not_hide_those_along_it():
    along = [{"spin": 0.5, "A": [0, 0, one]} for one in (1, 0.7, 0.4, 0.15)]
    across = [{"spin": 0.5, "A": np.diag([3, 2 * size, 0]) @ AXES[size]} for size in (1, 2, 3)]
    sample, times = Sample(along + across, unit="none", field=[0, 0, 200]), np.linspace(0, 12, 13)
    result, exact = (dynamics(sample, times=times, method=one, tolerance=0.02) for one in ("merged", "exact"))
    assert np.all(np.abs(matrices(result) - matrices(exact)) <= result["error"])
    assert result["error"].max() <= 0.02
