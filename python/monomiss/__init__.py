"""Exact tests and fast simulation for multivariate normal data with dropout."""
