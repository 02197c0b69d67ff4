"""Slow, plain versions of the analyses on raw rows, and the cases that tests share."""
