"""Sato, Yagi and Seo's sphericity statistic and estimates of the common variance."""

import numpy as np

from reference.rows import blocks_of, logdet, observing, scatter


def _trace_and_cells(groups, less):
    trace = sum(np.nansum((rows - np.nanmean(rows, axis=0)) ** 2) for rows in groups)
    return trace, sum(np.sum(np.sum(~np.isnan(rows), axis=0) - less) for rows in groups)


def variance(groups, unbiased):
    trace, cells = _trace_and_cells(groups, int(unbiased))
    return trace / cells


def statistic(groups, unbiased):
    trace, cells = _trace_and_cells(groups, int(unbiased))
    value = cells * np.log(trace / cells)
    for start, end in blocks_of(groups):
        for rows in groups:
            part = observing(rows, end)
            n = len(part) - unbiased
            s = scatter(part) / n
            value -= n * (logdet(s) - logdet(s[:start, :start]))
    return value
