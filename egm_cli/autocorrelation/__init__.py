"""The autocorrelation Cᵅ(t) = Tr[Sᵅ(t) Sᵅ] / dimension of one spin, the probe, at infinite temperature."""
