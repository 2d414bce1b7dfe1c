"""The states of a limit of k as those of a definite total spin along the axis, with one root for each of their quanta.

In a field that is how they are found. Without one, a state joins the projections ±m, and its finite roots are those of
+m.
"""

from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.opening import open_cluster
from egm_cli.bethe.paths.runs import has_few_runs, open_runs
from egm_cli.bethe.paths.tracking import ATTEMPTS
from egm_cli.bethe.states import States, agree, checks_for
from egm_cli.gaudin.model import Model

_OFF_CENTRE = 0.1234  # so that no symmetry puts a root on the edge of the sheet that is kept


def one_sheet(torus: Torus) -> Torus:
    return torus if torus.closed else replace(torus, sheets=1)


def on_one_sheet(model: Model, roots: Array) -> Array:
    """The finite roots of one state. Half-integer total spin has each of them twice at k = 1."""
    roots, torus = roots[np.isfinite(roots)], Torus.of(model)
    return roots[np.abs(roots.imag - _OFF_CENTRE) < torus.Kp / 2] if model.k == 1 and torus.sheets > 1 else roots


def turned_over(model: Model, label: Labels, state: States) -> Array | None:
    """The roots of the projection −1/2, for a state of ±1/2 at k = 0 or 1 without a field. None if they are not found.

    Their path starts from the level that would come after this one in the top.
    """
    torus, level = one_sheet(checks_for(model, label).torus), label.top - label.top % 2
    beyond = Labels(label.bound, level + (2 if model.k == 1 else -2))
    for settings in ATTEMPTS[:2]:
        path = open_runs if has_few_runs(model, label)[0] else open_cluster
        rough = path(torus, model, beyond, settings)
        outcome = torus.refine(rough[:, ~np.isinf(rough[0])], model.spins, model.reduced_z)
        with np.errstate(all="ignore"):
            integrals = torus.integrals(outcome.points, model.spins, model.reduced_z)
        if outcome.converged[0] and agree(model, state.integrals, integrals)[0]:
            return np.asarray(outcome.points[0])
    return None
