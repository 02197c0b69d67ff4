"""One cell of a study: its scenario, its tests on the same draws, and their record."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from monomiss._arguments import finite_number, probability
from monomiss._types import FloatArray
from monomiss.data.custom_design import CustomDesign
from monomiss.engine.chunks import Chunk
from monomiss.engine.jobs import Job, JobResults, Measurement, Tally
from monomiss.engine.schedule import Resources, Work
from monomiss.engine.sources import Source
from monomiss.errors import DataError
from monomiss.inference.hypothesis import Hypothesis
from monomiss.report.values import listed
from monomiss.simulation.checkpoint import digest, spelled
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.evidence import are_close, evidence, fits_older_record, generator_evidence
from monomiss.simulation.experiment import Experiment
from monomiss.simulation.table import Entry, Truth
from monomiss.simulation.tester import MANY, ReplicateTester

_KEYWORDS = ("design", "mean", "cov", "noise", "alpha", "n", "n_resamples", "truth")


class Test(NamedTuple):
    h: Hypothesis
    method: str


class Cell:
    """`results` has, for each test that is settled, its measures or its error."""

    def __init__(
        self,
        values: dict[str, Any],
        scenario: Callable[..., Any],
        tests: dict[str, Test],
        defaults: dict[str, Any],
        seed: str,
    ) -> None:
        self.values, self._tests = values, tests
        self.n, self.alpha = defaults["n"], defaults["alpha"]
        self.results: dict[str, dict[str, Any]] = {}
        self.fingerprint: str | None = None
        self._evidence: dict[str, dict[str, Any]] = {}
        self._generator: dict[str, Any] | None = None
        self._testers: dict[str, ReplicateTester] = {}
        self._truths: dict[str, Truth] = {}
        try:
            keywords = defaults | _checked(scenario(**values))
            self._set_up(keywords, int(digest([seed, values]), 16))
        except Exception as error:  # the scenario is the user's, and may raise anything
            self._fail(tests, error)

    def _set_up(self, keywords: dict[str, Any], key: int) -> None:
        design, mean, cov, noise, alpha, n, n_resamples, truth = map(keywords.get, _KEYWORDS)
        truths = _checked_truths(truth, self._tests)
        self.alpha = alpha = probability(alpha, "alpha")
        experiment = Experiment.of((), design, mean, cov, noise, n, key)
        self.n, fitting = experiment.n, {}
        for name, test in self._tests.items():
            try:
                Experiment.of([test.h], design, mean, cov, noise, n, key)
                fitting[name] = test
            except DataError as error:
                self._fail([name], error)
        experiment = Experiment.of(
            [test.h for test in fitting.values()], design, mean, cov, noise, n, key
        )
        for name, (h, method) in fitting.items():
            try:
                tester = ReplicateTester(
                    experiment, h, method, alpha, n_resamples, measured=True, truth=truths.get(name)
                )
                self._testers[name] = tester
                if tester.estimates:
                    source = "what the scenario gives" if name in truths else h._truth_in_words
                    self._truths[name] = Truth(tester.truth, source)
            except Exception as error:
                self._fail([name], error)
        self._experiment = experiment
        self._draws_rows = experiment.draws_rows(
            [each.procedure for each in self._testers.values()]
        )
        metadata = experiment.metadata
        labels = metadata.labelling[:3]
        rounded = [[f"{x:.11e}" for x in array.ravel() + 0.0] for array in experiment.population]
        settings = [design, labels, rounded, noise, alpha, experiment.n, n_resamples, key]
        stated = {name: f"{value + 0.0:.11e}" for name, value in truths.items()}
        self.fingerprint = digest(settings + [stated] * bool(stated))

    def _fail(self, names: Any, error: Exception) -> None:
        self.results |= {name: {"error": _words(error)} for name in names}

    @property
    def is_settled(self) -> bool:
        return len(self.results) == len(self._tests)

    def gather_evidence(self) -> None:
        """Of the user's functions, for a checkpoint."""
        if self._testers and isinstance(design := self._experiment.design, CustomDesign):
            try:
                self._generator = generator_evidence(design, self._source())
            except Exception as error:
                self._fail(self._testers, error)
                self._testers = {}
        for name, tester in list(self._testers.items()):
            try:
                if tester.procedure.statistic.is_users:
                    self._evidence[name] = evidence(tester, self._source(), self.n)
            except Exception as error:
                self._fail([name], error)
                del self._testers[name]

    def differs_from(self, record: dict[str, Any]) -> str | None:
        """How a checkpoint's record of this cell is from other settings, if it is."""
        if self.fingerprint is not None and record["scenario"] != self.fingerprint:
            return "the scenario now gives another design, population or setting"
        if not self._ran_as(record):
            return None
        if self._generator and not are_close(record["generator"]["sums"], self._generator["sums"]):
            return "the generator now gives other data"
        for name in self._evidence:
            if not self._gives_the_same(name, record):
                return f"the test {name!r} now gives other values"
        return None

    def _gives_the_same(self, name: str, record: dict[str, Any]) -> bool:
        if "functions" in record:
            return are_close(record["functions"][name]["sums"], self._evidence[name]["sums"])
        stored = record["samples"][name], record["results"][name]
        try:
            return fits_older_record(self._testers[name], self._experiment, self._source(), *stored)
        except Exception:  # it raised none then
            return False

    def _ran_as(self, record: dict[str, Any]) -> bool:
        """False if a test that could not run then can run now."""
        return self.fingerprint is not None and set(record["results"]).issuperset(self._testers)

    def restore(self, record: dict[str, Any]) -> None:
        """Unless a user's function was edited, as it may then differ on rare data sets."""
        stored = record.get("functions", self._evidence)
        if not self._ran_as(record):
            return
        pairs = [(stored[name], own) for name, own in self._evidence.items()]
        pairs += [(record["generator"], self._generator)] if self._generator else []
        if all(then["fingerprint"] == now["fingerprint"] for then, now in pairs):
            self.results = record["results"] | self.results

    def record(self) -> dict[str, Any]:
        """It leaves out a test that raised an error, so that a rerun tries that again."""
        results = {name: self.results[name] for name in self._testers}
        functions = {"functions": self._evidence} if self._evidence else {}
        return {
            "cell": spelled(self.values),
            "scenario": self.fingerprint,
            "samples": {},
            **functions,
            **({"generator": self._generator} if self._generator else {}),
            "results": results,
        }

    def _source(self) -> Source:
        return self._experiment.source(self._draws_rows)

    def work(self, resources: Resources, finished: Callable[["Cell"], None]) -> Work | None:
        """`finished` is called once it has run to its end."""
        # Critical values are simulated here, so that they do not hold up a cluster.
        local = Resources(-1 if resources.executor else resources.workers, None, False)
        measurements = []
        for name, tester in list(self._testers.items()):
            try:
                measurements.append(tester.measurement(local))
            except Exception as error:
                self._fail([name], error)
                del self._testers[name]
        if not measurements:
            return None
        try:
            job = _ForgivingJob(self._source(), measurements)
        except DataError as error:
            self._fail(self._testers, error)
            return None
        work, results = job.work(self.n)
        left = self.n

        def collect(first: int, found: JobResults) -> None:
            nonlocal left
            work.collect(first, found)
            left -= found.values.shape[1]
            if not left:
                self._settle(job, results)
                finished(self)

        return work._replace(collect=collect)

    def _settle(self, job: Job, results: JobResults) -> None:
        for (name, tester), tally in zip([*self._testers.items()], results.tallies, strict=True):
            if tally.error is not None:
                self.results[name] = {"error": tally.error[1]}
                del self._testers[name]
                continue
            reason = (
                str(tester.reason(job.source, tally)) if tally.n_failed >= MANY * self.n else None
            )
            if tally.n_failed == self.n:
                self.results[name] = {
                    "error": f"No replicate could be analysed. In the first: {reason}"
                }
                continue
            measures = {k: [v.value, v.standard_error] for k, v in tester.measures(tally).items()}
            self.results[name] = {
                "measures": measures,
                "n_failed": tally.n_failed,
                "reason": reason,
            }

    def entries(self) -> list[Entry]:
        cell, entries = tuple(self.values.values()), []
        for name in self._tests:
            result = self.results[name]
            if "error" in result:
                nothing = Estimate(math.nan, math.nan, self.n, self.n)
                entries.append(Entry(cell, name, "rejection_rate", nothing, result["error"]))
            for measure, (value, error) in result.get("measures", {}).items():
                found = Estimate(value, error, self.n, result["n_failed"])
                entries.append(Entry(cell, name, measure, found, None, self._truths.get(name)))
        return entries


