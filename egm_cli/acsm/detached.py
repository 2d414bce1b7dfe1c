"""Starts for the roots off the arc. Seen from them, the arc turns the kernel φ into the coupling Jˣ.

`z` and `charges` are the sites and their spins, the central one first, or representatives of them.
"""

import numpy as np
from numpy.polynomial import hermite

from egm_cli.arrays import Array
from egm_cli.bethe.equations.newton import SEARCH, Linearisation, newton
from egm_cli.bethe.equations.torus import Torus, forces
from egm_cli.bethe.paths.site_path import SitePath
from egm_cli.bethe.paths.tracking import ATTEMPTS, follow
from egm_cli.gaudin.kernel import StrongCoupling


def is_crowded(bound: Array, nearest_site: float) -> bool:
    """Whether several bound roots reach so far out that the field of the bath is not uniform across them."""
    return bound.size > 1 and bool(np.abs(bound).max() > 0.2 * nearest_site)


def bound_start(torus: Torus, z: Array, charges: Array, count: int) -> Array:
    """In a uniform field h the bound roots are the zeros of a Taylor polynomial of e^(−2hλ)."""
    if not count:
        return np.zeros(0, complex)
    kernel = StrongCoupling(torus.K, torus.Kp)
    zeros = np.roots(np.cumprod([1, *(-count / np.arange(1, count + 1))])[::-1]) * count / 2 + 0j

    def uniform(shift: float) -> Array:
        return zeros / (kernel(z[1:] + shift) @ charges[1:])

    shift = 0.0
    while is_crowded(uniform(shift), z[1] + shift) and shift < min(torus.K / 4, 10):
        shift = 2 * shift + z[1]
    if not shift:
        return uniform(0)
    # Start with the bath further off, and bring it back.
    path = SitePath(z + shift * (z > 0), z, bend=0.1)

    def family(roots: Array, t: Array, _: Array) -> Linearisation:
        return forces((kernel, kernel), roots, charges, *path.at(t[:, None])).linearisation(roots, moving=True)

    start = newton(lambda roots, among: family(roots, np.zeros(1), among), uniform(shift)[None], SEARCH)
    return follow(family, start.points, ATTEMPTS[1]._replace(shortest=1e-15))[0]


def loose_start(torus: Torus, z: Array, charges: Array, count: int) -> Array:
    """On Im λ = K′/2 the field is real and has one zero. Near it the loose roots are Hermite's zeros."""
    if not count:
        return np.zeros(0, complex)
    x = np.linspace(z.min() - 0.1, z.max() + 0.1, 200)
    charges = charges * np.where(z > 0, 1, -1)  # its bound roots reverse the central spin
    terms = StrongCoupling(torus.K, torus.Kp).with_slope(x[:, None] - z + 0.5j * torus.Kp)
    field, slope = (part.real @ charges for part in terms)
    centre = np.interp(0, field, x)
    width = max(float(np.interp(centre, x, slope)), 1.0) ** -0.5
    return centre + width * hermite.hermroots([0] * count + [1]) + 0.5j * torus.Kp
