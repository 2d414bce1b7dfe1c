"""The description of the problem. Only `from_model.py` knows of k and z, and only `from_sample.py` of units."""
