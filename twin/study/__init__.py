"""Studies over many runs: sweeps, and the figures of the paper."""
