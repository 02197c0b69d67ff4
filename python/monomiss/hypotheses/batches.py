"""Applies a method to a batch: its statistics all at once, then its law design by design."""

from collections.abc import Callable

import numpy as np

from monomiss._types import FloatArray, IntArray
from monomiss.data.batch import Batch
from monomiss.data.design import Design
from monomiss.engine.observed import BatchValues
from monomiss.errors import DataError
from monomiss.hypotheses.procedure import Procedure, Resampling

ProcedureFor = Callable[[Design], Procedure]


def apply_corrections(found: BatchValues, procedure_for: ProcedureFor) -> None:
    """Multiplies the statistics by their designs' factors. A design may be refused."""
    for design, sets in list(found.designs.items()):
        try:
            found.values[0, sets] *= procedure_for(design).reference.factor
        except DataError as error:
            _fail(found, sets, error)
            del found.designs[design]


def tail_probabilities(
    found: BatchValues, procedure_for: ProcedureFor, batch: Batch, resampling: Resampling
) -> FloatArray:
    """(2, sets): the p-values and their logarithms."""
    tails = np.full((2, batch.size), np.nan)

    def refer(procedure: Procedure, sets: IntArray) -> None:
        alone = len(sets) == 1
        statistic = found.values[0, sets]
        permuted = procedure.method == "permutation"
        try:
            law = procedure.law(resampling, batch.sample(sets[0]) if permuted and alone else None)
            x = float(statistic[0]) if alone else statistic
            tails[0, sets], tails[1, sets] = law.sf(x), law.logsf(x)
        except DataError as error:
            if alone:
                _fail(found, sets, error)
            else:  # a permutation law, or a refusal that may concern only some of the values
                for index in sets[:, None]:
                    refer(procedure, index)

    for design, sets in found.designs.items():
        refer(procedure_for(design), sets)
    return tails


def _fail(found: BatchValues, sets: IntArray, error: DataError) -> None:
    found.values[:, sets] = np.nan
    found.failures.update(dict.fromkeys(sets.tolist(), error.with_traceback(None)))
