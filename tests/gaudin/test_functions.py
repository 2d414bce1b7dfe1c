"""The special functions."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import oracles
import pytest

from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.precision.torus import PreciseTorus, precision
from egm_cli.gaudin.elliptic import complement, couplings, incomplete_integral, periods
from egm_cli.gaudin.kernel import Phi, StrongCoupling

MODULI = [1e-6, 1e-3, 0.1, 0.1716, 0.5, 0.9, 0.999, 1 - 1e-6, 1 - 1e-9, 1 - 1e-12]


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(60):
        yield


@pytest.mark.parametrize("k", MODULI)
def test_phi_and_its_slope_match_theta_functions(k):
    rng, (K, Kp) = np.random.default_rng(1), periods(k)
    assert (K, Kp) == pytest.approx([float(period) for period in oracles.periods(k)], rel=1e-15)
    u = np.append(rng.uniform(-3, 3, 12) * K + 1j * rng.uniform(-1.5, 1.5, 12) * Kp, [1e-9, 1e-7j, K + 0.5j * Kp])
    values, slopes = Phi(K, Kp).with_slope(u)
    assert values == pytest.approx([complex(oracles.phi(x, k)) for x in u], rel=1e-13, abs=1e-13)
    assert slopes == pytest.approx([complex(mp.diff(lambda x: oracles.phi(x, k), x)) for x in u], rel=1e-12, abs=1e-12)
    assert Phi(K, 2 * Kp)(u) == pytest.approx([complex(oracles.theta_term(1, x, k)) for x in u], rel=1e-13, abs=1e-13)
    assert Phi(K, Kp)(u[:12].real) == pytest.approx(
        [float(oracles.phi(x, k)) for x in u[:12].real], rel=1e-13, abs=1e-13
    )


@pytest.mark.parametrize("k", [0, *MODULI, 1])
def test_couplings_match_mpmath_over_several_periods(k):
    K, Kp = periods(k)
    u = np.append(np.random.default_rng(2).uniform(-5, 5, 20) * min(K, 20), [1e-9, 0.999 * min(K, 20)])
    expected = np.array([oracles.couplings(x, k) for x in u], float).T
    assert couplings(u, k) == pytest.approx(expected, rel=1e-12, abs=1e-14)
    assert StrongCoupling(K, Kp)(u) == pytest.approx(expected[0], rel=1e-12)


def test_the_kernel_at_the_ends():
    u = np.array([0.3 + 0.2j, -2 + 5j, 0.1 - 400j])
    assert Phi(*periods(0))(u) == pytest.approx(1 / np.tan(u))
    assert Phi(*periods(1))(u) == pytest.approx(2 / np.tanh(2 * u))


@pytest.mark.parametrize("k", MODULI)
def test_incomplete_integral(k):
    angles = np.array([-2.9, 0.1, 1.0, 1.5, 2.0])
    expected = [float(mp.ellipf(angle, mp.mpf(k) ** 2)) for angle in angles]
    assert incomplete_integral(angles, complement(k)) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("k", [1e-6, 0.5, 1 - 1e-9])
def test_the_precise_kernels_have_all_their_digits(k):
    u = np.array([0.3 + 0.2j, -7 + 2.5j])
    with precision(200):
        torus = PreciseTorus.like(Torus(*periods(k), sheets=2), Fraction(k))
        found = [
            [mp.mpc(*(part.mid().str(55, radius=False) for part in (x.real, x.imag))) for x in kernel(torus.lift(u))]
            for kernel in torus.kernels
        ]
    for x, both, first in zip(u, *found, strict=True):
        assert abs(both - oracles.phi(x, k)) < 1e-48
        assert abs(first - oracles.theta_term(1, x, k)) < 1e-48
