"""The correlations ⟨SⱼᵅSᵢᵅ⟩ of one site j with every other, in an eigenstate. docs/physics.md has the derivation."""
