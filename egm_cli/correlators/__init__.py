"""The correlations ⟨SⱼᵅSᵢᵅ⟩ of one site j with every other, in an eigenstate. docs/methods.md has the derivation."""
