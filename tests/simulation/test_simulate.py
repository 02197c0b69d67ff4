import json
import pickle

import numpy as np
import pytest

import monomiss as mm
from reference.rows import covariance

H = mm.EqualPopulations()
DESIGN = mm.Design([2, 1], [(9, 4), (12, 3)])


@pytest.fixture
def simulation():
    return mm.simulate(H, DESIGN, 2000, methods=["bartlett", "exact"], rng=1)


def test_attributes(simulation):
    assert (simulation.n, simulation.design) == (2000, DESIGN)
    assert simulation.methods == ("bartlett", "exact")
    assert simulation.estimates() == {}
    assert mm.simulate(H, DESIGN, 1e1, rng=1).statistics().shape == (10,)


def test_every_method_sees_the_same_draws(simulation):
    np.testing.assert_array_equal(simulation.statistics(), simulation.statistics("bartlett"))
    ratio = simulation.statistics("bartlett") / simulation.statistics("exact")
    assert np.ptp(ratio) < 1e-15
    assert 0.5 < ratio[0] < 1


@pytest.mark.parametrize("rng", [None, np.random.default_rng(2)], ids=["unseeded", "generator"])
def test_a_method_that_was_not_kept_replays_the_draws(rng):
    simulation = mm.simulate(H, DESIGN, 2000, rng=rng)
    assert np.corrcoef(simulation.statistics("phi"), simulation.statistics())[0, 1] > 0.9


def test_a_statistic_does_not_depend_on_its_company():
    truth = {"mean": [[5, 5, 5], [5, 6, 4]], "rng": 3}
    with pytest.warns(mm.OriginWarning):
        together = mm.simulate(H, DESIGN, 500, methods=["exact", "tau", "phi"], **truth)
    for method in ("exact", "phi"):
        alone = mm.simulate(H, DESIGN, 500, methods=method, **truth).statistics()
        np.testing.assert_allclose(together.statistics(method), alone, rtol=1e-11)


def test_the_caller_cannot_change_what_is_kept():
    mean = np.array([[0.0, 0, 0], [1, 1, 1]])
    simulation = mm.simulate(H, DESIGN, 100, mean=mean, rng=4)
    expected = mm.simulate(H, DESIGN, 100, mean=mean.copy(), methods=["exact", "phi"], rng=4)
    simulation.statistics()[:] = 0
    mean[:] = 0
    for method in ("exact", "phi"):
        np.testing.assert_array_equal(simulation.statistics(method), expected.statistics(method))


def test_quantiles_are_numpys(simulation):
    shares = [[0.1, 0.5], [0.95, 0.99]]
    found = simulation.quantile(shares)
    np.testing.assert_allclose(found.value, np.quantile(simulation.statistics(), shares))
    assert found.standard_error.shape == (2, 2)
    assert simulation.quantile(0.95).value == found.value[1, 0]


def test_the_report_has_a_row_for_each_method(simulation):
    text = str(simulation)
    assert "2,000 replicates of EqualPopulations\n\nH0 " in text
    for method in simulation.methods:
        (row,) = (line for line in text.splitlines() if line.startswith(method))
        assert f"{simulation.rejection_rate(0.05, method):.4f}" in row
    assert "<table" in simulation._repr_html_()


def test_one_replicate_prints():
    assert "1 replicate" in str(mm.simulate(H, DESIGN, 1, rng=5))


@pytest.mark.parametrize(
    "h", [H, mm.Hotelling(control=0), mm.Sphericity(), mm.EqualMeans(given=1)], ids=repr
)
def test_a_simulation_pickles(h):
    simulation = mm.simulate(h, DESIGN, 100, rng=6)
    restored = pickle.loads(pickle.dumps(simulation))
    np.testing.assert_array_equal(restored.statistics(), simulation.statistics())
    assert restored.rejection_rate(0.1, "chi2") == simulation.rejection_rate(0.1, "chi2")


def test_an_estimate_acts_as_its_value():
    estimate = mm.Estimate(0.8125, 0.0039, 10_000)
    assert float(estimate) == estimate == 0.8125
    assert 0.8 < estimate <= 0.8125
    assert estimate != mm.Estimate(0.8125, 0.1, 10)
    assert f"{estimate:.2f}" == "0.81"
    assert f"{estimate}" == "0.81250 (standard error 0.00390, 10,000 replicates)"


def test_an_estimate_pickles_and_converts_to_json(simulation):
    for estimate in (simulation.rejection_rate(), simulation.quantile([0.5, 0.9])):
        assert pickle.loads(pickle.dumps(estimate)) == estimate
        assert mm.Estimate(**json.loads(json.dumps(estimate.to_dict()))) == estimate


@pytest.mark.parametrize(
    "h", [H, mm.EqualCovariances(), mm.Sphericity(), mm.GivenCovariance(np.eye(3))], ids=repr
)
def test_determinants_of_drawn_roots_are_those_of_the_drawn_scatters(h):
    """The simulator reads a determinant off the root that it drew, and factorises no scatter."""
    m = 1 if isinstance(h, mm.GivenCovariance) else 2
    design = mm.Design([2, 1], [(5, 4), (12, 3)][:m])
    covs = [covariance(3), np.diag([1.0, 2, 3])][:m]
    factorised = h.statistic(mm.draw_summaries(design, 300, cov=covs, rng=2))
    found = mm.simulate(h, design, 300, cov=covs, rng=2).statistics()
    np.testing.assert_allclose(found, factorised, rtol=1e-9)
