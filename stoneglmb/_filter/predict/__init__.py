"""The prediction: survival, motion and birth."""
