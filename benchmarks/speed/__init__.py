"""Speed beside competent peers. Run it with `make benchmark`."""
