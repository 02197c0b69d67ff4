from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data_dir():
    """The folder of other people's data sets, which their licences keep out of this project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the third-party data sets in ../shared/data, which is absent")
    return SHARED_DATA
