"""The compiled loops of `evolution.py`, in single precision.

A state is one real vector over the sites [real or imaginary part, column, central spin, nuclei]. The last few sites
make a row, padded with zeros to a length that the processor likes; the others number the rows. A term of H changes
the levels of at most three sites, which shifts the index by a constant, so its loop reads memory in order.
"""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.ladder import (
    CENTRE,
    COLUMN,
    NOTHING,
    PART,
    SOURCE,
    Terms,
    matrix_elements,
)
from egm_cli.autocorrelation.averages.overlaps import Overlaps
from egm_cli.host.compiled import compiled, inner
from egm_cli.host.lanes import SINGLES, load, singles, store, total

WIDTH = SINGLES

_SHORTEST_ROW = 300  # numbers. The set-up of a shorter row would cost as much as its loop


class Operator(NamedTuple):
    """2H/‖H‖."""

    levels: Array  # of each site that numbers the rows
    elements: Array  # [site, action, level]: the matrix element that leads to this level
    terms: Array  # (T, 3, 2): sites and actions. Off the diagonal; a site within the row counts as NOTHING at 0
    shifts: Array  # (T,): from the index of the result to that of the source
    within: Array  # (T, row): the strength, times the elements of the sites within the row
    is_uniform: Array  # (T,): whether none of its sites is within the row, so that `within` has one value
    diagonal: Array  # for one part and column
    filled: int  # entries of a row that are no padding


def aligned_zeros(rows: int, length: int) -> Array:
    """Starting on a cache line."""
    memory = np.zeros(rows * length + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + rows * length].reshape(rows, length)


def make_operator(spins: Array, ladder: Terms, scale: float) -> Operator:
    """H times `scale`. `spins` has the first three sites too."""
    levels, elements = (2 * spins + 1.5).astype(np.int64), matrix_elements(spins)
    strides, outer, filled = np.ones(spins.size, np.int64), spins.size, 1
    while outer > CENTRE + 1 and filled < _SHORTEST_ROW:
        outer -= 1
        strides[outer] = filled
        filled *= int(levels[outer])
    row = math.ceil((filled + (filled % 256 == 0)) / WIDTH) * WIDTH  # rows a power of two apart crowd the cache
    for site in reversed(range(outer)):
        strides[site] = row if site == outer - 1 else strides[site + 1] * levels[site + 1]

    terms, strengths, moving = ladder.factors.copy(), scale * ladder.strengths, ladder.off_diagonal
    shifts = (SOURCE[terms[:, :, 1]] * strides[terms[:, :, 0]]).sum(axis=1)
    is_uniform = terms[:moving, :, 0].max(axis=1) < outer
    within, diagonal = aligned_zeros(len(terms), row), np.zeros(strides[COLUMN], np.float32)
    _fill_tables(levels, elements, terms, strengths, strides, outer, filled, moving, within, diagonal)
    return Operator(
        levels[:outer], elements, terms[:moving], shifts[:moving], within[:moving], is_uniform, diagonal, filled
    )


