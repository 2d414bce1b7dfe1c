"""The compiled loops of `evolution.py`, in single precision.

A vector of the basis has the columns one after another, each a state as in `row_operator.py`. Before and after them is
an empty row, where a shift may read.
"""

from typing import Any

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.kernels.overlaps import Overlaps
from egm_cli.autocorrelation.kernels.row_operator import BLOCK, Operator
from egm_cli.host.compiled import compiled, inner
from egm_cli.host.lanes import SINGLES, load, prefetch, singles, store, total

WIDTH = SINGLES

Four = tuple[Any, Any, Any, Any]  # of WIDTH numbers each: as many independent sums as keep the processor busy


@inner
def _zeros() -> Four:
    return singles(0), singles(0), singles(0), singles(0)


@inner
def _added(sums: Four, factors: Array, source: Any) -> Four:
    return (
        sums[0] + singles(factors[0]) * source,
        sums[1] + singles(factors[1]) * source,
        sums[2] + singles(factors[2]) * source,
        sums[3] + singles(factors[3]) * source,
    )


@inner
def _complex_block(plain: Array, with_tables: Array, tables: Array, x: Array, start: int, n: int) -> Four:
    """H·x in the four rows from `start` on, at their numbers from n on."""
    sums = _zeros()
    for entry in plain:
        sums = _added(sums, entry["factors"], load(x, start + n + entry["shift"]))
    for entry in with_tables:
        sums = _added(sums, entry["factors"], load(tables, n + entry["table"]) * load(x, start + n + entry["shift"]))
    return sums


@inner
def _real_block(plain: Array, with_tables: Array, tables: Array, x: Array, start: int, n: int) -> Four:
    """Likewise in two rows, and then in the next WIDTH numbers of those."""
    sums, row = _zeros(), tables.shape[1]
    for entry in plain:
        factor = singles(entry["factors"][0])
        sums = _added_to_parts(sums, factor, factor, x, start + n + entry["shift"], row)
    for entry in with_tables:
        factor, table = singles(entry["factors"][0]), n + entry["table"]
        first, second = factor * load(tables, table), factor * load(tables, table + WIDTH)
        sums = _added_to_parts(sums, first, second, x, start + n + entry["shift"], row)
    return sums


@inner
def _added_to_parts(sums: Four, first: Any, second: Any, x: Array, source: int, row: int) -> Four:
    return (
        sums[0] + first * load(x, source),
        sums[1] + first * load(x, source + row),
        sums[2] + second * load(x, source + WIDTH),
        sums[3] + second * load(x, source + row + WIDTH),
    )


@compiled
def recur(H: Operator, basis: Array, order: int, first: int, last: int) -> None:
    """basis[order] = H basis[order − 1] − basis[order − 2], in the blocks from `first` to `last`."""
    blocks, row, is_complex = H.starts.size // 2, H.tables.shape[1], H.block_rows == BLOCK
    x, out, before = basis[order - 1], basis[order], basis[max(order - 2, 0)]
    forward, back = (singles(1), singles(-1)) if order > 1 else (singles(0.5), singles(0))
    places = (0, row, 2 * row, 3 * row) if is_complex else (0, row, WIDTH, row + WIDTH)
    for index in range(first, last):
        starts, start = H.starts[2 * (index % blocks) :], (H.block_rows * index + 1) * row
        plain, with_tables = H.entries[starts[0] : starts[1]], H.entries[starts[1] : starts[2]]
        for n in range(0, row, WIDTH if is_complex else 2 * WIDTH):
            if is_complex:
                images = _complex_block(plain, with_tables, H.tables, x, start, n)
            else:
                images = _real_block(plain, with_tables, H.tables, x, start, n)
            for r in range(4):
                place = start + n + places[r]
                prefetch(before, place + H.block_rows * row)
                prefetch(out, place + H.block_rows * row)
                store(out, place, forward * images[r] + back * load(before, place))


