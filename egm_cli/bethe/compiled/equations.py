"""The Bethe equations for a path, at one division for each pair. With φ and p of `kernel.py`, the addition theorem is

    φ(a − b) = φ(a) − φ(b) + R        φ′(a − b) = const + p(a) + p(b) − R²        R = ½ (p′(a) + p′(b)) / (p(a) − p(b))

Only R needs a loop over the pairs: summed over all sources b, the rest is φ(a) Σ charge − Σ charge·φ(b).

It loses digits where a is near ±b, which a path can afford and a check cannot. Only the kernel of the roots is needed:
on two sheets each site acts from both, since φ(u) = φ₁(u) + φ₁(u − iK′) − iπ/2K.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.compiled.elementary import inverse, plus, rough_size, times
from egm_cli.bethe.compiled.kernel import POINT_FIELDS, CompiledPhi, Constants
from egm_cli.bethe.compiled.records import COMPLEX, LANES, REAL, Record, add, get, put, record_type
from egm_cli.bethe.equations.torus import PIN, Torus
from egm_cli.bethe.paths.site_path import SitePath
from egm_cli.host.compiled import inner

SOURCE = record_type(**POINT_FIELDS, velocity=COMPLEX)
ROOT = record_type(
    **POINT_FIELDS,
    force=COMPLEX,  # F
    drift=COMPLEX,  # ∂F/∂t
    diagonal=COMPLEX,  # ∂F/∂λ of the root itself
    stiffness=REAL,  # Σ |derivative of a term|
    cancelling=REAL,  # Σ |term|, which only the checks sum
    ratio=COMPLEX,  # R with the latest source, whose φ′ is in `slope`
    guess=COMPLEX,  # of the predictor
)

Values = tuple[complex, complex]  # p and p′/2 at a point

_ORIGIN = 0.37, 0.29  # beside the middle site, and as a part of the height: no symmetry puts two points at ±a
_TALLEST = 6.0  # a taller torus is a cylinder, as far as the origin goes


class Setting(NamedTuple):
    """What the equations of all states share."""

    kernel: Constants
    origin: complex  # from which the points a and b are measured
    pin: complex
    charges: Array  # of the sites, sheet after sheet
    background: float  # as in `Torus`

    @staticmethod
    def of(torus: Torus, spins: Array, z: Array) -> "Setting":
        kernel = torus.root_kernel
        assert isinstance(kernel, CompiledPhi)
        length = torus.background or np.ptp(z.real) or 1 / abs(torus.b)
        origin = complex(np.mean(z.real) + length * complex(_ORIGIN[0], _ORIGIN[1] * min(torus.height, _TALLEST)))
        charges = np.tile(spins, torus.sheet_offsets.size)
        return Setting(kernel.constants, origin, PIN * torus.closed, charges, torus.background)


def on_every_sheet(torus: Torus, path: SitePath) -> SitePath:
    start, end = ((torus.sheet_offsets[:, None] + z).ravel() for z in (path.start, path.end))
    return replace(path, start=start, end=end, onward=np.resize(path.onward, end.size))


def constant_terms(torus: Torus, spins: Array, windings: Array) -> Array:
    """Of F, for each state, besides PIN·(Σ λ − Σ charge·z)."""
    second_sheet = spins.sum() * 1j * (PIN * torus.Kp - 0.5 * math.pi / torus.K) if torus.closed else 0
    no_roots = np.zeros((len(windings), 0))
    return torus.twist(windings) + PIN * torus.defect(no_roots, 0, windings) + (torus.sheets - 1) * second_sheet


@inner
def values_at(point: Record, n: int) -> Values:
    return get(point.p, n), get(point.half_slope, n)


@inner
def add_common_source(setting: Setting, root: Record, source: Values, charge: float) -> None:
    """F += charge·R(λ, u), for one u in all lanes. A site has its spin as its charge, and a root −1."""
    for n in range(LANES):  # two short loops run faster than a long one
        _begin_pair(root, n, source)
    for n in range(LANES):
        _end_pair(setting, root, n, source, charge)


@inner
def add_own_source(setting: Setting, root: Record, sources: Record, charge: float) -> None:
    """The same, where each lane has a u of its own."""
    for n in range(LANES):
        _begin_pair(root, n, values_at(sources, n))
    for n in range(LANES):
        _end_pair(setting, root, n, values_at(sources, n), charge)


@inner
def add_reaction(other: Record, root: Record) -> None:
    """On the root that was the latest source. R is odd, and φ′ even."""
    for n in range(LANES):
        _add_term(other, n, -1.0, -get(root.ratio, n), get(root.slope, n))


@inner
def add_drift(root: Record, site: Record, charge: float) -> None:
    """For the site that was the latest source."""
    for n in range(LANES):
        add(root.drift, n, times(-charge, get(root.slope, n) * get(site.velocity, n)))


@inner
def _begin_pair(root: Record, n: int, source: Values) -> None:
    p, half_slope = source
    put(root.ratio, n, (get(root.half_slope, n) + half_slope) * inverse(get(root.p, n) - p))


@inner
def _end_pair(setting: Setting, root: Record, n: int, source: Values, charge: float) -> None:
    ratio = get(root.ratio, n)
    slope = get(root.p, n) + plus(setting.kernel.slope_of_pair, source[0]) - ratio * ratio
    _add_term(root, n, charge, ratio, slope)
    put(root.slope, n, slope)


@inner
def _add_term(root: Record, n: int, charge: float, value: complex, slope: complex) -> None:
    add(root.force, n, times(charge, value))
    add(root.diagonal, n, times(charge, slope))
    root.stiffness[n] += abs(charge) * rough_size(slope)
