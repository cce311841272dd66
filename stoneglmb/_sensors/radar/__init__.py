"""Radar power in cells of range, Doppler, bearing and elevation."""
