"""A list of covariance structures, of which each data set gets the first that can be fitted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from monomiss._types import FloatArray, IntArray
from monomiss.engine.chunks import Chunk, Values
from monomiss.engine.request import Factors, Request
from monomiss.errors import DataError, Phrase, SingularError
from monomiss.model.model import Model
from monomiss.report.values import listed

Attempt = tuple[str, Request]

_OF_ONE_WAY = ("outcome", "fault", "counts")  # which the closed form and iteration do not share


def first_that_fits(attempts: Sequence[Attempt], chunk: Chunk, designs: object = None) -> Factors:
    """The factors gain the "structure", as a position in the list, and whether it was "iterated".
    For one data set, their `remarks` say why each earlier one failed."""
    if chunk.alone:
        return _alone(attempts, chunk)
    factors = chunk.factors(attempts[0][1])
    values, chosen = factors.values, np.zeros(chunk.size)
    iterated = np.full(chunk.size, values.get("iterated", "outcome" in values))
    failed = np.zeros(chunk.size, bool) if factors.sound is None else ~factors.sound
    for position, (_, request) in enumerate(attempts[1:], 1):
        if len(sets := np.flatnonzero(failed)):
            found = chunk.take(sets).factors(request)
            chosen[sets], iterated[sets] = position, "outcome" in found.values
            failed[sets] = False if found.sound is None else ~found.sound
            replace_sets(values, sets, found.values)
    values |= {"structure": chosen, "iterated": iterated}
    factors.sound = ~failed if failed.any() else None
    return factors


def replace_sets(values: Values, sets: IntArray, others: Values) -> None:
    for name in set(values).intersection(others).difference(_OF_ONE_WAY):
        values[name] = _replaced(values[name], sets, others[name])


def _replaced(values: FloatArray, sets: IntArray, others: FloatArray) -> FloatArray:
    """Structures differ in their number of joint changes, to which zeros add nothing."""
    if values.shape[:-1] != others.shape[:-1]:
        most, rest = max(len(values), len(others)), [(0, 0)] * (values.ndim - 1)
        values, others = (np.pad(x, [(0, most - len(x)), *rest]) for x in (values, others))
    values[..., sets] = others
    return values


def _alone(attempts: Sequence[Attempt], chunk: Chunk) -> Factors:
    errors: dict[str, DataError] = {}
    for name, request in attempts:
        try:
            factors = chunk.factors(request)
        except DataError as error:
            errors[name] = error
            continue
        factors.values["structure"] = np.array([float(len(errors))])
        factors.values["iterated"] = np.array(["outcome" in factors.values])
        factors.remarks = tuple(
            [f"{key!r} could not be fitted: {_cause(error)}" for key, error in errors.items()]
        )
        return factors
    first, *others = errors.values()
    if all(str(error) == str(first) for error in others):  # the structure is not the cause
        raise first
    phrases: list[Phrase] = ["None of the structures can be fitted."]
    for name, each in errors.items():
        phrases += [f" With {name!r}: ", *each._phrases]
    raise SingularError(*phrases)


def choice_of(factors: Factors, size: int) -> Values:
    """Of any fit's factors: each data set's "structure", and for one data set the "failures"."""
    structure = factors.values.get("structure", np.zeros(size))
    return {"structure": structure} | ({"failures": [factors.remarks]} if factors.remarks else {})


def structure_names(structures: Sequence[str], positions: Any) -> Any:
    """A name, or for a batch an array of them, with None for the failures."""
    if isinstance(positions, float):
        return structures[int(positions)]
    names = np.array([*structures, None], dtype=object)
    return names[np.where(np.isnan(positions), -1, positions).astype(np.int64)]


def failures_in_words(failures: Sequence[str]) -> str:
    return "".join(f" The structure {each}." for each in failures)


def counts_in_words(model: Model, names: Any) -> str:
    """How many data sets of a batch got each structure of a list."""
    if not model.fallbacks:
        return ""
    counts = (
        f"{x.structure!r} for {np.count_nonzero(names == x.structure):,}" for x in model.candidates
    )
    return f" It was {listed(counts)}."


def _cause(error: DataError) -> str:
    """Its first sentence, without the remedy."""
    cause = str(error).partition(". ")[0]
    return cause[0].lower() + cause[1:]
