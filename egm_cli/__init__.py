"""Solvers for the elliptic (XYZ) Gaudin model and its central spin model.

The names in `__all__` are public, and keep working from release to release. All else may move.
"""

from typing import TYPE_CHECKING, Any

from egm_cli.errors import EgmError, InputError, SolverError

if TYPE_CHECKING:
    from egm_cli.api.files import gather, load, plot
    from egm_cli.api.operators import couplings, hamiltonian, spin
    from egm_cli.api.runs import classical, correlations, diagonalize, dynamics, extrapolate, scan, solve, transitions
    from egm_cli.api.systems import CentralSpin, Model, Pairing, Sample
    from egm_cli.results.record import Result

__version__ = "1.7.0"
__all__ = [
    "CentralSpin",
    "EgmError",
    "InputError",
    "Model",
    "Pairing",
    "Result",
    "Sample",
    "SolverError",
    "classical",
    "correlations",
    "couplings",
    "diagonalize",
    "dynamics",
    "extrapolate",
    "gather",
    "hamiltonian",
    "load",
    "plot",
    "scan",
    "solve",
    "spin",
    "transitions",
]


def __getattr__(name: str) -> Any:
    """The API is imported when first used, so that the command line starts without NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from egm_cli import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