def _checked(keywords: Any) -> dict[str, Any]:
    if (
        not isinstance(keywords, Mapping)
        or "design" not in keywords
        or set(keywords) - set(_KEYWORDS)
    ):
        found = (
            f"the keys {listed(map(repr, keywords))}"
            if isinstance(keywords, Mapping)
            else f"{keywords!r:.60}"
        )
        raise DataError(
            f"The scenario must return a dict with a design, and any of {listed(_KEYWORDS[1:])}; "
            f"got {found}."
        )
    return dict(keywords)


def _checked_truths(truth: Any, tests: Mapping[str, Test]) -> dict[str, float]:
    """By the tests' names. Those that are left out keep the default."""
    stated = truth if isinstance(truth, Mapping) else dict.fromkeys(tests, truth)
    if unknown := [name for name in stated if name not in tests]:
        raise DataError(
            f"The scenario's truth names {listed(map(repr, unknown))}, but the tests are "
            f"{listed(map(repr, tests))}. Use their names, or one number for all."
        )
    return {name: finite_number(x, "truth") for name, x in stated.items() if x is not None}


def _words(error: Exception) -> str:
    return str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"


class _ForgivingJob(Job):
    """A test that raises an error must stop neither the other tests nor the other cells."""

    def _measure(
        self, measurement: Measurement, chunk: Chunk, start: int, out: FloatArray, tally: Tally
    ) -> None:
        if tally.error is None:
            try:
                super()._measure(measurement, chunk, start, out, tally)
            except Exception as error:
                tally.error = start, _words(error)
