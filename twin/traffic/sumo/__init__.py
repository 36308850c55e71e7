"""A live SUMO: its command line, its process, and the two ways to step it."""
