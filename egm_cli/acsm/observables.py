"""What a scan reports at each size, and the limits of those quantities that are known in closed form."""

import math

from egm_cli.acsm.classical import classical_limit
from egm_cli.acsm.system import System
from egm_cli.arrays import Array
from egm_cli.gaudin.elliptic import RATIONAL, periods, wrap


def arc_of(system: System, n: int, top: int, roots: Array) -> Array:
    """The roots of the arc, in one piece even where it crosses Re λ = 2K."""
    arc, K = roots[roots.size - system.pattern(n, top).arc :], periods(system.k)[0]
    return (arc + 2 * K * (arc.real < (system.a + system.b) / 2)) if arc.size else arc


def root_summary(system: System, n: int, top: int, roots: Array) -> dict[str, float]:
    """N times the mean bound root, and the extent of the arc."""
    bound, arc = roots[: system.pattern(n, top).bound].real, arc_of(system, n, top, roots).real
    return {
        "lambda1_n": n * float(wrap(bound, 2 * periods(system.k)[0]).mean()),
        "re_min": float(arc.min()) if arc.size else math.nan,
        "re_max": float(arc.max()) if arc.size else math.nan,
    }


def exact_limits(system: System, top: int) -> dict[str, float]:
    """NaN where no closed form holds."""
    energy = classical_limit(system)
    # Only a bath that is symmetric about its middle straightens the arc.
    line = periods(system.k)[0] + (system.a + system.b) / 2 if system.symmetric and system.k < 1 else math.nan
    return {
        "energy_per_spin": energy,
        "classical_per_spin": energy,
        "lambda1_n": -system.central_spin / (2 * energy),
        "re_min": line,
        "re_max": line,
        "gap": 0.0 if top == 1 or system.k == RATIONAL else math.nan,
    }
