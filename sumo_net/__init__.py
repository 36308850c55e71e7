"""Builders of SUMO scenarios. Each writes ordinary SUMO files and returns its configuration."""

from sumo_net.limits import parse_blocks
from sumo_net.openstreetmap import osm
from sumo_net.tr36885 import freeway, urban

__all__ = ["freeway", "osm", "parse_blocks", "urban"]
