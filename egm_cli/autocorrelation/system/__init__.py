"""The description of the problem. Only `from_model.py` knows of k and z."""
