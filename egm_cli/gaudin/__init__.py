"""The model, and the special functions that it is made of."""
