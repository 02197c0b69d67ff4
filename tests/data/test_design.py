"""Designs."""

import numpy as np
import pytest

from monomiss import DataError, Design


def test_what_a_design_knows():
    design = Design((2, 1, 1), [(5, 2, 3), (7, 0, 1)])
    assert (design.n_groups, design.n_variables, design.n_rows) == (2, 4, (10, 8))
    assert design.observed.tolist() == [[10, 10, 7, 5], [8, 8, 7, 7]]
    assert design.complete_cases() == Design((4,), [(5,), (7,)])
    assert Design(**design.to_dict()) == design


def test_any_whole_numbers_give_the_same_design():
    designs = [
        Design((2, 1), (1000, 3)),
        Design([2, 1], [[1e3, 3]]),
        Design(np.array([2, 1]), np.array([[1000, 3]], np.uint16)),
        Design(range(2, 0, -1), iter([1000, 3])),
    ]
    assert len(set(designs)) == 1
    assert {repr(design) for design in designs} == {"Design(blocks=(2, 1), counts=((1000, 3),))"}


def test_a_design_is_immutable():
    design = Design((2, 1), (5, 3))
    with pytest.raises(AttributeError):
        design.blocks = (3,)
    with pytest.raises(ValueError, match="read-only"):
        design.observed[0, 0] = 1


@pytest.mark.parametrize(
    ("blocks", "counts", "message"),
    [
        (3, (5,), "blocks must be a sequence"),
        ({1, 2}, (5, 5), "blocks must be a sequence"),
        ((), (), "blocks is empty"),
        ((2,), [], "counts is empty"),
        ((2, 0), (5, 5), "width must be a whole number of at least 1; got 0"),
        ((2, 1), [(5, 5), (5, -1)], "count of group 1 must be a whole number.*-1"),
        ((2, 1), (5, 2.5), "count of group 0 must be a whole number.*2.5"),
        ((2, 1), (5, np.nan), "count of group 0 must be a whole number"),
        ((2, 1), [(5, 5), 5], "counts of group 1 must be a sequence"),
        ((2, 1), [(5, 5), (5,)], "Group 1 has 1 counts?, but blocks has 2.*with 0 for"),
        ((2, 1), [(5, 5), (0, 0)], "Group 1 has no rows"),
        ((10**6,), (5,), "1,000,000 variables, and the limit"),
        ((2,), (10**30,), "rows in group 0, and the limit"),
        ((2,), [(5,)] * 20_000, "groups, and the limit"),
    ],
)
def test_bad_designs(blocks, counts, message):
    with pytest.raises(DataError, match=message):
        Design(blocks, counts)
