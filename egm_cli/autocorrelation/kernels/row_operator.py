"""H in the form in which `chebyshev.py` applies it to a state, in single precision.

A state is a real vector over [outer nuclei, central spin, real or imaginary part, inner nuclei]. The inner nuclei make
a row, padded with zeros to a length that the processor likes. A term of H changes the levels of a few sites, which
shifts the index by a constant. So a row of H·x is a short sum of shifted rows of x, each times a number and perhaps a
table.

Reading memory costs more than the arithmetic, so a block of rows is computed together. If H is complex, a block has
four rows, since one row of x serves both parts and two levels of the central spin. If H is real, a block has just the
two parts, which share their factors and tables.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.kernels.ladder import CENTRE, PART, Products, Terms, matrix_elements
from egm_cli.host.compiled import compiled, inner
from egm_cli.host.lanes import SINGLES

SHORTEST_ROW = 100  # numbers. Shorter rows need more entries, and longer ones more tables

BLOCK = 4  # rows, at most

ENTRY = np.dtype([("shift", np.int64), ("table", np.int64), ("factors", np.float32, BLOCK)])
"""A row of x, by its distance from the start of the block, and its factor in each row of that."""


class Operator(NamedTuple):
    entries: Array  # of ENTRY
    starts: Array  # for each block, where its entries without a table begin, and then those with one. Last, their end
    tables: Array  # (tables, length of a row)
    filled: int  # numbers of a row that are no padding
    outer_states: int  # of the nuclei
    central_levels: int
    block_rows: int

    @property
    def blocks(self) -> int:
        return self.starts.size // 2


def aligned_zeros(rows: int, length: int) -> Array:
    """Starting on a cache line."""
    memory = np.zeros(rows * length + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + rows * length].reshape(rows, length)


def make_operator(spin: float, nuclei: Sequence[Array], terms: Terms, scale: float) -> Operator:
    """H times `scale`. `nuclei` has for each site the spins that it can have."""
    levels, elements = matrix_elements([np.array([0.5]), np.array([spin]), *nuclei])
    strides, first_inner, filled = np.ones(levels.size, np.int64), levels.size, 1
    while first_inner > CENTRE + 1 and filled < SHORTEST_ROW:
        first_inner -= 1
        strides[first_inner] = filled
        filled *= int(levels[first_inner])
    block_rows, listed_rows, stretch = (2, 1, 2 * SINGLES) if terms.is_real else (BLOCK, BLOCK, SINGLES)
    row = math.ceil((filled + (filled % 256 == 0)) / stretch) * stretch  # rows a power of two apart crowd the cache
    outer_sites = np.array([PART, CENTRE, *reversed(range(CENTRE + 1, first_inner))])  # from the fastest on
    rows = np.cumprod(levels[outer_sites])
    strides[outer_sites] = row * rows // levels[outer_sites]

    cut = terms.cut(first_inner)
    tables = aligned_zeros(cut.inner.tables.max(initial=0) + 1, row)
    _fill_tables(cut.inner, elements, levels, strides, filled, tables)

    # Products that read the same row of x with the same table share an entry, whichever row of the block they are for.
    shifts = row * np.arange(listed_rows)[:, None] + cut.moves @ strides
    keys, slots = np.unique(shifts + 1j * row * cut.outer.tables, return_inverse=True)
    kinds = np.zeros(keys.size, ENTRY)
    kinds["shift"], kinds["table"] = keys.real, keys.imag
    products = cut.outer._replace(strengths=scale * cut.outer.strengths)
    sites = elements, levels, outer_sites
    entries, starts = _list_entries(products, *sites, rows[-1], block_rows, slots.reshape(shifts.shape), kinds)
    return Operator(entries, starts, tables, filled, int(rows[-1] // rows[1]), int(levels[CENTRE]), block_rows)


@inner
def _value(products: Products, t: int, elements: Array, at: Array) -> float:
    """Of product t, where the sites have the levels `at`."""
    value = products.strengths[t]
    for side in range(3):
        site, action = products.factors[t, side, 0], products.factors[t, side, 1]
        value *= elements[site, action, at[site]]
    return value


@compiled
def _fill_tables(
    products: Products, elements: Array, levels: Array, strides: Array, filled: int, tables: Array
) -> None:
    values = np.empty(filled)
    for t, table in enumerate(products.tables):
        values[:] = products.strengths[t]
        for side in range(3):
            site, action = products.factors[t, side, 0], products.factors[t, side, 1]
            for run in range(filled // strides[site] if site != PART else 0):
                element = elements[site, action, run % levels[site]]
                for n in range(run * strides[site], (run + 1) * strides[site]):
                    values[n] *= element
        for n in range(filled):
            tables[table, n] += values[n]


@compiled
def _list_entries(
    products: Products,
    elements: Array,
    levels: Array,
    outer_sites: Array,
    rows: int,
    block_rows: int,
    slots: Array,
    kinds: Array,
) -> tuple[Array, Array]:
    """Product t, in row r of a block, adds to the entry kinds[slots[r, t]]."""
    blocks = (rows + block_rows - 1) // block_rows
    entries, starts = np.empty(blocks * kinds.size, kinds.dtype), np.zeros(2 * blocks + 1, np.int64)
    at, factors, count = np.zeros(levels.size, np.int64), np.empty((kinds.size, BLOCK)), 0
    for block in range(blocks):
        factors[:] = 0
        for r in range(min(len(slots), rows - block_rows * block)):
            rest = block_rows * block + r
            for site in outer_sites:
                rest, at[site] = divmod(rest, levels[site])
            for t in range(slots.shape[1]):
                factors[slots[r, t], r] += _value(products, t, elements, at)
        for has_table in range(2):
            for slot, kind in enumerate(kinds):
                if (kind["table"] >= 0) == has_table and factors[slot].any():
                    entries[count] = kind
                    for r in range(BLOCK):
                        entries[count]["factors"][r] = factors[slot, r]
                    count += 1
            starts[2 * block + has_table + 1] = count
    return entries[:count], starts
