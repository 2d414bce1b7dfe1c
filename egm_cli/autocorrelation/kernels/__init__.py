"""Compiled loops, and the layouts of data that they need. They add no physics.

Each is held by a test to a short statement in NumPy:

    averages/random_states.py   chebyshev.py, with ladder.py, row_operator.py and overlaps.py
    averages/moving_field.py    spin.py and core.py, with nuclei.py, flow.py and vectors.py
"""
