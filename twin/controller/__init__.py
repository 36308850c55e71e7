"""The base stations: a scheme shares the unlicensed band, and a scheduler allocates resources."""
