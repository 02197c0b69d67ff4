"""Records the installed release: run `python -m release.record` in the folder `tests`."""

import base64
import json
import lzma
import pickle
from pathlib import Path

import monomiss as mm
from release import cases, interface, protocol_cases, trial_cases
from release.snapshots import snapshot

RECORDS = Path(__file__).parent / "records"


def _pickled(name, value):
    gives = snapshot(cases.use(name, value))  # first, so that the pickle holds whatever use caches
    return {"pickle": base64.b64encode(pickle.dumps(value)).decode(), "gives": gives}


def main():
    path = RECORDS / f"{mm.__version__}.json.xz"
    if path.exists():
        raise SystemExit(f"{path.name} exists, and a release's record is never rewritten.")
    with cases.surroundings():
        record = {
            "interface": interface.describe(),
            "results": {name: snapshot(case) for name, case in cases.CASES.items()},
            "pickles": {name: _pickled(name, x) for name, x in cases.picklable().items()},
            "checkpoint": trial_cases.checkpoint(),
            "checkpoint of protocols": protocol_cases.checkpoint(),
        }
    path.write_bytes(lzma.compress(json.dumps(record, separators=(",", ":")).encode()))
    print(f"Recorded {Path(mm.__file__).parent} in {path}.")


if __name__ == "__main__":
    main()
