"""The Python API: the commands as functions, through the same checks and the same runs."""

# ruff: noqa: F401  (`egm_cli` looks its public names up here)
from egm_cli.api.files import gather, load, plot
from egm_cli.api.operators import couplings, hamiltonian, spin
from egm_cli.api.runs import classical, correlations, diagonalize, dynamics, extrapolate, scan, solve, transitions
from egm_cli.api.systems import CentralSpin, Model, Pairing, Sample
from egm_cli.results.record import Result
