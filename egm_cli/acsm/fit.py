"""The paper's description of the arc, x = α + β dn(c₁y) cn(c₂y), at the model's own modulus."""

import math

import numpy as np

from egm_cli.arrays import Array, blocks, evenly
from egm_cli.gaudin.elliptic import jacobi, periods, wrap

_MOST_POINTS = 400


def arc_curve(k: float, fit: Array, y: Array) -> Array:
    return fit[0] + fit[1] * _shape(k, fit[2], fit[3], y)


def _shape(k: float, c1: float | Array, c2: float | Array, y: Array) -> Array:
    _, cn, dn = jacobi(np.stack(np.broadcast_arrays(c1 * y, c2 * y)), k)
    return dn[0] * cn[1]


def fit_arc(k: float, arc: Array) -> tuple[Array, float]:
    """[α, β, c₁, c₂] fitted to a spread of the roots, and the largest deviation of any. NaN if there is no arc.

    With fewer than four distinct |y|, the later parameters keep their starting values: c₂ = 0, c₁ = 2K/K′.
    This is a plain Gauss-Newton search because importing SciPy's takes longer than the paper's whole scan.
    """
    if not arc.size:
        return np.full(4, np.nan), math.nan
    K, Kp = periods(k)
    whole, arc = arc, arc[evenly(arc.size, _MOST_POINTS)]
    y, mean = np.abs(wrap(arc.imag, Kp)), arc.real.mean()
    x = arc.real - mean
    free = min(len(set(y.round(9))) - 2, 2)

    def project(p: Array) -> tuple[Array, Array, Array]:
        """For rows p = (c₁, c₂²): the best α and β, which enter linearly, and the deviations."""
        shape = _shape(k, p[:, :1], np.sqrt(p[:, 1:]), y)
        centred = shape - shape.mean(axis=1, keepdims=True)
        beta = centred @ x / np.maximum((centred**2).sum(axis=1), 1e-30)
        return mean - beta * shape.mean(axis=1), beta, beta[:, None] * centred - x

    def best_of(candidates: Array) -> Array:
        candidates = np.maximum(candidates, 0)
        return candidates[(project(candidates)[2] ** 2).sum(axis=1).argmin()]

    # One period of dn spans the arc. At small k, dn is flat and cn has to give the shape.
    p = best_of(np.array([[2 * K / Kp, c2**2] for c2 in ([0, 0.13, 0.4, 0.8, 1.2] if free == 2 or not k else [0])]))
    for _ in range(40 if free > 0 else 0):
        deviations = project(p + 1e-6 * np.eye(3, 2, -1)[: free + 1])[2]
        step = np.linalg.lstsq((deviations[1:] - deviations[0]).T / 1e-6, -deviations[0], rcond=1e-8)[0]
        p, previous = best_of(p + np.pad(step, (0, 2 - free)) * np.array([0, 1, 0.3, 0.1, 0.01])[:, None]), p
        if np.abs(p - previous).max() < 1e-7:
            break
    alpha, beta, _ = project(p[None])
    fit = np.array([alpha[0], beta[0], p[0], math.sqrt(p[1])])
    parts = (whole[part] for part in blocks(whole.size, 1 << 14))
    return fit, max(float(np.abs(arc_curve(k, fit, wrap(part.imag, Kp)) - part.real).max()) for part in parts)
