"""How far a tracker can be trusted on some frames: decoys, and planted targets."""
