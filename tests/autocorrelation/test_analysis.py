import re

import numpy as np
import oracles
import pytest

from egm_cli import CentralSpin, Model, Sample, dynamics, load
from egm_cli.autocorrelation.analysis import final_level
from egm_cli.commands.dynamics.stored import by_axis, stored_curve
from egm_cli.gaudin.elliptic import couplings


def test_the_spectrum_of_a_free_spin_is_one_line_of_the_stated_width():
    result = dynamics(Model(0.5, 0.5, [0, 1], [0, 0]), field=(0, 0, 40), tmax=10)
    omega, across, along = (result[f"spectrum/{key}"] for key in ("omega", "xx", "zz"))
    assert np.trapezoid([across, along], omega) == pytest.approx([0.25, 0.25], abs=1e-12)
    assert min(across.min(), along.min()) > -1e-12
    assert omega[across.argmax()] == pytest.approx(40, abs=omega[1])
    half_width = np.interp(-along[0] / 2, -along[:8], omega[:8])
    assert 2 * half_width == pytest.approx(result["summary/resolution"][0], rel=0.02)


def test_decay_and_line_in_a_strong_field_are_gaussian():
    n, field = 10**4, 1e4
    sigma = np.sqrt(np.sum(couplings(np.linspace(0.2, 0.6, n - 1), 0.5)[2] ** 2) / 4)
    result = dynamics(CentralSpin(n=n), field=(0, 0, field), tmax=40 / sigma, points=3, effort=0.05)
    assert result["summary/first_decay"][:2] == pytest.approx(np.sqrt(2 * np.log(2)) / sigma, rel=0.01)
    assert np.isnan(result["summary/first_decay"][2])
    assert result["summary/final_level"] == pytest.approx([0, 0, 0.25], abs=1e-3)
    assert result["spectrum/xx"].max() == pytest.approx(0.25 / np.sqrt(2 * np.pi) / sigma, rel=0.02)


@pytest.mark.parametrize("n", [8, 10**5])
@pytest.mark.slow_after(1)
def test_the_usual_times_show_the_whole_story(n):
    result = dynamics(CentralSpin(n=n))
    first = result["summary/first_decay"]
    assert len(result) == 201
    assert 2 <= result["t"][-1] <= 10
    assert np.sum(result["t"] < 2 * first.min()) > 8
    assert first * np.sqrt(n) == pytest.approx([0.53] * 3, rel=0.1)


@pytest.mark.parametrize(("field", "tmax"), [(1e9, 5), (1e4, 1e-3), (0, 3e-4)])
@pytest.mark.slow
def test_a_record_that_ends_before_the_decay_reports_none(field, tmax):
    result = dynamics(CentralSpin(n=10**5), field=(0, field, 0), tmax=tmax, points=3, effort=0.1)
    assert np.isnan(result["summary/first_decay"]).all()


def lines(model, field=(0, 0, 0)):
    """The frequencies of C and their weights along each axis, from plain matrices."""
    probe = first_spin(model)
    energies, vectors = np.linalg.eigh(
        oracles.hamiltonian(model.k, model.spins, model.z, model.weights)
        + sum(b * one for b, one in zip(field, probe, strict=True))
    )
    weights = [np.abs(vectors.conj().T @ one @ vectors).ravel() ** 2 / energies.size for one in probe]
    return (energies[:, None] - energies).ravel(), np.array(weights)


def first_spin(model):
    x, i_y, z = oracles.spin_matrices(model.spins[0])
    others = np.eye(round(np.prod(2 * np.array(model.spins[1:]) + 1)))
    return [np.kron(one, others) for one in (x, -1j * i_y, z)]


FOUR = Model(0.5, [0.5] * 4, [0, 0.2, 0.4, 0.6], [-1, 0, 0, 0])
MIXED = Model(0.3, [1.5, 0.5, 1, 0.5], [0, 0.3, 0.9, 1.3], [-1, 0, 0, 0])
SPIN_ONE = Model(0.5, [1, 0.5, 0.5], [0, 0.8, 1.2], [-1, 0, 0])  # in a field, it has a weak line at twice that


@pytest.mark.parametrize(
    ("model", "field", "tmax", "method"),
    [
        *((FOUR, (0, 0, 0), tmax, "exact") for tmax in (0.3, 10, 1e4, 1e6)),
        (MIXED, (1, 2, 30), 7, "exact"),
        (FOUR, (0, 0, 40), 3, "typicality"),
        (FOUR, (0, 0, 3000), 10, "typicality"),  # the record ends early
    ],
)
@pytest.mark.slow_after(4)
def test_the_final_level_is_the_mean_of_the_curve(model, field, tmax, method):
    omega, weights = lines(model, field)
    mean = weights @ (np.cos(0.9 * tmax * omega) * np.sinc(0.1 * tmax * omega / np.pi))
    result = dynamics(model, field=field, tmax=tmax, points=3, method=method, tolerance=0.02)
    (error,) = result["summary/final_error"]
    assert np.abs(result["summary/final_level"] - mean).max() <= error <= (1e-7 if method == "exact" else 0.03)
    printed = re.search(r"xx (\S+), yy (\S+), zz (\S+), each ± (\S+)\.", result.notes[1]).groups()
    assert np.abs(np.array(printed[:3], float) - mean).max() <= float(printed[3])

    # The other routes have only the curve.
    level = final_level(stored_curve(result))
    assert np.abs(level.values[:, 0] - mean).max() <= level.error[0]
    assert level.error[0] < 1e-4 or method != "exact" or tmax > 100


