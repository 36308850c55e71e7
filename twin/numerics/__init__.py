"""Units, arrays, draws, and what kernels are made with."""
