"""The data, designs and hypotheses of the recorded results. Add to them, but change none."""

import numpy as np
import pandas as pd

import monomiss as mm

COLUMNS = ["m0", "m3", "m6", "m9"]
ARMS = ["high", "low", "placebo"]
MEAN = np.array([0.5, 0.75, 1.0, 1.5])
COV = np.array([[4, 2, 1, 0.5], [2, 3, 1, 0.75], [1, 1, 2, 0.5], [0.5, 0.75, 0.5, 1.5]])
MEANS = MEAN + np.array([[0, 0.5, 1, 1], [0, 0, 0.25, 0.5], [0, 0, 0, 0]])
COVS = np.array([COV, COV + np.eye(4), 1.5 * COV])

_PATTERNS = {
    "two steps": ((2, 2), [(14, 5), (17, 3), (12, 6)]),
    "three steps": ((1, 2, 1), [(13, 4, 3), (15, 0, 4), (11, 5, 2)]),
    "empty step": ((1, 1, 2), [(14, 5, 0), (17, 3, 0), (12, 6, 0)]),
    "complete": ((4,), [(12,), (15,), (11,)]),
}


def design(pattern, m):
    blocks, counts = _PATTERNS[pattern]
    return mm.Design(blocks, counts[:m])


def groups(pattern, m, seed=0, rows=None):
    """One array per group, with its rows shuffled, and padded with empty ones up to `rows`."""
    blocks, counts = _PATTERNS[pattern]
    state = np.random.RandomState(seed)  # NumPy never changes this stream
    arrays = []
    for mean, group in zip(MEANS[:m], counts, strict=False):
        lengths = np.repeat(np.cumsum(blocks)[::-1], group)
        lengths = state.permutation(np.pad(lengths, (0, (rows or len(lengths)) - len(lengths))))
        values = mean + state.standard_normal((len(lengths), 4)) @ np.linalg.cholesky(COV).T
        arrays.append(np.where(np.arange(4) < lengths[:, None], values.round(3), np.nan))
    return arrays


def batch(m, failing):
    """Data sets of shape (2, 2) with mixed patterns. If `failing`, two cannot be analysed."""
    patterns = ["two steps", "complete", "three steps", "two steps"]
    sets = [groups(pattern, m, seed, rows=20) for seed, pattern in enumerate(patterns)]
    arrays = [np.array(each) for each in zip(*sets, strict=True)]
    if failing:
        for array in arrays:
            array[1, :, 1] = 2 * array[1, :, 0]
            array[2, 1:, 3] = np.nan
    return [array.reshape(2, 2, 20, 4) for array in arrays]


def wide(m, pattern="two steps"):
    arrays = groups(pattern, m)
    frame = pd.DataFrame(np.concatenate(arrays), columns=COLUMNS)
    return frame.assign(arm=np.repeat(ARMS[:m], [len(array) for array in arrays]))


def long(m):
    frame = wide(m).rename(columns=dict(zip(COLUMNS, [0, 3, 6, 12], strict=True)))
    frame = frame.assign(id=frame.index + 101, base=frame[0])
    return frame.melt(["id", "arm", "base"], var_name="week", value_name="score").dropna()


def labelled(m, pattern="two steps", order=(0, 1, 2, 3)):
    return mm.Sample.from_frame(wide(m, pattern), [COLUMNS[j] for j in order], "arm")


def disorder(h=None):
    """A pattern, and an order of its columns that is not monotone. Given columns stay first."""
    return ("three steps", [0, 1, 3, 2]) if getattr(h, "given", 0) else ("two steps", [2, 0, 3, 1])


def reordered(m, h=None):
    pattern, order = disorder(h)
    return [rows[:, order] for rows in groups(pattern, m)]


def labelled_mean():
    return pd.Series(MEAN, COLUMNS).iloc[::-1]


def labelled_cov():
    return pd.DataFrame(COV, COLUMNS, COLUMNS).iloc[::-1, ::-1]