@pytest.mark.parametrize(
    ("model", "field", "tmax"), [(FOUR, (0, 0, 0), 60), (MIXED, (1, 2, 3), 40), (MIXED, (0, 0, 0), 3)]
)
@pytest.mark.slow_after(1)
def test_the_first_decay_is_within_its_error(model, field, tmax):
    (omega, weights), t = lines(model, field), np.linspace(0, 3, 5001)
    result = dynamics(model, field=field, tmax=tmax, points=2)
    for axis, values in enumerate(weights @ np.cos(np.outer(omega, t))):
        lowest = np.minimum.accumulate(values)
        falling = lowest[: np.argmax(values - lowest > 0.02 * (values[0] - lowest))]
        halfway = np.interp(-(falling[0] + falling[-1]) / 2, -falling, t[: falling.size])
        assert (
            abs(result["summary/first_decay"][axis] - halfway)
            <= result["summary/first_decay_error"][axis]
            < halfway / 100
        )


@pytest.mark.parametrize(
    ("model", "field", "tmax"), [(FOUR, (0, 0, 0), 60), (MIXED, (1, 2, 3), 9), (SPIN_ONE, (10, 0, 0), 60)]
)
def test_the_curve_and_the_spectrum_are_within_their_errors(model, field, tmax):
    omega, weights = lines(model, field)
    result = dynamics(model, field=field, tmax=tmax, points=2)
    times, fine = stored_curve(result).fine
    assert np.all(np.abs(fine.values - weights @ np.cos(np.outer(omega, times))) <= fine.error)

    x = np.abs(result["spectrum/omega"][:, None] - omega) * tmax  # Bohman's window has this transform
    line = tmax * np.pi * (np.sinc((x - np.pi) / (2 * np.pi)) / (x + np.pi)) ** 2
    distance = np.abs(by_axis(result, "spectrum/") - 2 * weights @ line.T)
    assert np.all(distance <= result["spectrum/error"])


@pytest.mark.parametrize(("n", "method"), [(10, "typicality"), (10, "groups"), (10, "moving-field")])
@pytest.mark.parametrize("field", [(0, 0, 0), (0, 30, 40)])
def test_the_error_of_a_sampled_spectrum_holds(n, method, field):
    options = {"field": field, "tmax": 4, "tolerance": 0.02, "effort": 0.01}
    found, exact = (dynamics(CentralSpin(n=n), method=one, **options) for one in (method, "exact"))
    distance = np.abs(by_axis(found, "spectrum/") - by_axis(exact, "spectrum/"))
    assert np.all(distance <= found["spectrum/error"] + exact["spectrum/error"])


@pytest.mark.slow
def test_the_error_of_the_spectrum_covers_the_lines_of_total_spins_that_were_never_drawn():
    nuclei = [{"spin": s, "count": count, "A": A} for s, count, A in [(0.5, 9, 0.1), (0.5, 4, 0.07), (1, 2, 0.05)]]
    sample = Sample(nuclei, unit="none")
    found, exact = (dynamics(sample, tmax=3000, method=one, effort=0.02) for one in ("merged", "exact"))
    assert np.all(np.abs(found["spectrum/xx"] - exact["spectrum/xx"]) <= found["spectrum/error"])


@pytest.mark.parametrize("field", ["10 mT", "0.3 T"])
@pytest.mark.slow
def test_the_spectrum_of_a_dot_can_be_drawn_with_its_error(egm, field):
    def spectrum(seed):
        flags = "--field", f"{field},0,0", "--tmax", 1000, "--set", f"dynamics.seed={seed}", "-o", f"{seed}.h5"
        egm("dynamics", "-c", oracles.CONFIGS / "gaas-dynamics.yaml", *flags)
        return by_axis(result := load(f"{seed}.h5"), "spectrum/"), result["spectrum/error"], result["spectrum/omega"]

    (first, error, omega), (second, its_error, _) = spectrum(1), spectrum(2)
    assert np.all(np.abs(first - second) <= np.hypot(error, its_error))
    peak = np.where(omega > 0.1, first[2], 0).argmax()  # of the precession
    assert error[peak] < 0.15 * first[2, peak]


@pytest.mark.parametrize(
    ("bath", "field"), [({"k": 0.99, "a": 2.5, "b": 3.2}, 0), ({"a": 1.3, "b": 1.6}, 30), ({"a": 1.5, "b": 1.68}, 50)]
)
@pytest.mark.slow_after(1)
def test_a_slow_axis_of_an_anisotropic_bath_has_one_first_decay_at_any_span(bath, field):
    """The other axes have long decayed while this one is still falling."""
    results = [dynamics(CentralSpin(n=8, **bath), field=(0, 0, field), tmax=tmax) for tmax in (5, 10, 20, 50, 150, 300)]
    times, errors = (
        np.array([one[f"summary/{key}"][0] for one in results]) for key in ("first_decay", "first_decay_error")
    )
    assert (np.isnan(times[0]), errors[-1] < times[-1] / 20) == (True, True)
    assert not np.any(np.abs(times - times[-1]) > errors + errors[-1])


def test_the_final_level_of_no_span_and_of_one_beyond_all_precision(egm):
    assert dynamics(FOUR, times=[0], output="none.h5")["summary/final_level"] == pytest.approx([0.25] * 3)
    assert dynamics(FOUR, tmax=1e90, points=2, output="vast.h5")["summary/final_error"] <= 0.5
    egm("verify", "none.h5", "vast.h5")
