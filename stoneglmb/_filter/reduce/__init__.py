"""Keeps the density small: prune, merge, split and resample."""
