"""The three couplings against distance."""

from typing import TYPE_CHECKING

import numpy as np

from egm_cli.errors import InputError
from egm_cli.gaudin.elliptic import couplings, periods, wrap
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.pairing import PairingModel
from egm_cli.report.pictures.style import COLOURS, legend, visible_on_a_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_APART = 1e-12  # a site that is nearer is the first one's own, where the couplings have their pole


def draw_model_couplings(axes: "Axes", model: Model) -> None:
    """The three couplings against distance, with the distances from the first site marked."""
    if isinstance(model, PairingModel):
        raise InputError("pairing has no picture 'couplings', since all its levels are coupled alike, by g")
    K = periods(model.k)[0]
    sites = visible_on_a_line(np.abs(wrap(model.z[1:] - model.z[0], 2 * K)))
    end = min(K, 3 * sites.max() + 1)
    u = np.linspace(0.7 * sites[sites >= _APART].min(initial=end / 10 if sites.max() < _APART else end), end, 400)
    for curve, axis, colour, dashes in zip(couplings(u, model.k), "xyz", COLOURS, ("-", "--", ":"), strict=False):
        axes.plot(u, curve, color=colour, linestyle=dashes, label=f"$J^{axis}$")
    axes.plot(sites, 0 * sites, "|", color="black", markersize=8, markeredgewidth=0.6, label="sites")
    axes.set(xlabel="distance $z$", ylabel="coupling", xlim=(0, None))
    legend(axes, 4)
