"""Samples whose precession outlasts the first decay: by an echo, a resonance, or the beats of a strong nucleus."""

import numpy as np
import pytest
from random_samples import values
from sample_oracles import gaussian_limit
from scipy.stats import binom
from spin_systems import choice_for, of_section

from egm_cli import Sample, dynamics
from egm_cli.autocorrelation.reductions.representatives import Population

DONOR = [{"isotope": "31P", "A": 117.53}, {"isotope": "29Si", "count": 10_000, "envelope": "3d", "A": 0.08}]


@pytest.mark.parametrize(("count", "larmor", "span"), [(10**6, 0.1, 140), (10**4, 0.15, 50), (10**4, 1, 200)])
@pytest.mark.slow
def test_the_error_covers_the_echoes_of_a_heavy_hole(count, larmor, span):
    """Its couplings are along z, and the field turns only the nuclei."""
    coupling, times = 2 / count**0.5, np.linspace(0, span, 401)
    nuclei = [{"spin": 0.5, "count": count, "A": [0, 0, coupling], "gamma": larmor}]
    sample = Sample(nuclei, unit="none", g=[0, 0, 1], field=[1, 0, 0])
    result = dynamics(sample, times=times, method="moving-field", tolerance=0.01, effort=0.03)
    frequency = np.hypot(larmor, coupling / 2)
    exact = (1 - (coupling / frequency * np.sin(frequency * times / 2)) ** 2 / 2) ** count / 4
    assert exact[times > 10].max() > 0.2
    assert np.all(np.abs(result["xx"] - exact) <= result["error"] + 1e-9)
    assert result["error"][times < 3].max() <= 0.02


def test_an_echo_is_computed_if_the_central_spin_does_not_move_the_nuclei():
    nuclei = [{"spin": 1, "count": 10**9, "A": [0, 0, 1.5**0.5 / 10**4.5], "Q": [0.1, -0.1, 0]}]
    times = np.array([1, 15, 30, 10 * np.pi, 33])
    result = dynamics(Sample(nuclei, unit="none"), times=times, method="moving-field", tolerance=0.008)
    assert np.all(np.abs(result["xx"] - np.exp(-50 * np.sin(times / 10) ** 2) / 4) <= result["error"])
    assert result["error"].max() <= 0.008


@pytest.mark.parametrize(("count", "field", "span"), [(100, 0.5, 250), (100, 0.3, 150), (10**4, 0.3, 1500)])
@pytest.mark.slow_after(1)
def test_the_error_covers_the_revivals_of_a_hole_in_a_field_across_its_axis(count, field, span):
    """Each value of the nuclear field revives at a time of its own."""
    sample = Sample([{"spin": 0.5, "count": count, "A": [0, 0, count**-0.5]}], unit="none", field=[field, 0, 0])
    result = dynamics(sample, tmax=span, points=401, method="moving-field", effort=0.03)
    up = np.arange(count + 1)
    frequencies = np.hypot(field, (up - count / 2) / count**0.5)
    exact = np.cos(np.outer(result["t"], frequencies)) @ binom.pmf(up, count, 0.5) / 4
    assert np.all(np.abs(result["yy"] - exact) <= result["error"])
    assert result["error"].max() < 3 * np.abs(result["yy"] - exact).max()


def test_a_vast_field_does_not_overflow_single_precision():
    sample = Sample([{"spin": 0.5, "count": 100, "A": 0.1}], unit="none", field=[0, 0, 1e12])
    result = dynamics(sample, times=[80], method="moving-field", effort=0.01)
    assert result["zz"] == pytest.approx(0.25, abs=1e-4)


def rare_and_resonant():
    many = [{"spin": 0.5, "count": 10**9, "A": np.eye(3) * one * 1e-5} for one in np.linspace(0.5, 1.3, 40)]
    rare = {"spin": 0.5, "count": 10**7, "A": np.eye(3) * 3e-5, "gamma": -1}
    return {"unit": "none", "field": [0, 0, 8], "nuclei": [*many, rare]}


