"""What `verify` checks of an extrapolation."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import polynomial

from egm_cli.acsm.observables import exact_limits
from egm_cli.commands.extrapolate.run import system_of_row
from egm_cli.config.schema import Config
from egm_cli.engine.checks import Check, differs
from egm_cli.engine.run import Progress
from egm_cli.results.record import Result


def check(result: Result, config: Config, progress: Progress) -> Iterator[Check]:
    faults = []
    for index, row in enumerate(result):
        coefficients, sizes, values = (result.arrays[f"{name}/{index}"] for name in ("coefficients", "sizes", "values"))
        misfit = polynomial.polyval(1 / sizes, coefficients) - values
        moments = polynomial.polyvander(sizes.min() / sizes, coefficients.size - 1).T @ misfit  # 0 at least squares
        exact = exact_limits(system_of_row(row), row["top"])[row["quantity"]]
        size = np.abs(polynomial.polyval(1 / sizes, np.abs(coefficients))).sum()
        if (
            row["limit"] != coefficients[0]
            or np.abs(moments).max() > 1e-10 * size
            or differs(result["exact"][index], exact)
        ):
            faults.append(f"row {index + 1} ({row['quantity']}) does not follow from its points")
    if f"coefficients/{len(result)}" in result.arrays:
        faults.append(f"row {len(result) + 1} is missing")
    yield Check("polynomials and closed forms", f"{len(result)} limits", faults)
