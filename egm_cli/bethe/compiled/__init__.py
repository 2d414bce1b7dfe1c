"""The kernel, the equations and the tracker once more, as compiled loops. Tests hold them to the NumPy forms."""
