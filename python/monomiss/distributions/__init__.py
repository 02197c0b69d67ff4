"""The laws that statistics are referred to."""
