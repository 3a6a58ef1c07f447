from dataclasses import replace

import numpy as np
import pytest

from pial.io import read_scan, write_volume
from pial.io.details import Patient
from pial.study.edits.layers import add_layer, rename_layer
from pial.study.state import BRAIN, State
from pial.study.storage.archive import save_study
from pial.study.storage.journal import Journal
from pial.study.storage.records import RECORD_HEADER, list_records, open_record
from pial.study.storage.recovery import UnreadableJournal, find_abandoned
from pial.study.study import Edit, Study
from studies import blank_state, numbered_stroke, plain


@pytest.fixture
def crashed(tmp_path):
    """The journal of two strokes and a third that was undone, and the study as it then was."""
    write_volume(tmp_path / "head.nii", blank_state().scan)
    study = Study(State(read_scan(tmp_path / "head.nii")))
    journal = Journal.start(tmp_path / "recovery", study, "head", "", pytest.fail)
    for number in (0, 1, 3):
        study.apply(numbered_stroke(number))
    study.undo()
    journal.close(keep=True)
    return journal.path, study.state


def flip(path, *places):
    content = bytearray(path.read_bytes())
    for place in places:
        content[place] ^= 0x10
    path.write_bytes(content)
    return bytes(content)


def test_damage_anywhere_in_the_first_record_loses_no_step(crashed):
    path, state = crashed
    whole = path.read_bytes()
    for place in (*range(RECORD_HEADER.size), *range(RECORD_HEADER.size, list_records(path)[0].end, 61)):
        path.write_bytes(whole)
        flip(path, place)
        (abandoned,) = find_abandoned(path.parent)
        rebuilt = abandoned.rebuild().state
        abandoned.leave()
        assert abandoned.is_damaged and abandoned.title == "head"
        assert np.array_equal(rebuilt.mask(BRAIN), state.mask(BRAIN)), place
        assert np.array_equal(rebuilt.scan.data, state.scan.data), place


def test_salvaged_work_gets_a_sound_journal_and_the_damaged_one_is_set_aside(crashed, tmp_path):
    path, state = crashed
    (tmp_path / "head.nii").unlink()
    damaged = flip(path, 200)
    (abandoned,) = find_abandoned(path.parent)
    study = abandoned.rebuild()
    assert "voxels are lost" in abandoned.losses[0] and not study.state.scan.data.any()
    abandoned.resume(study, pytest.fail).close(keep=True)
    assert abandoned.set_aside_path.read_bytes() == damaged
    (again,) = find_abandoned(path.parent)
    assert not again.is_damaged and np.array_equal(again.rebuild().state.mask(BRAIN), state.mask(BRAIN))


@pytest.mark.parametrize(("lost", "kept"), [((2,), (1,)), ((4,), (0, 1)), ((2, 3), ()), ((5,), (0, 1, 3))])
def test_the_steps_round_a_damaged_one_are_kept_and_the_loss_is_told(crashed, lost, kept):
    path, _ = crashed
    records = list_records(path)
    flip(path, *(records[number].end - 20 for number in lost))  # the signature that ends a zip file
    (abandoned,) = find_abandoned(path.parent)
    rebuilt, expected = abandoned.rebuild().state, blank_state()
    assert abandoned.losses == [f"{len(lost)} step{'s' * (len(lost) > 1)} could not be read."]
    for number in kept:
        expected = numbered_stroke(number).change(expected)
    # A later stroke's box holds what the lost one left there.
    assert not (expected.mask(BRAIN) & ~rebuilt.mask(BRAIN)).any()
    assert lost == (2,) or np.array_equal(rebuilt.mask(BRAIN), expected.mask(BRAIN))


def test_a_saved_study_stands_in_for_a_lost_beginning(tmp_path):
    study = Study(numbered_stroke(0).change(blank_state()))
    save_study(tmp_path / "work.pial", study.state)
    journal = Journal.start(tmp_path, study, "work", str(tmp_path / "work.pial"), pytest.fail)
    study.apply(numbered_stroke(1))
    journal.close(keep=True)
    journal.path.write_bytes(bytes(end := list_records(journal.path)[0].end) + journal.path.read_bytes()[end:])
    assert np.array_equal(find_abandoned(tmp_path)[0].rebuild().state.mask(BRAIN), study.state.mask(BRAIN))


@pytest.mark.parametrize("content", [b"not a journal at all", bytes(5000)])
def test_what_does_not_read_at_all_is_kept(content, tmp_path):
    (tmp_path / "a.journal").write_bytes(content)
    assert not find_abandoned(tmp_path)
    assert (tmp_path / "damaged" / "a.journal").read_bytes() == content


def test_steps_with_nothing_to_repeat_them_on_are_refused_and_kept(crashed, tmp_path):
    path, _ = crashed
    (tmp_path / "head.nii").unlink()
    flip(path, list_records(path)[0].end - 20)
    (abandoned,) = find_abandoned(path.parent)
    with pytest.raises(UnreadableJournal, match="beginning is lost"):
        abandoned.rebuild()
    abandoned.discard()
    assert abandoned.set_aside_path.exists()


def test_an_array_is_stored_once_also_after_a_recovery(tmp_path):
    study, large = Study(blank_state()), blank_state((40, 40, 40)).scan
    journal = Journal.start(tmp_path, study, "head", "", pytest.fail)
    study.apply(Edit("Add", lambda state: add_layer(state, large, "T2")))
    study.apply(Edit("Rename", lambda state: rename_layer(state, 1, "FLAIR")))
    journal.close(keep=True)
    (abandoned,) = find_abandoned(tmp_path)
    study = abandoned.rebuild()
    journal = abandoned.resume(study, pytest.fail)
    study.apply(Edit("Rename", lambda state: rename_layer(state, 1, "PD")))
    journal.close(keep=True)
    assert [record.end - record.start > 10_000 for record in list_records(journal.path)].count(True) == 1
    assert plain(find_abandoned(tmp_path)[0].rebuild().state) == plain(study.state)


def test_a_journal_that_is_cut_anywhere_within_a_record_is_reported(crashed):
    path, _ = crashed
    whole, records = path.read_bytes(), list_records(path)
    for number, record in enumerate(records):
        for length in (record.start + 5, record.end - 40, *([0] if number == 0 else [])):
            path.write_bytes(whole[:length])
            unreadable = []
            offered = find_abandoned(path.parent, unreadable.append)
            if number < 2:
                assert not offered and unreadable[0].read_bytes() == whole[:length]
                continue
            study = offered[0].rebuild()
            offered[0].leave()
            assert offered[0].is_damaged and "middle of a step" in offered[0].losses[0]
            assert len(study.history.done) == number - 2


def test_kept_details_come_back_although_the_journal_never_holds_them(tmp_path):
    state, patient = blank_state(), Patient("Doe, Jane", "4711")
    study = Study(replace(state, layers=(replace(state.layers[0], patient=patient),)))
    save_study(tmp_path / "work.pial", study.state)
    journal = Journal.start(tmp_path, study, "work", str(tmp_path / "work.pial"), pytest.fail)
    study.apply(Edit("Rename", lambda state: rename_layer(state, 0, "T1")))
    journal.close(keep=True)
    for record in list_records(journal.path):
        with open_record(journal.path, record) as container:
            assert "Doe" not in str(container.document)
    restored = find_abandoned(tmp_path)[0].rebuild()
    assert restored.state.layers[0].patient == patient
    restored.undo()
    assert restored.state.layers[0].patient == patient
