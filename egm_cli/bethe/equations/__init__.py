"""One state: its Bethe equations, their solution from nearby roots, and the checks on the result."""
