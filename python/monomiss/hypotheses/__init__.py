"""The hypotheses: each is a statistic of the factors, and the laws it can be referred to."""
