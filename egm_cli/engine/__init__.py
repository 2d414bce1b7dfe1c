"""What all commands share: the shape of a run, resuming, and sweeps."""
