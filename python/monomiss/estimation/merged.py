"""Estimates when some groups share their mean, and all share a covariance."""

import functools

import numpy as np

from monomiss._types import IntArray
from monomiss.data.moments import Moments, moment_offsets
from monomiss.engine.chunks import MOMENTS, Analysis, Chunk, MomentChunk, Values
from monomiss.engine.request import Factors, Request
from monomiss.estimation.fit import estimator


def shared_means(classes: IntArray) -> Analysis:
    """`classes` numbers each group's mean, from 0. The groups of a class are fitted as one."""
    return Analysis(MOMENTS, functools.partial(_estimates, classes))


def _estimates(classes: IntArray, chunk: Chunk, factors: Factors) -> Values:
    own = Moments(
        factors.ends, factors.counts, factors["moments"], factors["anchors"], chunk.epsilon
    )
    merged = MomentChunk(_merged(own, classes), chunk.metadata)
    request, compute, _ = estimator(Request())
    found = merged.factors(request)
    values = compute(merged, found)
    if found.sound is not None:
        values["loglik"] = np.where(found.sound, values["loglik"], np.nan)
    return values | {name: values[name][:, classes] for name in ("mean", "spread")}


def _merged(own: Moments, classes: IntArray) -> Moments:
    members = [np.flatnonzero(classes == each) for each in range(classes.max() + 1)]
    values = np.empty((len(members), *own.values.shape[1:]))
    offsets = moment_offsets(own.ends)
    for out, groups in zip(values, members, strict=True):
        shifts = own.anchors[groups] - own.anchors[groups[0]]
        for b, n in enumerate(own.ends):
            mean, scatter = slice(offsets[b], offsets[b] + n), slice(offsets[b] + n, offsets[b + 1])
            rows, means = own.counts[groups, b, None], own.values[groups, mean] + shifts[:, :n]
            out[mean] = (rows * means).sum(axis=0) / rows.sum(axis=0)
            gaps, (i, j) = means - out[mean], np.tril_indices(n)
            out[scatter] = (own.values[groups, scatter] + rows * gaps[:, i] * gaps[:, j]).sum(
                axis=0
            )
    counts = np.array([own.counts[groups].sum(axis=0) for groups in members])
    anchors = own.anchors[[groups[0] for groups in members]]
    return Moments(own.ends, counts, values, anchors, own.epsilon)
