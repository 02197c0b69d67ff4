"""The mixed model as a value, and the one fit that every analysis of it goes through."""
