"""A radar's settings, from its frames."""
