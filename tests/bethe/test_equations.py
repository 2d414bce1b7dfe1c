import mpmath as mp
import numpy as np
import pytest

from egm_cli.bethe.equations.summation import site_sums
from egm_cli.bethe.equations.torus import Torus
from egm_cli.gaudin.elliptic import periods
from egm_cli.gaudin.kernel import Phi


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(60):
        yield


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
