"""The special functions, and the sums and derivatives made of them."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import oracles
import pytest

from egm_cli.bethe.equations.summation import site_sums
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


@pytest.mark.parametrize("sheets", [1, 2])
@pytest.mark.parametrize("k", [0, 1e-6, 0.5, 1 - 1e-12, 1])
def test_jacobian_and_drift_match_differences(k, sheets):
    rng, torus, step = np.random.default_rng(3), Torus(*periods(k), sheets), 1e-6
    roots, spins = rng.normal(size=(1, 5)) + 1j * rng.normal(size=(1, 5)), np.array([0.5, 1, 3.5])
    z, velocity, windings = rng.normal(size=3), rng.normal(size=3), np.array([1 + 1j])
    local = torus.equations(roots, windings, spins, z, velocity)

    def slope(root_step, site_step):
        ends = [torus.equations(roots + sign * root_step, windings, spins, z + sign * site_step) for sign in (1, -1)]
        return (ends[0].values - ends[1].values)[0] / (2 * step)

    assert local.jacobian[0] == pytest.approx(
        np.array([slope(step * unit, 0) for unit in np.eye(5)]).T, rel=1e-6, abs=1e-7
    )
    assert local.drift[0] == pytest.approx(slope(0, step * velocity), rel=1e-6, abs=1e-7)
    assert local.jacobian[0] == pytest.approx(local.jacobian[0].T)


@pytest.mark.parametrize("k", [0, 0.5, 1 - 1e-9])
def test_tree_sums_equal_direct_sums(k):
    rng, (K, Kp) = np.random.default_rng(4), periods(k)
    z = rng.permutation(np.concatenate([rng.uniform(0, 1e-3, 700), rng.uniform(K, 1.9999 * K, 1400)]))
    spins, kernel = rng.integers(1, 4, z.size) / 2, Phi(K, Kp)
    terms = np.nan_to_num(kernel(z[:, None] - z), posinf=0)
    assert np.all(np.abs(site_sums(kernel, z, spins, 2 * K) - terms @ spins) < 1e-13 * (np.abs(terms) @ spins))
