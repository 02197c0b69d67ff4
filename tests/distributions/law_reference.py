"""Null laws in mpmath, straight from their definitions, and the designs to try them on."""

from collections import Counter

import mpmath as mp
import numpy as np

from monomiss.distributions.cumulant import Terms
from monomiss.distributions.exact import ExactLaw

HYPOTHESES = [
    "EqualPopulations",
    "EqualCovariances",
    "EqualMeans",
    "GivenMean",
    "Sphericity",
    "Sphericity(unbiased=True)",
    "GivenCovariance",
    "GivenCovariance(modified=False)",
    "GivenPopulation",
    "GivenPopulation(modified=False)",
]


class Case:
    """The terms (s, z, d) of one hypothesis on one design."""

    def __init__(self, hypothesis, blocks, counts, given=0):
        self.label = f"{hypothesis} {blocks} {counts} given={given}"
        counts = np.atleast_2d(counts)
        m, p = len(counts), sum(blocks)
        rows = np.repeat(counts.cumsum(axis=1)[:, ::-1], blocks, axis=1)  # (groups, variables)
        n, i = rows.sum(axis=0), np.arange(1, p + 1)
        cells = rows.sum()
        before_block = np.repeat(np.cumsum(blocks) - blocks, blocks)
        self.known_scale = hypothesis.startswith(("GivenCovariance", "GivenPopulation"))
        self.extra_df = 0
        if self.known_scale:
            parts = [(1, n if "False" in hypothesis else n - before_block - 1, n - i)]
            self.extra_df = p * (p - 1) // 2 + p * hypothesis.startswith("GivenPopulation")
        else:
            tested, j = n[given:], i[given:]
            parts = {
                "EqualPopulations": [(1, rows, rows - i), (-1, n, n - i)],
                "EqualCovariances": [(1, rows, rows - i), (-1, n, n - m - i + 1)],
                "EqualMeans": [(1, tested, tested - m - j + 1), (-1, tested, tested - j)],
                "GivenMean": [(1, tested, tested - j), (-1, tested, tested - j + 1)],
                "Sphericity": [(1, rows, rows - i), (-1, cells, cells - m * p)],
                "Sphericity(unbiased=True)": [
                    (1, rows - 1, rows - i),
                    (-1, cells - m * p, cells - m * p),
                ],
            }[hypothesis]
        columns = [np.reshape(np.broadcast_arrays(*part), (3, -1)) for part in parts]
        self.terms = Terms(*np.hstack(columns).astype(float))

    def law(self):
        return ExactLaw(self.terms, known_scale=self.known_scale, extra_df=self.extra_df)

    def cumulant(self):
        """K(t) and its first pole, at the working precision."""
        tally = Counter()
        for s, z, d in zip(*self.terms, strict=True):
            tally[z, d] += int(s)
        terms = [(s, mp.mpf(z), mp.mpf(d) / 2) for (z, d), s in tally.items() if s]
        constant = sum(s * mp.loggamma(a) for s, _, a in terms)
        slope = sum(s * z * mp.log(z / 2) for s, z, _ in terms)

        def function(t):
            log_u = mp.log(1 - 2 * t)
            total = slope * t - constant - self.extra_df * log_u / 2
            for s, z, a in terms:
                total += s * mp.loggamma(a - z * t)
                if self.known_scale:
                    total -= s * (z * t + (a - z * t) * log_u)
            return total

        return function, min(a / z for _, z, a in terms)

    def log_tail(self, x, upper):
        spare = abs(np.log10(x)) + np.log10(self.terms.z.max())
        with mp.workdps(25 + int(spare)):
            return log_tail(*self.cumulant(), mp.mpf(x), upper)


def random_case(hypothesis, rng, most_blocks=3, most_width=3, most_groups=4):
    """A design from the smallest allowed up, with groups that may differ enormously."""
    blocks = rng.integers(1, most_width + 1, size=rng.integers(1, most_blocks + 1)).tolist()
    p = sum(blocks)
    if hypothesis.startswith("Given"):
        m = 1
    else:
        fewest = 1 if hypothesis.startswith("Sphericity") and p > 1 else 2
        m = rng.integers(fewest, most_groups + 1)
    spread = rng.choice([1, 3, 30, 1000, 10**7, 10**9], p=[0.2, 0.25, 0.3, 0.1, 0.1, 0.05], size=m)
    counts = rng.integers(0, spread[:, None], size=(m, len(blocks)))
    if hypothesis == "EqualMeans":
        counts[:, 0] += 1
        counts[0, 0] += p
    else:
        counts[:, 0] += p + 1
    given = int(rng.integers(p)) if hypothesis in ("EqualMeans", "GivenMean") else 0
    return Case(hypothesis, blocks, counts.tolist(), given)


def log_chi2_product_tail(dfs, x, upper):
    """A log tail of Σ log χ²(d), through the law of its negative."""
    with mp.workdps(45):
        halves = [(mp.mpf(float(df)) / 2, count) for df, count in Counter(dfs).items()]
        constant = sum(count * mp.loggamma(a) for a, count in halves)

        def function(t):
            return sum(k * (mp.loggamma(a - t) - t * mp.ln2) for a, k in halves) - constant

        return log_tail(function, min(halves)[0], -mp.mpf(x), not upper)


def log_tail(cumulant, pole, x, upper):
    """Gauss-Legendre quadrature of exp(K(t) − t x)/(2πi t) along a ray from near the saddle."""

    def exponent(t):
        return cumulant(t) - t * x - mp.log(t if upper else -t)

    def point(r):
        return pole / (1 + mp.exp(-r)) if upper else -mp.exp(r)

    # Golden-section search for the minimum on the real axis.
    bound = 30 + abs(mp.log(abs(x) + mp.mpf("1e-320")))
    low, high = mp.mpf(-30), min(bound, mp.mp.dps * mp.log(10) - 12)
    inner = low + (high - low) / mp.phi
    least = exponent(point(inner))
    rises = [mp.inf, mp.inf]
    while max(rises) - least > 0.3:
        side = high - inner > inner - low
        trial = inner + ((high if side else low) - inner) / mp.phi**2
        value = exponent(point(trial))
        if value < least:
            trial, inner, value, least, side = inner, trial, least, value, not side
        low, high = (low, trial) if side else (trial, high)
        rises[side] = value
    start = point(inner)

    direction = mp.expjpi(mp.mpf(1) / 3)
    length = min(abs(start), pole - start) / 2
    while abs(exponent(start + length * direction) - least) > 3:
        length /= 2
    nodes, weights = np.polynomial.legendre.leggauss(12)
    total, left = 0, 0
    while True:
        values = [
            mp.exp(exponent(start + (left + length * (1 + mp.mpf(node)) / 2) * direction) - least)
            for node in nodes
        ]
        total += (mp.fdot(weights.tolist(), values) * direction * length / 2).imag
        left += length
        length = max(length, left * 0.6)
        if abs(values[-1]) * left < 1e-15 * abs(total):
            return float(least + mp.log(total / mp.pi))


def assert_log_close(actual, expected):
    """The tails agree to a relative 1e-9, or their logs to 1e-12 where the tails underflow."""
    assert abs(actual - expected) <= max(1e-9, 1e-12 * abs(expected))
