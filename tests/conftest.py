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


@pytest.fixture(scope="session")
def small_scan(sample_scan):
    """The sample at 2 mm: a real head that is quick to work on."""
    from pial.volume import Volume

    return Volume.from_array(sample_scan.data[::2, ::2, ::2], sample_scan.affine * [2, 2, 2, 1])


@pytest.fixture(scope="session")
def segmented_state(small_scan):
    """A study of the small scan after the unattended run. States never change, so tests can share it."""
    from pial.progress import SILENT
    from pial.study.state import State
    from pial.workflow.brain import run_all

    state = State(small_scan)
    return run_all(state, SILENT).change(state)
