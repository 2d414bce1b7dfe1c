"""The moments of spins 1/2 in a field, from their rᵢ alone. Roots that nearly meet on a site do no harm here.

Rᵢ² is a sum of the other Rⱼ, with a constant that has b²/4 in it. The derivative of that by b gives, for mᵢ = −∂rᵢ/∂b,

    4 rᵢ mᵢ − Σⱼ φ(zᵢ − zⱼ) mⱼ = −b        Σ mᵢ = the projection
"""

import numpy as np

from egm_cli.arrays import EPSILON, Array
from egm_cli.gaudin.model import Model

_MOST_SITES = 60  # with more, the equations are too ill-conditioned to be worth trying


def improve_moments(
    model: Model, projection: float, integrals: Array, integral_error: Array, moments: Array, error: Array, aim: float
) -> None:
    """In place, for those of B states whose `error`, in units of the spin, is beyond the `aim`."""
    rows, size = np.flatnonzero((error > aim) & np.isfinite(integral_error + integrals.sum(axis=1))), model.z.size
    if not rows.size or size > _MOST_SITES or np.any(model.spins != 0.5):
        return
    matrices = 4 * integrals[rows, None] * np.eye(size) - model.couplings_along_axis()
    scale = np.abs(matrices).sum(axis=2).max()
    inverses = np.linalg.pinv(np.concatenate([matrices, np.full((rows.size, 1, size), scale)], axis=1), rcond=0)
    own_error = np.abs(inverses).sum(axis=2).max(axis=1) * 4 * (integral_error[rows] + size * EPSILON * scale)
    is_better = own_error < error[rows]
    moments[rows[is_better]] = inverses[is_better] @ np.append(np.full(size, -model.b), scale * projection)
    error[rows[is_better]] = own_error[is_better]
