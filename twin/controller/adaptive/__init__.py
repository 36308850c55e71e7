"""What the `adaptive` preset adds to a base station. Each part works alone."""
