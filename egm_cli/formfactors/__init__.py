"""Form factors: the matrix elements ⟨m|Sᵢᵅ|n⟩ between two eigenstates, for every site i."""
