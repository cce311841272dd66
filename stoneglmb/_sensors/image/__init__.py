"""Spots in an image or a volume."""
