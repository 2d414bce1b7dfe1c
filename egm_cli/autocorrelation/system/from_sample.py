"""A sample as a spin system."""

import math

import numpy as np

from egm_cli.autocorrelation.system.spin_system import Nuclei, SpinSystem
from egm_cli.gaudin.model import unit_near
from egm_cli.sample.sample import Sample


def spin_system(sample: Sample) -> tuple[SpinSystem, float]:
    """And its unit of energy, in rad/ns, which makes its largest term of order one and scales a time exactly.

    Nuclei that do not couple to the central spin are left out, and so is the trace of Q, which is a constant.
    """
    table, b, zeeman = sample.nuclei, sample.central_zeeman, sample.nuclear_zeeman
    is_coupled = np.asarray(table.A.any(axis=(1, 2)))[table.shells.entry]
    entry, count, factor, spread = (array[is_coupled] for array in table.shells)
    unit = unit_near(sample.scales.rate * max(np.abs(b).max(), np.abs(table.A).max(initial=0)))
    scale = sample.scales.rate / unit

    A, Q = scale * table.A[entry], scale * table.Q[entry]
    diagonal = Q.diagonal(axis1=1, axis2=2)
    Q[:, range(3), range(3)] = ((diagonal - diagonal[:, [1, 2, 0]]) + (diagonal - diagonal[:, [2, 0, 1]])) / 3
    squares = (A**2).sum(axis=(1, 2))
    A *= factor[:, None, None]
    nuclei = Nuclei(table.spin[entry], count, A, scale * zeeman[entry], Q)
    omitted_field = math.sqrt(nuclei.variances @ (squares * spread**2))
    return SpinSystem(sample.spin, scale * b, nuclei, omitted_field=omitted_field), unit