def hypotheses():
    """Each hypothesis with each option, and the number of groups to give it."""
    found = {
        "populations": (mm.EqualPopulations(), 3),
        "two populations": (mm.EqualPopulations(), 2),
        "covariances": (mm.EqualCovariances(), 3),
        "means": (mm.EqualMeans(), 3),
        "two means": (mm.EqualMeans(), 2),
        "means given 1": (mm.EqualMeans(given=1), 2),
        "means given 2": (mm.EqualMeans(given=2), 3),
        "given mean": (mm.GivenMean(MEAN), 1),
        "given scalar mean": (mm.GivenMean(1), 1),
        "given sub-mean": (mm.GivenMean(MEAN, given=1), 1),
        "sphericity": (mm.Sphericity(), 2),
        "one sphericity": (mm.Sphericity(), 1),
        "unbiased sphericity": (mm.Sphericity(unbiased=True), 2),
        "T2": (mm.Hotelling(), 3),
        "two T2": (mm.Hotelling(), 2),
        "T2 control": (mm.Hotelling(control=1), 3),
        "T2 pairs": (mm.Hotelling(pairs=[(2, 0), (1, 2)]), 3),
        "T2 yagi-seo": (mm.Hotelling(pooling="yagi-seo"), 3),
        "T2 corrected": (mm.Hotelling(corrected=True), 2),
        "T2 every option": (mm.Hotelling(2, "yagi-seo", True), 3),
    }
    for name, modified in [("modified", True), ("plain", False)]:
        found[f"{name} given covariance"] = mm.GivenCovariance(COV, modified), 1
        found[f"{name} given population"] = mm.GivenPopulation(MEAN, COV, modified), 1
    return found


def labelled_hypotheses():
    mean, cov = labelled_mean(), labelled_cov()
    return {
        "mean by mapping": (mm.GivenMean(mean.to_dict()), 1),
        "mean by series": (mm.GivenMean(mean, given=1), 1),
        "covariance by frame": (mm.GivenCovariance(cov), 1),
        "population by labels": (mm.GivenPopulation(mean, cov, modified=False), 1),
        "population by one label": (mm.GivenPopulation(0, cov), 1),
        "control by label": (mm.Hotelling(control="placebo"), 3),
        "pairs by label": (mm.Hotelling(pairs=[("low", "high"), ("placebo", "low")]), 3),
    }


def picklable():
    designs = {f"design {name} {m}": design(name, m) for name in _PATTERNS for m in (1, 3)}
    cases = {**hypotheses(), **labelled_hypotheses()}
    return {**designs, **{name: h for name, (h, _) in cases.items()}, **picklable_since_trials()}


RETENTION = [1, 0.9, 0.8, 0.7]


def trial(m, gaps, seed=0):
    """A wide frame of 40 subjects an arm, with covariates and dropout."""
    state, n = np.random.RandomState(seed), 40 * m
    arm, age = np.arange(n) % m, state.normal(50, 9, n).round()
    y = MEANS[arm] + state.standard_normal((n, 4)) @ np.linalg.cholesky(COV).T + age[:, None] / 9
    y[np.arange(4) >= state.choice([1, 2, 3, 4], (n, 1), p=[0.1, 0.1, 0.1, 0.7])] = np.nan
    if gaps:
        y[:, 1:3][state.random_sample((n, 2)) < 0.12] = np.nan
    site = state.choice(["east", "north", "west"], n)
    return pd.DataFrame(y.round(3), columns=COLUMNS).assign(
        arm=np.array(ARMS)[arm], age=age, site=site
    )


def trial_sample(m, gaps, covariates=("age", "site")):
    named = covariates and list(covariates)
    return mm.Sample.from_frame(trial(m, gaps), COLUMNS, "arm", "keep", covariates=named)


def gappy_batch():
    """Ten trials, of which every third has no gaps."""
    rows = np.array([trial(2, seed % 3, seed)[COLUMNS] for seed in range(10)])
    return [rows[:, ::2], rows[:, 1::2]]


def differences():
    return {
        "difference": (mm.Difference(), 2),
        "difference at a label": (mm.Difference("m6", 1, "low", "less", 0.25), 2),
        "difference at a position": (mm.Difference(2, control=2, group=0), 3),
        "weighted difference": (mm.Difference([1, 2, 3], 1, "placebo", group="low"), 3),
        "difference by mapping": (mm.Difference({"m9": 1, "m3": -1}, alternative="greater"), 2),
    }


def noises():
    return {"t": mm.StudentT(5), "skewed": mm.Skewed(2), "outliers": mm.Contaminated(0.1, 4)}


def random_designs():
    shares = [RETENTION, [1, 0.8, 0.8, 0.6]]
    return {
        "random dropout": mm.RandomDesign((30, 45), RETENTION),
        "informed dropout": mm.RandomDesign((40, 30), shares, on_last=[0.5, 0], on_missed=0.2),
        "named arms": mm.RandomDesign(
            dict.fromkeys(ARMS, 35), intercept=[-3, -2.5, -2], on_last=dict.fromkeys(ARMS, 0.2)
        ),
    }


def picklable_since_trials():
    """What the release with the mixed model added."""
    return {
        **{name: h for name, (h, _) in differences().items()},
        **noises(),
        **random_designs(),
        "pooled sphericity": mm.Sphericity(unbiased=True, pooled=True),
        "design of a sample": labelled(2, *disorder()).design,
    }
