import numpy as np
import pytest
from scipy import integrate

from egm_cli.acsm.system import System


def test_bath_sites_sit_at_the_quantiles():
    corners = np.array([[0.2, 0], [0.3, 0], [0.5, 2], [0.6, 0], [0.7, 0], [1.0, 1]])
    z = System(0.5, 0.2, 1.0, 0.5, 0.5, tuple(map(tuple, corners))).bath(22)
    mass = [integrate.quad(np.interp, 0.2, site, args=tuple(corners.T), points=corners[:, 0])[0] for site in z]
    assert np.array(mass) / mass[-1] == pytest.approx(np.arange(21) / 20, abs=1e-13)


@pytest.mark.parametrize("n", [4, 6, 12, 1000])
def test_a_site_on_a_zero_of_the_density_goes_to_its_start(n):
    for corners, middle in ((((0.2, 1), (0.4, 0), (0.6, 1)), 0.4), (((0.1, 1), (0.2, 0), (0.7, 0), (0.8, 1)), 0.2)):
        assert System(0.5, corners[0][0], corners[-1][0], 0.5, 0.5, corners).bath(n)[n // 2 - 1] == middle
