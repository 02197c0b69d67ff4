import subprocess
import sys
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data_dir():
    """The folder of other people's data sets, which their licences keep out of this project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the third-party data sets in ../shared/data, which is absent")
    return SHARED_DATA


@pytest.fixture(autouse=True)
def processes_are_marked(request, monkeypatch):
    """A child cannot load the sanitized core, so `make sanitize` must know which tests have one."""
    start = subprocess.Popen.__init__

    def checked(self, args, *more, **options):
        assert args[0] != sys.executable, "Mark this test with pytest.mark.processes."
        start(self, args, *more, **options)

    if not request.node.get_closest_marker("processes"):
        monkeypatch.setattr(subprocess.Popen, "__init__", checked)
