"""Where the vehicles are, step by step."""