@compiled
def observe(H: Operator, overlaps: Overlaps, basis: Array, series: Array, first: int, last: int, sums: Array) -> None:
    """Adds to sums[step] the components of C in a window, from the outer states `first` to `last` of the nuclei.

    The state after step s is Σₙ series[s, n] (−i)^(n mod 2) basis[n]. That after the last one replaces basis[0].
    """
    (steps, orders), row, d, count = series.shape, H.tables.shape[1], H.central_levels, sums.shape[1]
    length, rows_of_column = basis.shape[1], H.block_rows * (H.starts.size // 2)
    gathered, ψ, products = _scratch(2 * orders), _scratch(2 * d * d * steps), _scratch(count * steps)
    needed = np.empty(steps, np.int64)  # early steps have short series
    for step in range(steps):
        needed[step] = np.flatnonzero(series[step])[-1] + 1
    for index in range(first, last):
        products[:] = 0
        for n in range(0, row, WIDTH):
            for entry in range(overlaps.columns * d):  # column and level of the central spin
                start = (entry // d * rows_of_column + 2 * (index * d + entry % d) + 1) * row + n
                for order in range(orders):
                    real, imag = load(basis, order * length + start), load(basis, order * length + start + row)
                    prefetch(basis, order * length + start + WIDTH)
                    prefetch(basis, order * length + start + row + WIDTH)
                    store(gathered, order * WIDTH, imag if order % 2 else real)
                    store(gathered, (orders + order) * WIDTH, singles(-1) * real if order % 2 else imag)
                for part in range(2):
                    own = (2 * entry + part) * steps
                    _sum_series(series, needed, gathered[part * orders * WIDTH :], ψ[own * WIDTH :])
                    store(basis, start + part * row, load(ψ, (own + steps - 1) * WIDTH))
            _add_overlaps(overlaps, ψ, steps, products)
        for component in range(count):
            for step in range(steps):
                sums[step, component] += total(load(products, (component * steps + step) * WIDTH))


@inner
def _sum_series(series: Array, needed: Array, terms: Array, values: Array) -> None:
    """Four steps at a time."""
    for step in range(0, len(series), 4):
        sums = _zeros()
        for order in range(needed[step + 3]):
            sums = _added(sums, series[step : step + 4, order], load(terms, order * WIDTH))
        for r in range(4):
            store(values, (step + r) * WIDTH, sums[r])


@inner
def _add_overlaps(overlaps: Overlaps, ψ: Array, steps: int, products: Array) -> None:
    starts, left, right, weights, _ = overlaps
    for component in range(starts.size - 1):
        for k in range(starts[component], starts[component + 1]):
            weight, first, second = singles(weights[k]), left[k] * steps * WIDTH, right[k] * steps * WIDTH
            for n in range(0, steps * WIDTH, WIDTH):
                place = component * steps * WIDTH + n
                store(products, place, load(products, place) + weight * load(ψ, first + n) * load(ψ, second + n))


@inner
def _scratch(vectors: int) -> Array:
    """Starting on a cache line."""
    memory = np.empty(vectors * WIDTH + 16, np.float32)
    return memory[(64 - np.int64(memory.ctypes.data) % 64) // 4 :]


@compiled
def run_windows(H: Operator, overlaps: Overlaps, basis: Array, series: Array, samples: Array) -> None:
    """Fills `samples` after the first, on one core."""
    (steps, orders), row = series.shape, H.tables.shape[1]
    first = 0 * row  # for a literal 0, Numba would compile the two functions once more
    for start in range(1, len(samples), steps):
        for order in range(1, orders):
            recur(H, basis, order, first, overlaps.columns * (H.starts.size // 2))
        observe(H, overlaps, basis, series, first, H.outer_states, samples[start:])


@compiled
def interpolate(samples: Array, positions: Array, kernel: Array, values: Array) -> None:
    """Adds to `values` band-limited functions at `positions`, in steps. kernel[f] is for the fraction f.

    Position 0 is the last sample of the first half of the kernel.
    """
    fractions, taps = kernel.shape[0] - 1, kernel.shape[1]
    for n, position in enumerate(positions):
        whole = int(position)
        place = (position - whole) * fractions
        below = int(place)
        for tap in range(taps):
            weight = kernel[below, tap] + (place - below) * (kernel[below + 1, tap] - kernel[below, tap])
            for component in range(len(values)):
                values[component, n] += weight * samples[component, whole + tap]
