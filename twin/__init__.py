"""A digital twin of vehicles sharing spectrum."""
