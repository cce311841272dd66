"""Likelihoods: what a scan says of a set of targets."""
