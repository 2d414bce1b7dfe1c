"""Solvers for the elliptic Gaudin model."""

__version__ = "1.0.0"
