"""The GLMB filter. One scan is predict, update, reduce and estimate."""
