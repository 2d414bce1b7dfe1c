"""The field of many weak nuclei as a classical one that moves, and the central spin in it.

nuclei.py    each set of equal nuclei as a Gaussian matrix, and a step of it
spin.py      a central spin alone, in steps that may be far longer than one of its turns
core.py      a central spin with a few strong nuclei, which stay quantum
averages.py  the two as averages over trajectories
flow.py      the linear equations that nuclei and core share; `vectors.py` has the geometry
"""
