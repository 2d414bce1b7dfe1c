"""Correlations as the rows of a result: one for each state and partner."""

import numpy as np

from egm_cli.arrays import Array
from egm_cli.correlators.correlator import Correlations
from egm_cli.correlators.routes import METHOD_NAMES
from egm_cli.gaudin.model import Model
from egm_cli.results.record import text_column

AXES = ("xx", "yy", "zz")
MOMENTS = ("site_moment", "partner_moment")
BYTES_PER_ROW = 260


def correlation_columns(
    model: Model, site: int, of_state: dict[str, Array], found: Correlations, moments: Array
) -> dict[str, Array]:
    """Of B states, which have the columns `of_state`. The `moments`, of shape (B, 3, N), count only in a field."""
    partners, states = np.flatnonzero(np.arange(model.z.size) != site), len(found.values)
    state, partner = np.repeat(np.arange(states), partners.size), np.tile(partners, states)
    vectors = (moments[state, :, site] + 0.0, moments[state, :, partner] + 0.0) if model.has_field else ()
    return {
        **{key: column[state] for key, column in of_state.items()},  # `repeat` would spoil text in NumPy 2.0
        "site": np.full(state.size, site + 1),
        "partner": partner + 1,
        "z": model.z[partner],
        **{key: found.values[state, axis, partner] for axis, key in enumerate(AXES)},
        "error": found.error[state, partner],
        "method": text_column(METHOD_NAMES)[found.method[state, partner]],
        **dict(zip(MOMENTS, vectors, strict=False)),
    }
