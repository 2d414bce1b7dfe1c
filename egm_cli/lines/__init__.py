"""The lines of one spin: to each final state m one at ω = Eₘ − Eₙ, with the weight |⟨m|Sᵅ|n⟩|²."""
