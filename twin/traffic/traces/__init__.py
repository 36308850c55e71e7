"""Recorded traffic: the trace files, and their replay without SUMO."""
