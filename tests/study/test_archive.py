import json
import os
import zipfile

import numpy as np
import pytest

from pial.errors import PialError
from pial.io.atomic import atomic_path
from pial.study.storage.archive import load_study, save_study
from pial.study.storage.container import DOCUMENT
from pial.study.storage.migrations import VERSION
from studies import blank_state, numbered_stroke, plain


@pytest.fixture
def saved(tmp_path):
    state = numbered_stroke(1).change(blank_state())
    save_study(tmp_path / "work.pial", state)
    return tmp_path / "work.pial", state


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members[DOCUMENT])
    change(document)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {DOCUMENT: json.dumps(document)}).items():
            archive.writestr(name, content)


def test_a_whole_run_comes_back_as_it_was(segmented_state, tmp_path):
    save_study(tmp_path / "hëad 1.pial", segmented_state)
    assert plain(load_study(tmp_path / "hëad 1.pial")) == plain(segmented_state)


def test_damage_is_named_and_never_misread(saved):
    path, state = saved
    whole, random, refused = path.read_bytes(), np.random.default_rng(0), 0
    flips = [whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :] for at in random.integers(len(whole), size=300)]
    for content in (*flips, *(whole[:size] for size in range(0, len(whole), 97))):
        path.write_bytes(content)
        try:
            assert plain(load_study(path)) == plain(state)
        except PialError as error:
            assert "work.pial: damaged" in str(error)
            refused += 1
    assert refused > 200


def test_a_newer_study_says_so(saved):
    rewrite(saved[0], lambda document: document.update(version=VERSION + 1, state="anything"))
    with pytest.raises(PialError, match="saved by a newer Pial"):
        load_study(saved[0])


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"shape": [10**5] * 3}, "claim more than"),
        ({"dtype": "O"}, "not a block of numbers"),
        ({"shape": [2, 2, 2]}, "wrong length"),
    ],
)
def test_arrays_are_checked_before_they_are_believed(saved, entry, cause):
    rewrite(saved[0], lambda document: document["state"]["scan"]["data"].update(entry))
    with pytest.raises(PialError, match=cause):
        load_study(saved[0])


@pytest.mark.skipif(os.name != "posix", reason="Windows has no file modes")
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_saving_over_a_file_keeps_its_mode(saved, mode):
    path, state = saved
    path.chmod(mode)
    with atomic_path(path) as partial:
        assert not partial.stat().st_mode & 0o077, "nor can others read it while it is written"
    save_study(path, state)
    assert path.stat().st_mode & 0o777 == mode
