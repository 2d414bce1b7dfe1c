"""Compiled loops: the kernel φ, and the fast way of tracking. Tests hold them to the NumPy forms."""
