"""H as a sum of products of ladder operators with real factors, which is the form that `chebyshev.py` applies.

The real and imaginary part of a state count as one more spin 1/2, on which i acts as S⁺ − S⁻.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.exact.spin_hamiltonian import SpinHamiltonian

PART, CENTRE = range(2)  # the first two sites. The nuclei follow
LOWER, ALONG_Z, RAISE, NOTHING, PRODUCTS = range(5)  # actions on a site. PRODUCTS + 3μ + ν is μ after ν
NO_TABLE = -1

_ONE_STEP = np.array([1, 0, -1])
SOURCE = np.array([*_ONE_STEP, 0, *np.add.outer(_ONE_STEP, _ONE_STEP).ravel()])
"""For each action, the level that it reads less the one that it writes."""

_CARTESIAN = np.array([[0.5, 0, 0.5], [0.5j, 0, -0.5j], [0, 1, 0]])  # Sˣ, Sʸ and Sᶻ, from S⁻, Sᶻ and S⁺

Factors = tuple[tuple[int, int], ...]  # up to three times a site and its action


class Products(NamedTuple):
    factors: Array  # (T, 3, 2): sites and actions, filled up with NOTHING
    strengths: Array  # (T,)
    tables: Array  # (T,)


class CutTerms(NamedTuple):
    """H = Σ (a product on the outer sites) ⊗ (a table). A table is a sum of products on the inner sites."""

    outer: Products  # each with the table that it multiplies, or NO_TABLE
    inner: Products  # each with the table that it adds to
    moves: Array  # (outer products, sites): the level that each reads less the one that it writes


class Terms:
    """They do not depend on the sizes of the spins."""

    def __init__(self, H: SpinHamiltonian) -> None:
        self._products, self._sites = list(_real_products(H)), CENTRE + H.spins.size
        self._cuts: dict[int, CutTerms] = {}
        self.is_real = all(factors[0][0] != PART for _, factors in self._products)
        moves = len({self._moves(factors) for _, factors in self._products})
        self.work = moves if self.is_real else moves / 3  # in terms of a real H. Complex ones share what they read

    def __len__(self) -> int:
        return len(self._products)

    def cut(self, first_inner: int) -> CutTerms:
        if first_inner not in self._cuts:
            self._cuts[first_inner] = self._cut(first_inner)
        return self._cuts[first_inner]

    def _cut(self, first_inner: int) -> CutTerms:
        """Products that differ only on the inner sites share a table, and so do those that differ only elsewhere."""
        sums = defaultdict[tuple[tuple[int, ...], Factors], dict[Factors, float]](dict)
        for strength, factors in self._products:
            outside = tuple(factor for factor in factors if factor[0] < first_inner)
            sums[self._moves(factors), outside][factors[len(outside) :]] = strength

        tables: dict[tuple[tuple[Factors, float], ...], int] = {}
        outer = []
        for (moves, outside), inside in sums.items():
            scale = max(inside.values(), key=abs)
            table = tuple((factors, strength / scale) for factors, strength in inside.items())
            outer.append((moves, tables.setdefault(table, len(tables)) if any(inside) else NO_TABLE, outside, scale))
        return CutTerms(
            _as_arrays([(outside, scale, table) for _, table, outside, scale in outer]),
            _as_arrays([(*product, number) for table, number in tables.items() for product in table]),
            np.array([moves for moves, *_ in outer], np.int64).reshape(-1, self._sites),
        )

    def _moves(self, factors: Factors) -> tuple[int, ...]:
        actions = dict(factors)
        return tuple(int(SOURCE[actions.get(site, NOTHING)]) for site in range(self._sites))


def _real_products(H: SpinHamiltonian) -> Iterator[tuple[float, Factors]]:
    """With their factors in the order of the sites."""
    for strength, factors in _complex_products(H):
        if strength.real:
            yield strength.real, factors
        if strength.imag:
            yield strength.imag, ((PART, RAISE), *factors)
            yield -strength.imag, ((PART, LOWER), *factors)


def _complex_products(H: SpinHamiltonian) -> Iterator[tuple[complex, Factors]]:
    fields, tensors = H.fields @ _CARTESIAN, _CARTESIAN.T @ H.tensors @ _CARTESIAN
    for i, μ in np.argwhere(fields).tolist():
        yield fields[i, μ], ((CENTRE + i, μ),)
    for i, j, μ, ν in np.argwhere(tensors).tolist():
        on_one_site, on_two = ((CENTRE + i, PRODUCTS + 3 * μ + ν),), ((CENTRE + i, μ), (CENTRE + j, ν))
        yield tensors[i, j, μ, ν], on_one_site if i == j else on_two


def _as_arrays(products: list[tuple[Factors, float, int]]) -> Products:
    factors = [[*own, *[(PART, NOTHING)] * (3 - len(own))] for own, _, _ in products]
    return Products(
        np.array(factors, np.int64).reshape(-1, 3, 2),
        np.array([strength for _, strength, _ in products], float),
        np.array([table for _, _, table in products], np.int64),
    )


def matrix_elements(multiplets: Sequence[Array]) -> tuple[Array, Array]:
    """The number of levels of each site, and [site, action, level]: the element that leads to this level.

    A site has the levels of one spin after another, each from Sᶻ = −s up.
    """
    sizes = [np.rint(2 * spins + 1).astype(np.int64) for spins in multiplets]
    levels = np.array([own.sum() for own in sizes])
    s, m = np.zeros((2, levels.size, 1, levels.max()))
    for site, (spins, own) in enumerate(zip(multiplets, sizes, strict=True)):
        s[site, 0, : levels[site]] = spins.repeat(own)
        m[site, 0, : levels[site]] = np.arange(levels[site]) - (own.cumsum() - spins - 1).repeat(own)
    m = m + _ONE_STEP[:, None]  # one level up, the level itself, one down
    ladder = np.stack([np.sqrt(np.abs((s - m) * (s + m + 1))), m, np.sqrt(np.abs((s + m) * (s - m + 1)))], axis=2)
    single = ladder[:, ALONG_Z]
    products = (single[:, :, None] * ladder).reshape(levels.size, 9, -1)
    return levels, np.concatenate([single, np.ones_like(single[:, :1]), products], axis=1)
