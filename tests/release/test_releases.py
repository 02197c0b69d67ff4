"""Whatever a release offered still works, and gives the same results."""

import base64
import json
import lzma
import pickle
from pathlib import Path

import pytest

from release import cases, interface, protocol_cases, trial_cases
from release.record import RECORDS
from release.snapshots import ITERATION, ROUNDING, differences

RELEASES = {
    path.name.removesuffix(".json.xz"): json.loads(lzma.decompress(path.read_bytes()))
    for path in sorted(RECORDS.glob("*.json.xz"))
}
# Results that a release got wrong. docs/upgrading.md lists them; other tests hold the right ones.
CORRECTED = dict.fromkeys(["test T2 yagi-seo", "test T2 every option"], "/fit/1 alternative/")


def each(part):
    keys = [(version, name) for version, record in RELEASES.items() for name in record[part]]
    return pytest.mark.parametrize(("version", "name"), keys)


def assert_none(faults):
    faults = list(faults)
    assert not faults, "\n".join([f"{len(faults)} changes since the release:", *faults[:20]])


def test_every_release_is_recorded():
    assert {"0.1.0", "0.2.0", "0.3.0"} <= set(RELEASES)


@pytest.mark.parametrize("version", RELEASES)
def test_names_arguments_and_flags_stay(version):
    assert_none(interface.breaks(RELEASES[version]["interface"], interface.describe()))


@each("results")
def test_results_stay(version, name):
    tolerance = ITERATION if name.startswith(trial_cases.ITERATED) else ROUNDING
    recorded = RELEASES[version]["results"][name]
    with cases.surroundings():
        found = differences(recorded, cases.CASES[name], tolerance=tolerance)
        assert_none(
            fault for fault in found if not (name in CORRECTED and CORRECTED[name] in fault)
        )


def _cells(text):
    """The fingerprints of each cell's functions."""
    records = [json.loads(line) for line in text.splitlines() if line.startswith('{"cell"')]
    return {
        str(each["cell"]): [x["fingerprint"] for x in each.get("functions", {}).values()]
        for each in records
    }


STUDIES = {
    "checkpoint": ("study", trial_cases.study, ROUNDING),
    "checkpoint of protocols": (protocol_cases.STUDY, protocol_cases.study, ITERATION),
}


@pytest.mark.parametrize(
    ("version", "name"), [(v, name) for v in RELEASES for name in STUDIES if name in RELEASES[v]]
)
def test_a_checkpoint_resumes(version, name):
    stored, (case, study, tolerance) = RELEASES[version][name], STUDIES[name]
    with cases.surroundings():
        (path := Path("study.jsonl")).write_text(stored, encoding="utf-8")
        table = study(checkpoint=path)
        resumed = path.read_text(encoding="utf-8")
    assert_none(differences(RELEASES[version]["results"][case], table, tolerance=tolerance))
    assert resumed.startswith(stored)
    # Only the new cells ran, unless another Python or NumPy changed a function's fingerprint.
    old, added = (_cells(text) for text in (stored, resumed.removeprefix(stored)))
    assert len(added.keys() - old.keys()) == 2
    assert all(old[cell] and old[cell] != added[cell] for cell in added.keys() & old.keys())


@each("pickles")
def test_pickles_load(version, name):
    recorded = RELEASES[version]["pickles"][name]
    loaded, fresh = pickle.loads(base64.b64decode(recorded["pickle"])), cases.picklable()[name]
    assert (type(loaded), loaded, hash(loaded)) == (type(fresh), fresh, hash(fresh))
    assert repr(loaded) == repr(fresh)
    assert pickle.loads(pickle.dumps(loaded)) == fresh
    with cases.surroundings():
        tolerance = ITERATION if name in protocol_cases.analyses() else ROUNDING
        assert_none(differences(recorded["gives"], cases.use(name, loaded), tolerance=tolerance))
