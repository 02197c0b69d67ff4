"""A table of estimates as functions of the coefficients, about which the fit can be asked more."""

from typing import Any, NamedTuple

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.axis import Axis, Labels
from monomiss.data.batch import Data
from monomiss.data.metadata import Metadata
from monomiss.engine.chunks import Analysis, Chunk, Values
from monomiss.engine.observed import BatchValues, analyse, report_failures
from monomiss.engine.request import Factors
from monomiss.errors import DataError, Option
from monomiss.mixed.visits import visit_weights
from monomiss.model.fit import Functions, fit_request
from monomiss.model.joint import joint_test
from monomiss.model.model import Model

_REDUNDANT = 1e-10  # the share of its variance that an estimate has apart from the earlier ones


class _DoubtfulVisits(Axis):
    """Counting from their end warns as `at` does, if the last may not be the last in time."""

    metadata: Metadata

    def position(self, value: Any, argument: Option | None = None, from_end: bool = False) -> int:
        found = super().position(value, argument, from_end)
        if self.find(value) is None and value < 0:
            visit_weights(value, 0, self.metadata)
        return found


class Linear(NamedTuple):
    """The Source of Effects. It holds no result, so that a fit pays nothing for it."""

    data: Data
    model: Model
    of: FloatArray
    weights: FloatArray
    sums: FloatArray | None = None

    def combined(self, weights: FloatArray) -> "Linear":
        return self._replace(sums=weights if self.sums is None else weights @ self.sums)

    def estimates(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        found = self._ask("contrasts").values["found"]
        return found[..., 0, :], np.sqrt(found[..., 2, :]), found[..., 3, :]

    def cov(self) -> FloatArray:
        """That of sums follows from that of their terms, whatever the kind of errors."""
        if self.sums is None:
            return np.array(self._ask("joint").values["found"][..., 1, :, :])
        of, weights, sums = self._in_use()
        cov = Linear(self.data, self.model, of, weights).cov()
        lacking = (sums != 0) @ np.isnan(cov) @ (sums != 0).T
        return np.where(lacking, np.nan, sums @ np.nan_to_num(cov) @ sums.T)

    def test(self) -> tuple[Any, int, Any]:
        covs = self.cov()
        each = covs.reshape(-1, *covs.shape[-2:])
        fitted = np.asarray(np.isfinite(each).all(axis=(1, 2)))
        if covs.ndim == 2 and not fitted[0]:
            raise DataError("Some of these have no estimate. Test a part, as in effects[:, -1].")
        rows = _independent(each[fitted.argmax()]) if fitted.any() else [*range(each.shape[1])]
        if not rows:
            raise DataError("These are 0 in this model, whatever the data, so there is no test.")
        wanted = self.combined(np.eye(each.shape[1])[rows])._functions()
        found = joint_test(self.data, self.model, wanted._replace(joint=True))
        report_failures(self.data, found._replace(failed=found.failed & fitted))
        return found.values["statistic"], len(rows), found.values["df"]

    def axis(self, noun: str, labels: Labels) -> Axis:
        metadata = self.data._metadata
        whole = {"group": metadata.group_axis, "visit": metadata.visit_axis}.get(noun)
        if whole is None:
            return Axis(noun, len(labels), labels)
        codes = whole.codes and tuple(whole.codes[whole.labels.index(each)] for each in labels)
        stated = None if labels == whole.labels and not whole.stated else labels
        if noun == "group" or labels[-1] != whole.labels[-1] or metadata.is_plain:
            return Axis(noun, len(labels), stated, codes, whole.left_out)
        visits = _DoubtfulVisits(noun, len(labels), stated, codes, whole.left_out)
        visits.metadata = metadata
        return visits

    def _in_use(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Without the rows of `of` and `weights` that no sum has."""
        assert self.sums is not None
        sums = self.sums.reshape(-1, len(self.of), len(self.weights))
        rows, columns = sums.any(axis=(0, 2)), sums.any(axis=(0, 1))
        return (
            self.of[rows],
            self.weights[columns],
            sums[:, rows][..., columns].reshape(len(sums), -1),
        )

    def _functions(self) -> Functions:
        """Without sums, wherever other rows of `of` or `weights` can stand for them."""
        if self.sums is None:
            return Functions(self.of, self.weights)
        of, weights, sums = self._in_use()
        if np.array_equal(sums, np.eye(len(sums))):
            return Functions(of, weights)
        table = sums.reshape(-1, len(of), len(weights))
        if shared := _multiples(table):
            return Functions(np.tensordot(shared[0], of, 1), shared[1] @ weights)
        if shared := _multiples(table.swapaxes(1, 2)):
            return Functions(np.tensordot(shared[1], of, 1), shared[0] @ weights)
        return Functions(of, weights, sums=sums)

    def _ask(self, name: str) -> BatchValues:
        wanted, model = self._functions()._replace(joint=name == "joint"), self.model
        f = wanted.size
        shape = (2, f, f) if wanted.joint else (4, f)

        def values(chunk: Chunk, factors: Factors) -> Values:
            found = np.moveaxis(factors[name][: shape[0]], -1, 0).reshape(-1, *shape)
            return {"first": np.zeros(chunk.size), "found": found}

        return analyse(
            self.data,
            lambda metadata, _: Analysis(fit_request(model, wanted, metadata), values),
            {"first": (), "found": shape},
            wanted.workspace(model),
        )


def _multiples(tables: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """If all the rows of the tables are multiples of one: the multiples, and that row."""
    table, row, column = np.unravel_index(np.abs(tables).argmax(), tables.shape)
    common = tables[table, row] / tables[table, row, column]
    multiples = tables[..., column]
    same = np.allclose(tables, multiples[..., None] * common, rtol=1e-14, atol=0)
    return (multiples, common[None]) if same else None


def _independent(cov: FloatArray) -> list[int]:
    """The estimates that do not follow from those before them."""
    rest, kept = cov.copy(), []
    for i in range(len(cov)):
        if rest[i, i] > _REDUNDANT * cov[i, i]:
            kept.append(i)
            rest -= np.outer(rest[i], rest[i] / rest[i, i])
    return kept
