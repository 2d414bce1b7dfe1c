import numpy as np
import pytest

from egm_cli import CentralSpin, Model, dynamics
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
def test_the_usual_times_show_the_whole_story(n):
    result = dynamics(CentralSpin(n=n))
    first = result["summary/first_decay"]
    assert len(result) == 201
    assert 2 <= result["t"][-1] <= 10
    assert np.sum(result["t"] < 2 * first.min()) > 8
    assert first * np.sqrt(n) == pytest.approx([0.53] * 3, rel=0.1)


@pytest.mark.parametrize(("field", "tmax"), [(1e9, 5), (1e4, 1e-3), (0, 3e-4)])
def test_a_record_that_ends_before_the_decay_reports_none(field, tmax):
    result = dynamics(CentralSpin(n=10**5), field=(0, field, 0), tmax=tmax, points=3, effort=0.1)
    assert np.isnan(result["summary/first_decay"]).all()
