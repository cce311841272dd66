"""Point detections, with misses and clutter."""
