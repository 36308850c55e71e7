"""Builders of SUMO scenarios."""
