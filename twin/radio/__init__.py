"""Gains, fading, buildings, SINR and interference areas, on arrays."""
