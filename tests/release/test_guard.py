"""The comparisons with a release fail on each kind of change, and let additions pass."""

import numpy as np
import pytest

import monomiss as mm
from release import interface
from release.snapshots import differences, snapshot

RESULT = {"p": 1e-30, "df": 3, "mean": np.array([1.0, np.nan]), "hypothesis": "equal means"}
FLAG = {"arity": None, "default": "'a'", "choices": ["a", "b"]}


@pytest.mark.parametrize(
    ("change", "count"),
    [
        ({"p": 1e-30 * (1 + 1e-12), "hypothesis": "the same means", "new": lambda: 1 / 0}, 0),
        ({"p": 1e-30 * (1 + 1e-8)}, 1),
        ({"p": np.nan}, 1),
        ({"p": None}, 1),
        ({"df": 3.0}, 1),
        ({"df": 4}, 1),
        ({"mean": np.array([1.0, 0.0])}, 1),
        ({"mean": np.array([[1.0, np.nan]])}, 2),
        ({"mean": [1.0, np.nan]}, 1),
        ({"hypothesis": None}, 1),
    ],
)
def test_results(change, count):
    assert len(list(differences(snapshot(RESULT), {**RESULT, **change}))) == count


def test_a_lost_key():
    assert list(differences({"a": {"b": 1}}, {"a": {"c": 1}})) == ["/a/b is gone"]


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, d=3, *, e=4, c=2: 0, True),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, d=3, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=2, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_signatures(new, kept, monkeypatch):
    monkeypatch.setattr(mm, "fit", lambda a, b=1, *, c=2: 0)
    old = interface.describe()
    monkeypatch.setattr(mm, "fit", new)
    assert len(list(interface.breaks(old, interface.describe()))) == (not kept)


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        (FLAG, {**FLAG, "choices": ["c", "a", "b"]}, True),
        (FLAG, {**FLAG, "choices": ["a"]}, False),
        (FLAG, {**FLAG, "default": "'b'"}, False),
        (FLAG, {**FLAG, "arity": "+"}, False),
        ({**FLAG, "choices": None}, FLAG, False),
        ({"required": []}, {"required": ["--new"]}, False),
        ({"methods": ["exact", "chi2"]}, {"methods": ["exact", "chi2", "new"]}, True),
        ({"methods": ["exact", "chi2"]}, {"methods": ["new", "exact", "chi2"]}, False),
        ({"bases": ["DataError", "ValueError"]}, {"bases": ["DataError"]}, False),
        ({"kind": "attribute"}, {"parameters": []}, False),
    ],
)
def test_flags_and_members(old, new, kept):
    assert len(list(interface.breaks({"x": old}, {"x": new, "added": {}}))) == (not kept)
    assert list(interface.breaks({"x": old}, {})) == ["x is gone"]
