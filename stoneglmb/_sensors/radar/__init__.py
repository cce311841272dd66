"""Radar power in cells of range, Doppler and bearing."""
