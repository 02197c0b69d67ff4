"""The mixed model for repeated measures, and the sensitivity analyses that rest on it."""