@compiled
def _fill_tables(
    levels: Array,
    elements: Array,
    terms: Array,
    strengths: Array,
    strides: Array,
    outer: int,
    filled: int,
    moving: int,
    within: Array,
    diagonal: Array,
) -> None:
    count, row = within.shape
    for t in range(count):
        for n in range(filled):
            within[t, n] = strengths[t]
        for side in range(3):
            site, action = terms[t, side, 0], terms[t, side, 1]
            if site >= outer:
                for run in range(filled // strides[site]):
                    element = elements[site, action, run % levels[site]]
                    for n in range(run * strides[site], (run + 1) * strides[site]):
                        within[t, n] *= element
                terms[t, side, 0], terms[t, side, 1] = PART, NOTHING

    at = np.empty(outer, np.int64)
    for index in range(diagonal.size // row):
        _levels_of_row(index, levels, at)
        for t in range(moving, count):
            factor = _factor(elements, terms, t, at)
            for n in range(row):
                diagonal[index * row + n] += factor * within[t, n]


@inner
def _levels_of_row(index: int, levels: Array, at: Array) -> None:
    for site in range(at.size - 1, -1, -1):
        index, at[site] = divmod(index, levels[site])


@inner
def _factor(elements: Array, terms: Array, t: int, at: Array) -> float:
    first, second, on_part = terms[t, 1, 0], terms[t, 2, 0], terms[t, 0, 1]
    factor = elements[first, terms[t, 1, 1], at[first]] * elements[second, terms[t, 2, 1], at[second]]
    return factor if on_part == NOTHING else factor * elements[PART, on_part, at[PART]]


@compiled
def recur(H: Operator, basis: Array, order: int, first: int, last: int) -> None:
    """basis[order] = 2H basis[order − 1] − basis[order − 2], in the rows from `first` to `last`.

    Each vector has one empty row before and after it, where a shift may read.
    """
    levels, elements, terms, shifts, within, is_uniform, diagonal, _ = H
    (count, row), x, out, before = within.shape, basis[order - 1], basis[order], basis[max(order - 2, 0)]
    forward, back = (singles(1), singles(-1)) if order > 1 else (singles(0.5), singles(0))
    factors, sources, tables = np.empty(count, np.float32), np.empty(count, np.int64), np.empty(count, np.int64)
    at = np.empty(levels.size, np.int64)
    _levels_of_row(first, levels, at)
    for index in range(first, last):
        # The terms that act in this row: the uniform ones from the front of the lists, and the others from the back.
        start, own, uniform, varying = (index + 1) * row, index * row % diagonal.size, 0, count
        for t in range(count):
            factor = _factor(elements, terms, t, at)
            if factor and is_uniform[t]:
                factors[uniform], sources[uniform] = factor * within[t, 0], start + shifts[t]
                uniform += 1
            elif factor:
                varying -= 1
                factors[varying], sources[varying], tables[varying] = factor, start + shifts[t], t * row

        for n in range(0, row, WIDTH):
            image = load(diagonal, own + n) * load(x, start + n)
            for t in range(uniform):
                image += singles(factors[t]) * load(x, sources[t] + n)
            for t in range(varying, count):
                image += singles(factors[t]) * load(within, tables[t] + n) * load(x, sources[t] + n)
            store(out, start + n, forward * image + back * load(before, start + n))

        site = at.size - 1
        while site > 0 and at[site] == levels[site] - 1:
            at[site] = 0
            site -= 1
        at[site] += 1


@compiled
def observe(H: Operator, overlaps: Overlaps, basis: Array, series: Array, first: int, last: int, sums: Array) -> None:
    """Adds to sums[step] the components of C in a window, from the rows `first` to `last` of the nuclei.

    The state after step s is Σₙ series[s, n] (−i)^(n mod 2) basis[n]. That after the last one replaces basis[0].
    """
    (steps, orders), row, d = series.shape, H.within.shape[1], H.levels[CENTRE]
    rows = H.diagonal.size // row // d
    (starts, left, right, weights), count = overlaps, sums.shape[1]
    length, of_part = basis.shape[1], d * d * rows * row
    gathered, ψ, products = _scratch(2 * orders), _scratch(2 * steps * d * d), _scratch(count * steps)
    needed = np.empty(steps, np.int64)  # early steps have short series
    for step in range(steps):
        for order in range(orders):
            if series[step, order]:
                needed[step] = order + 1
    for index in range(first, last):
        for place in range(0, count * steps * WIDTH, WIDTH):
            store(products, place, singles(0))
        for n in range(0, row, WIDTH):
            for entry in range(d * d):  # column and level of the central spin
                start = (entry * rows + index + 1) * row + n
                for order in range(orders):
                    real, imag = load(basis, order * length + start), load(basis, order * length + start + of_part)
                    store(gathered, 2 * order * WIDTH, imag if order % 2 else real)
                    store(gathered, (2 * order + 1) * WIDTH, singles(-1) * real if order % 2 else imag)
                for step in range(steps):
                    real = imag = singles(0)
                    for order in range(needed[step]):
                        real += singles(series[step, order]) * load(gathered, 2 * order * WIDTH)
                        imag += singles(series[step, order]) * load(gathered, (2 * order + 1) * WIDTH)
                    store(ψ, 2 * (step * d * d + entry) * WIDTH, real)
                    store(ψ, (2 * (step * d * d + entry) + 1) * WIDTH, imag)
                store(basis, start, real)
                store(basis, start + of_part, imag)

            for step in range(steps):
                for component in range(count):
                    place, own = (step * count + component) * WIDTH, 2 * step * d * d
                    value = load(products, place)
                    for k in range(starts[component], starts[component + 1]):
                        product = load(ψ, (own + left[k]) * WIDTH) * load(ψ, (own + right[k]) * WIDTH)
                        value += singles(weights[k]) * product
                    store(products, place, value)
        for step in range(steps):
            for component in range(count):
                sums[step, component] += total(load(products, (step * count + component) * WIDTH))


@inner
def _scratch(vectors: int) -> Array:
    """Starting on a cache line."""
    memory = np.empty(vectors * WIDTH + 16, np.float32)
    return memory[(64 - np.int64(memory.ctypes.data) % 64) // 4 :]


@compiled
def run_windows(H: Operator, overlaps: Overlaps, basis: Array, series: Array, samples: Array) -> None:
    """Fills `samples` after the first, on one core."""
    (steps, orders), row = series.shape, H.within.shape[1]
    first = 0 * row  # for a literal 0, Numba would compile the two functions once more
    for start in range(1, len(samples), steps):
        for order in range(1, orders):
            recur(H, basis, order, first, basis.shape[1] // row - 2)
        observe(H, overlaps, basis, series, first, H.diagonal.size // row // H.levels[CENTRE], samples[start:])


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
