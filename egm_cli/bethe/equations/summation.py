"""Σ_{j≠i} sⱼ φ(zᵢ − zⱼ) for all i, and Chebyshev representatives of many real sites."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from egm_cli.arrays import Array, blocks
from egm_cli.host.threads import in_threads

# A pole one width beyond the end of an interval limits the error of n Chebyshev nodes to 5.8⁻ⁿ.
ORDER = 20
NODES = chebyshev.chebpts1(ORDER)
_CARDINAL = np.linalg.inv(chebyshev.chebvander(NODES, ORDER - 1))

_DIRECT_UP_TO = 1000
_LEAF = 32


def equivalent_charges(x: Array, charges: Array) -> Array:
    """Charges on NODES that act, from afar, like `charges` at x in [−1, 1]. Works along the last axis."""
    moments = np.empty((*x.shape[:-1], ORDER))
    previous, current = charges * x, charges
    for degree in range(ORDER):
        moments[..., degree] = current.sum(axis=-1)
        previous, current = current, 2 * x * current - previous
    return moments @ _CARDINAL


def site_sums(kernel: Callable[[Array], Array], z: Array, spins: Array, period: float) -> Array:
    """The sums for real sites within one `period` of an odd kernel that has no other pole within 1.5."""
    if z.size <= _DIRECT_UP_TO or z.dtype != float:
        first, second = np.triu_indices(z.size, 1)
        terms = np.zeros((z.size, z.size), z.dtype)
        terms[first, second] = kernel(z[first] - z[second])
        return (terms - terms.T) @ spins
    order = np.argsort(z)
    sums = np.empty_like(z)
    sums[order] = _tree_sums(kernel, z[order], spins[order], period)
    return sums


def _tree_sums(kernel: Callable[[Array], Array], z: Array, spins: Array, period: float) -> Array:
    """Halve the sorted sites again and again. Two boxes that are far apart interact through their nodes."""
    size, depth = z.size, int(np.ceil(np.log2(z.size / _LEAF)))
    padding = -size % (1 << depth)
    z, spins = np.pad(z, (0, padding), mode="edge"), np.pad(spins, (0, padding))
    sums = np.zeros_like(z)
    left, right = np.zeros(1, int), np.zeros(1, int)  # the pairs of boxes that are still too close
    for level in range(1, depth + 1):
        left, right = (2 * left[:, None] + [0, 0, 1, 1]).ravel(), (2 * right[:, None] + [0, 1, 0, 1]).ravel()
        boxes, charges = z.reshape(1 << level, -1), spins.reshape(1 << level, -1)
        low, high, occupied = boxes[:, 0], boxes[:, -1], charges[:, 0] > 0
        keep = (left <= right) & occupied[right]
        left, right = left[keep], right[keep]
        gap = np.minimum(low[right] - high[left], period - (high[right] - low[left]))
        far = (np.maximum((high - low)[left], (high - low)[right]) <= 1.2 * np.minimum(gap, 1)) & (gap > 0)
        radius = (high - low)[:, None] / 2
        x = (boxes - low[:, None]) / np.where(radius > 0, radius, 1) - 1
        nodes = radius * (NODES + 1)
        field = _exchange(kernel, low, nodes, equivalent_charges(x, charges), left[far], right[far])
        sums += chebyshev.chebval(x, (_CARDINAL @ field.T)[..., None], tensor=False).ravel()
        left, right = left[~far], right[~far]
    sums += _exchange(kernel, np.zeros(len(boxes)), boxes, charges, left, right).ravel()
    return sums[:size]


def _exchange(
    kernel: Callable[[Array], Array], origin: Array, points: Array, charges: Array, left: Array, right: Array
) -> Array:
    """The field that the boxes `left` and `right` make at each other's points, counted from `origin`."""

    def between(part: slice) -> tuple[Array, Array]:
        a, b = left[part], right[part]
        u = points[a, :, None] - points[b, None, :] + (origin[a] - origin[b])[:, None, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = np.where(u == 0, 0, kernel(u))
        reaction = -(charges[a, None, :] @ terms)[:, 0] * (a != b)[:, None]
        return (terms @ charges[b, :, None])[..., 0], reaction

    field = np.zeros_like(points)
    parts = list(blocks(left.size, 64))
    for part, (action, reaction) in zip(parts, in_threads(between, parts), strict=True):
        np.add.at(field, left[part], action)
        np.add.at(field, right[part], reaction)
    return field
