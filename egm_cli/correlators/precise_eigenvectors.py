"""The eigenvector of a Bethe state in multiple precision, for levels so close that doubles mix them.

The roots give the eigenvalue of τ(u) of `eigenvectors.py` to many digits, and inverse iteration then gives its vector.
A spin acts on the powers xⁿ, n = 0 … 2s, where its matrices are exact: S⁺xⁿ = (2s − n)xⁿ⁺¹ and S⁻xⁿ = nxⁿ⁻¹.
"""

import math
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, arb_mat

from egm_cli.arrays import EPSILON, Array, groups
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.bethe.precision.torus import bits_to_resolve
from egm_cli.bethe.states import OK, States
from egm_cli.correlators.any_state import precise_roots, reduced_sites
from egm_cli.correlators.eigenvectors import away_from_sites
from egm_cli.correlators.estimate import SAFETY, Estimate
from egm_cli.correlators.task import Missing, Task
from egm_cli.exact.basis import Group, symmetry_of_sector
from egm_cli.exact.tensors import pair_correlations
from egm_cli.gaudin.model import Model


def by_inverse_iteration(task: Task, missing: Missing) -> Estimate:
    """The difference between the two copies of a vector is the error."""
    model, states = task.model, missing.states()
    estimate = Estimate.unknown(*states.integrals.shape)
    for row, vectors in enumerate(precise_vectors(task, states, *missing.labels.sectors(model))):
        values = pair_correlations(model.spins, task.site, vectors)
        estimate.values[row] = values[0]
        estimate.error[row] = SAFETY * (
            np.abs(values[0] - values[1]).max() + EPSILON * model.spins[task.site] * model.spins
        )
    return estimate


def precise_vectors(task: Task, states: States, l: Array, m: Array) -> Array:
    """Of shape (states, 2, dimension), as doubles: each from two random starts, with either sign. NaN if not found."""
    model = task.model
    vectors = np.full((l.size, 2, model.dimension), np.nan)
    norms = reduce(np.kron, [np.sqrt([1 / math.comb(top, n) for n in range(top + 1)]) for top in _twice(model)])
    with task.many_digits(2 * task.digits + 20, bits_to_resolve(model)) as numbers:
        u = numbers.lift(np.array([away_from_sites(model)]))
        fields = _fields(model, numbers.couplings(u - numbers.lift(model.z)))
        for rows in groups(l, m):
            sector = symmetry_of_sector(model.total_spin, int(l[rows[0]]), int(m[rows[0]]))
            basis = np.sign(Group(model.spins).sector_basis(*sector).toarray())
            tau = _generating_function(fields, basis)
            for row in rows[states.status[rows] == OK]:
                eigenvalue = _eigenvalue(numbers, model, states.roots[row], u)
                vectors[row] = _two_vectors(tau, eigenvalue, numbers.epsilon) @ basis.T * norms
    return vectors / np.linalg.norm(vectors, axis=2, keepdims=True)


def _twice(model: Model) -> list[int]:
    return [round(2 * spin) for spin in model.spins]


def _fields(model: Model, couplings: Array) -> list[Any]:
    """Σᵢ Jᵅ(u − zᵢ) Sᵢᵅ, with iSʸ for Sʸ."""
    group = Group(model.spins)
    fields = [arb_mat(group.dimension, group.dimension) for _ in range(3)]
    for top, stride, quanta, (x, y, z) in zip(
        _twice(model), group.strides.tolist(), group.quanta, couplings.T, strict=True
    ):
        for state, n in enumerate(quanta.tolist()):
            fields[2][state, state] += z.real * (n - top / 2)
            for step, amplitude in ((1, top - n), (-1, n)):
                if amplitude:
                    fields[0][state + step * stride, state] = x.real * amplitude / 2
                    fields[1][state + step * stride, state] = y.real * amplitude * step / 2
    return fields


def _generating_function(fields: list[Any], basis: Array) -> Any:
    """In a sector, whose `basis` has orthogonal columns of 0 and ±1."""
    columns, rows = arb_mat(basis.tolist()), arb_mat((basis / np.abs(basis).sum(axis=0)).T.tolist())
    x, y, z = ((rows * field) * (field * columns) for field in fields)
    return (x - y + z).mid()


def _eigenvalue(numbers: Arithmetic, model: Model, roots: Array, u: Array) -> Any:
    """P(u)² − P′(u), or NaN.

    The roots belong to the reduced sites, and τ to the given ones. Moving a site by a period only turns its spin by π,
    which leaves the eigenvalues as they are.
    """
    if (precise := precise_roots(numbers, model, roots)) is None:
        return arb("nan")
    z, (site_kernel, root_kernel) = reduced_sites(numbers, model), numbers.torus.kernels
    from_roots = np.array(root_kernel.with_slope(u - precise)).sum(axis=1)
    field, slope = np.array(site_kernel.with_slope(u - z)) @ model.spins - from_roots
    return field.real**2 - slope.real  # the term in l is imaginary


def _two_vectors(tau: Any, eigenvalue: Any, offset: float) -> Array:
    """As rows of doubles. NaN unless τ has that eigenvalue, to well within the `offset` of the shift."""
    size = tau.nrows()
    shifted = (tau - arb_mat(np.eye(size).tolist()) * (eigenvalue - offset)).mid()
    vectors, steps = arb_mat(np.random.default_rng(0).standard_normal((size, 2)).tolist()), []
    for _ in range(2):
        vectors = (shifted.solve(vectors, nonstop=True, algorithm="approx") * offset).mid()
        steps.append(np.array(vectors.entries(), float).reshape(size, 2).T)
    has_settled = np.abs(steps[1] - steps[0]).max() <= 1e-3 * np.abs(steps[1]).max()
    return steps[1] if has_settled else np.full((2, size), np.nan)
