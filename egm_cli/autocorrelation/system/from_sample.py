"""A sample as a spin system."""

import math

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.system.spin_system import Nuclei, SpinSystem
from egm_cli.gaudin.model import unit_near
from egm_cli.sample.sample import Sample


def spin_system(sample: Sample) -> tuple[SpinSystem, float]:
    """And its unit of energy, in rad/ns, which makes its largest term of order one and scales a time exactly.

    Nuclei that do not couple to the central spin are left out, and so are the traces of Q and D, which are constants.
    """
    table, b, zeeman, D = sample.nuclei, sample.central_zeeman, sample.nuclear_zeeman, _traceless(sample.zero_field)
    is_coupled = np.asarray(table.A.any(axis=(1, 2)))[table.shells.entry]
    entry, count, factor, spread = (array[is_coupled] for array in table.shells)
    unit = unit_near(sample.scales.rate * max(np.abs(one).max(initial=0) for one in (b, D, table.A)))
    scale = sample.scales.rate / unit

    A, Q = scale * table.A[entry], _traceless(scale * table.Q[entry])
    squares = (A**2).sum(axis=(1, 2))
    A *= factor[:, None, None]
    nuclei = Nuclei(table.spin[entry], count, A, scale * zeeman[entry], Q)
    omitted_field = math.sqrt(nuclei.variances @ (squares * spread**2))
    return SpinSystem(sample.spin, scale * b, nuclei, None, scale * D if D.any() else None, omitted_field), unit


def _traceless(tensors: Array) -> Array:
    """Equal entries on a diagonal stay equal to the last digit, so that no symmetry is lost."""
    diagonal, found = tensors.diagonal(axis1=-2, axis2=-1), tensors.copy()
    found[..., range(3), range(3)] = ((diagonal - diagonal[..., [1, 2, 0]]) + (diagonal - diagonal[..., [2, 0, 1]])) / 3
    return found
