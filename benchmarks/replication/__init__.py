"""Reproduces the tables of the five papers through the public API."""
