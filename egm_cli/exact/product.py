"""H·x without a stored matrix: the compiled loop over the Kronecker products of a sector.

A spin operator shifts the index of a state by a constant, so an inner matrix has a few diagonals, or after the
reversal of all spins a few antidiagonals. Along them the loop reads memory in order, and is vectorised.
"""

import math
from collections.abc import Callable

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.exact.basis import Matrix
from egm_cli.exact.operator import Rows, Term
from egm_cli.host.compiled import compiled
from egm_cli.host.cores import cores
from egm_cli.host.threads import in_threads

_GAP = 64  # multiplying so many zeros costs as much as starting another strip

# A piece of a diagonal, from (row, column) on. Unsigned indices spare the loop Python's test for negative ones.
_STRIP = np.dtype([(name, np.uint64) for name in ("row", "column", "length", "first_value", "backward")])


@compiled
def _multiply_rows(
    first: int,
    last: int,
    x: Array,
    out: Array,
    offsets: Array,
    entries: Array,
    sources: Array,
    factors: Array,
    matrices: Array,
    first_strip: Array,
    strips: Array,
    values: Array,
) -> None:
    """out[row] = Σ factor · matrix · x[source], over the entries of each row from `first` to `last`."""
    for row in range(first, last):
        out[offsets[row] : offsets[row + 1]] = 0
        for entry in range(entries[row], entries[row + 1]):
            factor, matrix = factors[entry], matrices[entry]
            for index in range(first_strip[matrix], first_strip[matrix + 1]):
                strip = strips[index]
                target, source = offsets[row] + strip["row"], offsets[sources[entry]] + strip["column"]
                value = strip["first_value"]
                if strip["backward"]:
                    for n in range(strip["length"]):
                        out[target + n] += factor * values[value + n] * x[source - n]
                else:
                    for n in range(strip["length"]):
                        out[target + n] += factor * values[value + n] * x[source + n]


def _strips(matrix: Matrix, backward: bool) -> tuple[Array, Array]:
    """The matrix cut along its diagonals, or its antidiagonals, and the values on the strips, end to end."""
    elements = matrix.tocoo()
    diagonal = elements.col + (elements.row if backward else -elements.row)
    order = np.lexsort((elements.row, diagonal))
    row, column, diagonal = elements.row[order], elements.col[order], diagonal[order]
    step = np.diff(row, prepend=0)
    opens = np.append(True, (np.diff(diagonal) != 0) | (step[1:] > _GAP))
    place = np.cumsum(np.where(opens, 1, step)) - 1
    values = np.bincount(place, elements.data[order])
    strips = np.zeros(opens.sum(), _STRIP)
    strips["row"], strips["column"], strips["backward"] = row[opens], column[opens], backward
    strips["first_value"], strips["length"] = place[opens], np.diff(place[opens], append=values.size)
    return strips, values


def _packed(matrices: list[Matrix]) -> tuple[Array, Array, Array]:
    """Where the strips of each matrix begin, all the strips, and all their values."""
    strips, values, count = [np.zeros(0, _STRIP)], [np.zeros(0)], 0
    for matrix in matrices:
        cuts, numbers = min(_strips(matrix, False), _strips(matrix, True), key=lambda cut: len(cut[0]))
        cuts["first_value"] += count
        count += numbers.size
        strips.append(cuts)
        values.append(numbers)
    return np.cumsum([len(cuts) for cuts in strips]), np.concatenate(strips), np.concatenate(values)


def multiplier(kinds: list[Rows], terms: list[Term]) -> Callable[[Array], Array]:
    """The function x → H·x, on all cores."""
    counts = [rows.outer.shape[1] for rows in kinds]
    first_row = np.cumsum([0, *counts])
    offsets = np.cumsum([0, *np.repeat([rows.inner.shape[1] for rows in kinds], counts)]).astype(np.uint64)
    targets, sources, factors, matrices = ([np.zeros(0, kind)] for kind in (np.int32, np.int32, float, np.int32))
    for index, term in enumerate(terms):
        outer = term.outer.tocoo()
        targets.append((outer.row + first_row[term.target]).astype(np.int32))
        sources.append((outer.col + first_row[term.source]).astype(np.int32))
        factors.append(outer.data)
        matrices.append(np.full(outer.nnz, index, np.int32))
    order = np.argsort(np.concatenate(targets), kind="stable")
    entries = np.searchsorted(np.concatenate(targets)[order], np.arange(first_row[-1] + 1))
    tables = [offsets, entries, *(np.concatenate(part)[order] for part in (sources, factors, matrices))]
    tables += _packed([term.inner for term in terms])
    row_count = int(first_row[-1])
    parts = list(blocks(row_count, math.ceil(row_count / (4 * cores()))))

    def multiply(x: Array) -> Array:
        x, out = np.ascontiguousarray(x, float).reshape(-1), np.empty(offsets[-1])
        list(in_threads(lambda part: _multiply_rows(part.start, part.stop, x, out, *tables), parts))
        return out

    return multiply
