"""Estimates, and the inference that is not a Hypothesis."""
