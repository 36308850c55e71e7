"""Propagation, the air that all technologies share, and reception, on arrays."""
