import os
import subprocess
import sys

from pial.io.atomic import atomic_path
from pial.io.leftovers import remove_leftovers

WRITER = """
import sys
from pathlib import Path
from pial.io.atomic import atomic_path
from pial.io.leftovers import temporary_folder

with atomic_path(Path(sys.argv[1], "Doe.pial")) as partial, temporary_folder(Path(sys.argv[1])) as draft:
    partial.write_text("Doe")
    (draft / "image.dcm").write_text("Doe")
    print(flush=True)
    input()
"""


def test_what_a_killed_process_was_writing_is_removed_and_a_live_ones_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    (export := tmp_path / "export").mkdir()
    (export / "notes.txt").write_text("the user's")
    with subprocess.Popen([sys.executable, "-c", WRITER, export], stdin=-1, stdout=-1) as writer:
        writer.stdout.readline()
        remove_leftovers()
        assert len(list(export.glob(".partial-*"))) == 2
        writer.kill()
    with atomic_path(tmp_path / "elsewhere.txt") as partial:
        partial.write_text("any later work")
    assert [path.name for path in export.iterdir()] == ["notes.txt"]
    assert not [path for path in (tmp_path / "state").rglob("*") if path.is_file()]


def test_an_old_leftover_without_a_note_goes_when_its_folder_is_used_again(tmp_path):
    old, recent, users = (tmp_path / f".partial-{name}" for name in ("0123abcd-a.nii", "0123abce-b.nii", "results"))
    for path in (old, recent, users):
        path.touch()
    for path in (old, users):
        os.utime(path, (0, 0))
    with atomic_path(tmp_path / "new.txt") as partial:
        partial.touch()
    assert not old.exists() and recent.exists() and users.exists()
