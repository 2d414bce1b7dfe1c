"""Exact diagonalisation. It shares nothing with the Bethe solver but the model, so that each checks the other."""
