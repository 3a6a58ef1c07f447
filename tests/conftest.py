import os
from pathlib import Path

import pytest

REFERENCE_DATA = Path(os.environ.get("PIAL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public scans, which is not part of the repository."""
    if not REFERENCE_DATA.is_dir():
        pytest.skip("the reference scans are absent: set PIAL_DATA to their folder")
    return REFERENCE_DATA


@pytest.fixture(scope="session")
def sample_scan():
    from pial.io import read_scan
    from pial_resources import SAMPLE_SCAN

    return read_scan(SAMPLE_SCAN)
