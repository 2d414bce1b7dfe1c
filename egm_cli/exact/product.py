"""H·x without a stored matrix: the compiled loop over the Kronecker products of a sector."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from scipy import sparse

from egm_cli.arrays import Array, blocks
from egm_cli.exact.basis import Matrix
from egm_cli.exact.operator import Rows, Term
from egm_cli.machine import cores, in_threads

_IDENTITY = -1


def _compiled(function: Callable[..., None]) -> Any:
    options = {"nogil": True, "fastmath": {"contract", "reassoc"}}
    with suppress(RuntimeError):  # no folder to keep the compiled code in
        return numba.njit(cache=True, **options)(function)
    return numba.njit(**options)(function)


@_compiled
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
    pointers: Array,
    columns: Array,
    values: Array,
) -> None:
    """out[row] = Σ factor · matrix · x[source], over the entries of each row from `first` to `last`."""
    for row in range(first, last):
        target = out[offsets[row] : offsets[row + 1]]
        target[:] = 0
        for entry in range(entries[row], entries[row + 1]):
            source, factor = x[offsets[sources[entry]] :], factors[entry]
            if matrices[entry] == _IDENTITY:
                for n in range(target.size):
                    target[n] += factor * source[n]
            else:
                lines = pointers[matrices[entry] :]
                for n in range(target.size):
                    total = 0.0
                    for at in range(lines[n], lines[n + 1]):
                        total += values[at] * source[columns[at]]
                    target[n] += factor * total


def multiplier(kinds: list[Rows], terms: list[Term]) -> Callable[[Array], Array]:
    """The function x → H·x, on all cores."""
    counts = [rows.outer.shape[1] for rows in kinds]
    first_row = np.cumsum([0, *counts])
    offsets = np.cumsum([0, *np.repeat([rows.inner.shape[1] for rows in kinds], counts)])
    widest = max(rows.inner.shape[1] for rows in kinds)
    inners, lines = [Matrix((0, widest))], 0
    targets, sources, factors, matrices = ([np.zeros(0, kind)] for kind in (np.int32, np.int32, float, np.int32))
    for term in terms:
        outer, inner = term.outer.tocoo(), term.inner
        identity = inner.shape[0] == inner.shape[1] and not (inner - sparse.eye_array(inner.shape[0])).nnz
        targets.append((outer.row + first_row[term.target]).astype(np.int32))
        sources.append((outer.col + first_row[term.source]).astype(np.int32))
        factors.append(outer.data)
        matrices.append(np.full(outer.nnz, _IDENTITY if identity else lines, np.int32))
        if not identity:
            inners.append(Matrix((inner.data, inner.indices, inner.indptr), shape=(inner.shape[0], widest)))
            lines += inner.shape[0]
    order = np.argsort(np.concatenate(targets), kind="stable")
    entries = np.searchsorted(np.concatenate(targets)[order], np.arange(first_row[-1] + 1))
    stacked = sparse.vstack(inners, format="csr")
    # Unsigned indices spare the loop Python's test for negative ones.
    inner_parts = stacked.indptr.astype(np.uint32), stacked.indices.astype(np.uint32), stacked.data
    tables = (offsets, entries, *(np.concatenate(part)[order] for part in (sources, factors, matrices)))
    parts = list(blocks(int(first_row[-1]), -(-int(first_row[-1]) // (4 * cores()))))

    def multiply(x: Array) -> Array:
        x, out = np.ascontiguousarray(x, float).reshape(-1), np.empty(offsets[-1])
        list(in_threads(lambda part: _multiply_rows(part.start, part.stop, x, out, *tables, *inner_parts), parts))
        return out

    return multiply
