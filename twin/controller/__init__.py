"""The base station: ESSS shares the band, a scheduler allocates the resources."""
