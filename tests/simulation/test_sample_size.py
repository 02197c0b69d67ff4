import json
import pickle

import numpy as np
import pytest
from scipy import stats

import monomiss as mm
from monomiss.engine.schedule import Resources
from simulation.raw_rows import assert_rate, decaying

pytestmark = pytest.mark.large

COV = decaying(3, 0.5)
MEANS = [[0, 0, 0], [0, 0.4, 0.8]]
RETENTION = [1, 0.9, 0.6]
QUICK = {"n": 2000, "rng": 1, "workers": 1}


@pytest.fixture(scope="module")
def plan():
    return mm.sample_size(mm.EqualMeans(), retention=RETENTION, mean=MEANS, cov=COV, **QUICK)


def t_power(n1, n2, effect, alpha):
    df = n1 + n2 - 2
    return stats.ncf.sf(stats.f.isf(alpha, 1, df), 1, df, effect**2 / (1 / n1 + 1 / n2))


@pytest.mark.parametrize(
    ("effect", "power", "alpha", "ratio"),
    [(1.0, 0.8, 0.05, 1), (1.75, 0.9, 0.01, 1), (1, 0.8, 0.05, 2)],
)
def test_the_two_sample_t_test(effect, power, alpha, ratio):
    n = next(n for n in range(2, 100) if t_power(n, ratio * n, effect, alpha) >= power)
    margins = [abs(t_power(k, ratio * k, effect, alpha) - power) for k in (n - 1, n)]
    assert min(margins) > 0.003  # or else Monte Carlo error could decide between them
    found = mm.sample_size(
        mm.EqualMeans(),
        retention=[1],
        mean=[0, 3 * effect],
        cov=9,
        power=power,
        alpha=alpha,
        allocation=[1, ratio],
    )
    assert found.design.n_rows == (n, ratio * n)
    assert_rate(found.power, t_power(n, ratio * n, effect, alpha), 100_000)


@pytest.mark.parametrize(
    ("h", "groups", "truth"),
    [
        (mm.EqualPopulations(), 2, {"mean": MEANS, "cov": [COV, 1.5 * COV]}),
        (mm.EqualCovariances(), 2, {"cov": [COV, 2 * COV]}),
        (mm.EqualMeans(given=1), 2, {"mean": MEANS, "cov": COV}),
        (mm.GivenMean([1, 1, 1]), 1, {"mean": [1, 1.3, 1.6]}),
        (mm.Sphericity(), 1, {"cov": COV}),
        (mm.GivenCovariance(np.eye(3)), 1, {"cov": COV}),
        (mm.GivenPopulation(0, COV), 1, {"mean": [0, 0.3, 0.6]}),
        (mm.Hotelling(), 2, {"mean": MEANS}),
        (mm.Hotelling(control=0), 3, {"mean": [*MEANS, [0, 0, 0]], "method": "ys-l"}),
    ],
    ids=lambda value: type(value).__name__ if isinstance(value, mm.Hypothesis) else "",
)
def test_the_size_reaches_the_power_and_one_fewer_does_not(h, groups, truth):
    def design(size):
        kept = np.floor(size * np.array(RETENTION) + 0.5)
        return mm.Design([1, 1, 1], [np.diff(kept[::-1], prepend=0)] * groups)

    found = mm.sample_size(h, retention=RETENTION, **truth, **QUICK)
    size = found.design.n_rows[0]
    assert found.design == design(size)
    assert found.power == mm.power(h, found.design, **truth, **QUICK)
    assert mm.power(h, design(size - 1), **truth, **QUICK) < 0.8 <= found.power


def test_each_group_has_its_own_allocation_and_retention():
    retention = np.array([[1, 1, 0.5], [1, 0.7, 0.7]])
    design = mm.sample_size(
        mm.EqualMeans(), retention=retention, mean=MEANS, allocation=[3, 2], **QUICK
    ).design
    assert design.n_rows[0] == np.ceil(1.5 * design.n_rows[1])
    assert np.abs(design.observed - retention * np.array(design.n_rows)[:, None]).max() <= 0.5


