"""A camera's settings, from its frames."""
