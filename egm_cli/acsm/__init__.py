"""The anisotropic central spin model, H = −R₁, from a dozen spins to the thermodynamic limit."""