def test_a_huge_effect_needs_only_the_fewest_rows_that_the_test_allows():
    found = mm.sample_size(
        mm.EqualPopulations(), retention=[1, 1], mean=[[0, 0], [1e6, 0]], **QUICK
    )
    assert found.design == mm.Design([2], [[3], [3]])


def test_labelled_retention_is_matched_to_a_labelled_covariance():
    pd = pytest.importorskip("pandas")
    h, covs = mm.EqualCovariances(), [np.eye(2), np.diag([1.0, 3.0])]
    frames = [pd.DataFrame(cov, index=["a", "b"], columns=["a", "b"]) for cov in covs]
    found = mm.sample_size(h, retention={"b": 0.3, "a": 1}, cov=frames, **QUICK)
    assert found.design == mm.sample_size(h, retention=[1, 0.3], cov=covs, **QUICK).design
    with pytest.raises(mm.DataError, match="in the order 'a' and 'b'"):
        mm.sample_size(h, retention={"b": 0.9, "a": 0.3}, cov=frames, **QUICK)


def test_without_a_seed_the_answer_is_always_the_same():
    one, other = (
        mm.sample_size(mm.EqualMeans(), retention=[1], mean=[0, 1], n=500) for _ in range(2)
    )
    assert one.power == other.power


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": None}, "cannot be reached.*give 0.0[3-6]"),
        ({"mean": [[0, 0, 0], [0, 0, 1e-5]]}, "cannot be reached"),
        ({"retention": [1, 1, 1e-9]}, "too few complete rows"),
        ({"power": 0.04}, "must exceed alpha"),
        ({"retention": [0.9, 0.8, 0.7]}, "must start at 1"),
        ({"retention": [1, 0.7, 0.8]}, "never rise"),
        ({"retention": [1, 0.7, 0]}, "stay above 0"),
        ({"retention": [1, 0.7]}, "mean must have shape"),
        ({"allocation": [1, 0]}, "one positive number per group"),
        ({"allocation": [1, 1, 1]}, "allocation has 3 and mean has 2"),
        ({"method": "permutation", "n_resamples": 9}, "cannot reach the level"),
        ({"method": "interpolated-bartlett"}, "at most two steps"),
    ],
    ids=str,
)
def test_refusals(options, message):
    with pytest.raises(mm.DataError, match=message):
        mm.sample_size(
            mm.EqualMeans(), **{"retention": RETENTION, "mean": MEANS, **QUICK, **options}
        )


def test_a_plan_prints_and_converts_to_json(plan):
    assert f"Enrol {sum(plan.design.n_rows)} subjects" in str(plan)
    record = json.loads(json.dumps(plan.to_dict()))
    assert mm.Design(**record["design"]) == plan.design
    assert (record["target"], record["power"]["value"]) == (0.8, plan.power.value)


def test_a_plan_keeps_its_own_copy_of_the_truth():
    mean = np.array([0.0, 1.0])
    found = mm.sample_size(mm.EqualMeans(), retention=[1], mean=mean, **QUICK)
    mean[:] = 0
    assert found._scenario.power(found.design, Resources()) == found.power


def test_a_plan_pickles(plan):
    assert pickle.loads(pickle.dumps(plan)).to_dict() == plan.to_dict()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"structure": "cs", "covariance": "separate"}, ["compound", "one for each group"]),
        ({"structure": ["us", "cs"], "variance": "empirical"}, ["the first of", "sandwich"]),
        ({"strategy": "mar", "variance": "rubin", "n_imputations": 7}, ["7 imputations"]),
    ],
)
def test_a_plan_states_its_analysis(keywords, words):
    h = mm.Difference(given=1, control=0, **keywords)
    plan = mm.sample_size(h, retention=[1, 0.9, 0.8], mean=[[0, 0, 0], [0, 0.4, 0.8]], n=200)
    report = " ".join(repr(plan).split())
    assert [word for word in words if word not in report] == []
