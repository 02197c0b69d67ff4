"""Simulation of tests: null laws, sizes, power and sample size."""
