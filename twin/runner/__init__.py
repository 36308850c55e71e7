"""A simulation run into a folder, with signals and the wall clock."""
