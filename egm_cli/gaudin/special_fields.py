"""The *special* fields of k = 1, which are 2S, 2S − 2, … −2S for the total spin S.

Far from the sites, φ is ±2. So a string of p of the M roots feels no force there if b = ±2(S − M + p). It may then run
to infinity, or tunnel through a gap between the sites. In the second case two levels avoid each other, by an amount
that is exponentially small in the spins and in their distance, and have a branch point as close to the special field.
"""

import math

import numpy as np

from egm_cli.gaudin.model import Model


def beyond_special_field(model: Model) -> float:
    """b less the nearest special field. Infinite for other k."""
    if model.k != 1:
        return math.inf
    steps = np.clip(round(model.total_spin - model.b / 2), 0, 2 * model.total_spin)
    return float(model.b - 2 * (model.total_spin - steps))


def is_at_special_field(model: Model) -> bool:
    return model.has_field and beyond_special_field(model) == 0


def least_distance(model: Model) -> float:
    """From a special field, at which every string has come to rest or has passed all sites.

    A string of p roots moves by 1/4p whenever that distance falls by e.
    """
    return 1e-6 * math.exp(-min(8 * model.total_spin * (np.ptp(model.z) + 0.2), 600))
