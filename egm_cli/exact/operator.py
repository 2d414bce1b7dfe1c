"""H in one sector, as a short sum of Kronecker products.

The spins are cut into an outer and an inner group, and a vector into rows: one for each outer state, holding
the inner states that complete its parity. Reversing all spins pairs the rows, and one of each pair is kept.
A row that is its own partner keeps half of its entries. Every matrix here has the size of one group, about
the square root of the whole. With no outer spins there is one row, and its matrix is H itself.

In a field the axes are those of `field_frame.py`. No rows are paired then, and in an integrable field the inner states
complete the total spin along the axis.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from egm_cli.arrays import Array
from egm_cli.exact.basis import Group, Matrix, symmetry_of_sector
from egm_cli.exact.field_frame import in_frame, is_in_sector
from egm_cli.gaudin.model import Model


class Rows(NamedTuple):
    """Rows of one kind. The columns of the two matrices span the outer and the inner space."""

    outer: Matrix
    inner: Matrix
    paired: bool  # each stands for itself and its reverse, with weight 1/√2 each

    @property
    def size(self) -> int:
        return int(self.outer.shape[1] * self.inner.shape[1])


class Term(NamedTuple):
    """outer ⊗ inner, from the rows of kind `source` to those of kind `target`."""

    target: int
    source: int
    outer: Matrix
    inner: Matrix


def cut(model: Model, inner_dimension: float) -> tuple[Array, Array]:
    """The outer and the inner sites. Those with most bonds are outside, where each costs one term."""
    bonds = model.exchange().any(axis=0).sum(axis=1)
    order = np.argsort(bonds, kind="stable")
    count = max(np.searchsorted(np.cumprod(2 * model.spins[order] + 1), inner_dimension, side="right"), 1)
    return order[count:], order[:count]


class Hamiltonian:
    """H = Σ outer ⊗ inner on the whole space, ready to be restricted to sectors."""

    def __init__(self, model: Model, inner_dimension: float = math.inf) -> None:
        self.model = model
        out, inside = cut(model, inner_dimension)
        self.outer, self.inner = Group(model.spins[out]), Group(model.spins[inside])
        self._sites = np.concatenate([out, inside])
        exchange = in_frame(model, model.exchange())

        def within(group: Group, sites: Array) -> Matrix:
            return group.hamiltonian(exchange[:, sites][:, :, sites]) + group.field(along_z=model.local_fields[sites])

        self.products = [
            (within(self.outer, out), _identity(self.inner)),
            (_identity(self.outer), within(self.inner, inside)),
        ]
        for site, one in zip(out, np.eye(out.size), strict=True):
            x, y, z = exchange[:, site, inside]
            if exchange[:, site, inside].any():
                flip, pair = (x + y) / 4, (x - y) / 4
                self.products += [
                    (self.outer.field(raising=one), self.inner.field(raising=pair, lowering=flip)),
                    (self.outer.field(lowering=one), self.inner.field(raising=flip, lowering=pair)),
                    (self.outer.field(along_z=one), self.inner.field(along_z=z)),
                ]

    def sector(self, *sector: int) -> tuple[list[Rows], list[Term]]:
        kinds, sign = self._kinds(*sector)
        terms = []
        for source, right in enumerate(kinds):
            images = [(right.outer, right.inner)]
            if right.paired:
                images.append((sign * right.outer[::-1], right.inner[::-1]))
            for target, left in enumerate(kinds):
                if abs(target - source) > 1 and self.model.has_field:  # H moves at most one quantum between the groups
                    continue
                # H commutes with the reversal, so the left side needs only one row of each pair.
                weight = math.sqrt((1 + left.paired) / (1 + right.paired))
                for outer, inner in self.products:
                    for outer_image, inner_image in images:
                        if (outer_part := left.outer.T @ (outer @ outer_image)).nnz:
                            inner_part = Matrix(left.inner.T @ (inner @ inner_image))
                            terms.append(Term(target, source, Matrix(weight * outer_part), inner_part))
        return kinds, [term for term in terms if term.inner.nnz]

    def embedding(self, *sector: int) -> Callable[[Array], Array]:
        """From a vector of the sector to the product basis of `numpy.kron`, with Sᶻ from +s down."""
        kinds, sign = self._kinds(*sector)
        starts = np.cumsum([rows.size for rows in kinds])[:-1]
        shape = np.rint(2 * self.model.spins[self._sites] + 1).astype(int)

        def embed(vector: Array) -> Array:
            whole = np.zeros((self.outer.dimension, self.inner.dimension))
            for rows, entries in zip(kinds, np.split(vector, starts), strict=True):
                part = rows.outer @ (rows.inner @ entries.reshape(rows.outer.shape[1], -1).T).T
                if rows.paired:
                    part *= math.sqrt(0.5)
                    whole += sign * part[::-1, ::-1]
                whole += part
            return whole.reshape(shape).transpose(np.argsort(self._sites)).ravel()[::-1]

        return embed

    def _kinds(self, l: int, m: int, quanta: int | None = None) -> tuple[list[Rows], int]:
        if quanta is not None:
            return [rows for rows in self._rows_in_field(quanta) if rows.size], 0
        parity, sign = symmetry_of_sector(self.model.total_spin, l, m)
        return [rows for rows in self._rows(parity, sign) if rows.size], sign

    def _rows(self, parity: int, sign: int) -> Iterator[Rows]:
        outer, inner = self.outer, self.inner
        kept = np.arange(outer.dimension // 2 if sign else outer.dimension)
        for kind in (0, 1):
            completing = np.flatnonzero(inner.parity == (parity + kind) % 2)
            yield Rows(outer.select(kept[outer.parity[kept] == kind]), inner.select(completing), sign != 0)
        if sign and outer.dimension % 2:
            middle = outer.dimension // 2
            combinations = inner.sector_basis((parity + outer.parity[middle]) % 2, sign)
            yield Rows(outer.select(np.array([middle])), combinations, paired=False)

    def _rows_in_field(self, quanta: int) -> Iterator[Rows]:
        outer, inner = (group.quanta.sum(axis=0) for group in (self.outer, self.inner))
        kinds = outer if self.model.is_integrable else outer % 2
        for kind in range(kinds.max() + 1):
            completing = np.flatnonzero(is_in_sector(self.model, inner + kind, quanta))
            yield Rows(self.outer.select(np.flatnonzero(kinds == kind)), self.inner.select(completing), paired=False)

    def matrix(self, *sector: int) -> Matrix:
        """The sector's matrix, stored. For a Hamiltonian with no outer spins."""
        size = self.model.sector_dimension(*sector)
        return sum((term.inner * term.outer[0, 0] for term in self.sector(*sector)[1]), Matrix((size, size)))


def _identity(group: Group) -> Matrix:
    return sparse.eye_array(group.dimension, format="csr")
