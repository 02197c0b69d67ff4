"""Data frames, wide or long, turned into tables."""
