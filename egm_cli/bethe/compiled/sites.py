"""`paths/site_path.py` for a block of states, whose lanes are each at a t of their own."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.compiled.block import Block
from egm_cli.bethe.compiled.elementary import modulus, times
from egm_cli.bethe.compiled.equations import Setting, on_every_sheet
from egm_cli.bethe.compiled.kernel import evaluate_point
from egm_cli.bethe.compiled.records import LANES, Record, plain, put
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.site_path import FieldPath, SitePath
from egm_cli.host.compiled import compiled, inner


class BlockPath(NamedTuple):
    """A `SitePath` on every sheet."""

    end: Array
    way: Array
    bow: Array
    onward: Array
    others: Array  # Re z of the outermost sites after the first two, which lie beyond them all
    period: float  # 2K
    stride: float  # infinite where the distances of the sites put no limit on the steps
    longest: float
    field: FieldPath

    @staticmethod
    def of(torus: Torus, path: SitePath, stride: float) -> "BlockPath":
        sites, others = on_every_sheet(torus, path), np.sort(path.end.real[2:])
        outermost, onward = np.concatenate([others[:1], others[-1:]]), plain(np.asarray(sites.onward))
        field = FieldPath(*map(complex, path.field))
        end, way, bow = map(plain, (sites.end, sites.way, sites.bow))
        return BlockPath(end, way, bow, onward, outermost, 2 * torus.K, stride, float(path.longest), field)


@compiled
def set_out(setting: Setting, path: BlockPath, block: Block) -> None:
    """All sites, and the field, at t = 0."""
    for n in range(LANES):
        place_field(path, 0.0, block.shared[0], n)
    for j in range(block.sites.size):
        for n in range(LANES):
            place_site(path, j, 0.0, block.sites[j], n)
        evaluate_point(setting.kernel, setting.origin, block.sites[j])


@inner
def _at(path: BlockPath, j: int, t: float) -> tuple[complex, complex]:
    """Site j and its velocity, as in `SitePath.at`."""
    way, bow = path.way[j], path.bow[j]
    return path.end[j] - times(1 - t, way - times(t, bow)), way + times(1 - 2 * t, bow) if t < 1 else path.onward[j]


@inner
def place_site(path: BlockPath, j: int, t: float, site: Record, n: int) -> None:
    place, velocity = _at(path, j, t)
    put(site.u, n, place)
    put(site.velocity, n, velocity)


@inner
def place_field(path: BlockPath, t: float, shared: Record, n: int) -> None:
    """As in `FieldPath.twist`."""
    centre, start, end = path.field
    if t == 0 or start != end:  # otherwise it stays as `set_out` has put it
        distance = cmath.exp(end + times(1 - t, start - end))
        put(shared.twist, n, -(centre + distance))
        put(shared.twist_rate, n, distance * (start - end))


@inner
def longest_step(path: BlockPath, t: float) -> float:
    """As in `Motion`."""
    longest = path.longest
    if path.stride < math.inf:
        apart = abs(_at(path, 0, t)[0].real - _at(path, 1, t)[0].real)
        for moving in range(2):
            place, velocity = _at(path, moving, t)
            clearance = min(path.period - apart, 1 + apart / 4)
            for other in path.others:
                distance = abs(place.real - other)
                clearance = min(clearance, distance, abs(path.period - distance))
            longest = min(longest, path.stride * clearance / modulus(velocity))
    return longest
