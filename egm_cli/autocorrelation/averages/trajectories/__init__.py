"""The field of many weak nuclei as a classical one that moves, and the central spin in it.

nuclei.py     each set of equal nuclei as a Gaussian matrix, and a step of it
spin.py       a central spin alone, in steps that may be far longer than one of its turns
dephasing.py  how long its precession lasts: echoes and resonances
core.py       a central spin with a few strong nuclei, which stay quantum
factor.py     the same in a strong field, where they need no steps
averages.py   the spin and the core as averages over trajectories
flow.py       the linear equations that nuclei and core share; `vectors.py` has the geometry
"""