def test_a_rare_isotope_that_moves_the_field_is_always_drawn():
    population = Population(of_section(rare_and_resonant()).nuclei, 0.5)
    assert population.shares[-1] < 0.003
    assert all(population.drawn(np.full(4, place)).zeeman.any() for place in (0.01, 0.5, 0.99))


@pytest.mark.slow
def test_a_rare_isotope_in_resonance_relaxes_the_spin():
    section, times = rare_and_resonant(), [1.6, 8, 24, 32]
    result = dynamics(Sample(**section), times=times, method="moving-field", tolerance=6e-3)
    exact, its_error = gaussian_limit(section, times, 0.08, 10_000)
    assert exact[2, 2, -1] < 0.23
    assert np.all(np.abs(values(result) - exact.reshape(9, -1)) <= np.hypot(result["error"], its_error))


@pytest.mark.slow
def test_the_error_covers_a_single_nucleus_in_resonance():
    nuclei = [{"spin": 0.5, "count": 2500, "A": 0.04}, {"spin": 0.5, "A": 0.15, "gamma": -1}]
    sample, times = Sample(nuclei, unit="none", field=[0, 0, 8]), [10, 20, 35, 40]
    result, exact = (dynamics(sample, times=times, method=one, effort=0.03) for one in ("moving-field", "merged"))
    assert np.all(np.abs(values(result) - values(exact)) <= np.hypot(result["error"], exact["error"]))
    assert result["error"].max() <= 0.04


def test_a_donor_at_x_band_beats_until_the_weak_nuclei_dephase_it():
    sample = Sample(DONOR, unit="MHz", g=1.9985, field=[0, 0, "0.35 T"])
    result = dynamics(sample, tolerance=4e-3)
    (line,) = (note for note in result.notes if "makes beats" in note)
    decay = float(line.split()[-2])
    assert decay == pytest.approx(2**0.5 / (2e-3 * np.pi * 0.04 * (1e4 * 0.75 * np.pi**0.5 / 2**1.5) ** 0.5), rel=1e-3)
    assert 3 * decay < result["t"][-1] < 10 * decay
    envelope = np.abs(np.cos(1e-3 * np.pi * 117.53 * result["t"])) * np.exp(-((result["t"] / decay) ** 2)) / 4
    assert np.all(np.abs(np.hypot(result["xx"], result["xy"]) - envelope) <= 2**0.5 * result["error"] + 2e-4)
    assert result["error"].max() <= 4e-3
    halfway, error = result["summary/first_decay"][0], result["summary/first_decay_error"][0]
    assert abs(halfway - decay * np.log(2) ** 0.5) <= error < halfway / 6
    assert "the peaks of the beats" in " ".join(result.notes)


def test_a_strong_nucleus_among_too_many_to_merge_is_kept_apart_from_the_start():
    nuclei = [{"spin": 0.5, "A": one * np.eye(3)} for one in (150, *np.exp(-np.arange(600) / 50))]
    choice = choice_for(of_section({"nuclei": [one | {"gamma": 1} for one in nuclei], "field": [0, 0, 1]}), "auto")
    assert (next(choice.methods()), choice.route("moving-field").first_settings()["theory"]) == ("moving-field", 1)


@pytest.mark.parametrize("coupling", [1e-9, 1e-200])
def test_an_entry_with_no_share_in_the_field_changes_nothing(coupling):
    nuclei = [{"spin": 0.5, "count": 10**4, "A": A} for A in ([0, 0, 0.02], [coupling, 0, 0])]
    result = dynamics(Sample(nuclei, unit="none"), times=[0.5, 1, 2], method="moving-field")
    assert np.all(np.abs(result["xx"] - np.cos(0.01 * result["t"]) ** 10**4 / 4) <= result["error"])
