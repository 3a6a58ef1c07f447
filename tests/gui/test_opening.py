import json
import zipfile

import numpy as np
import pytest
from PyQt5.QtCore import Qt

import dicom_series
from dialog_driver import answer_next_dialog, choose_text, drop
from pial.io import details, write_volume
from pial.spatial.transforms import rigid_transform, shift_and_turn
from pial.study.storage.records import list_records, open_record
from pial.volume import Volume
from studies import cuboid, other_contrast

MOTION = rigid_transform((5, -3, 4), (4, 0, -6))


@pytest.fixture(scope="module")
def t1(small_scan):
    voxels = small_scan.data[::2, ::2, ::2] / small_scan.data.max() * 1000
    return Volume.from_array(voxels.astype(np.uint16), small_scan.affine @ np.diag([2, 2, 2, 1]))


def save_series(folder, description, number, volume=None, **attributes):
    """Without a volume, a few voxels that are quick to write."""
    grid = (dicom_series.numbered_voxels(),) if volume is None else (volume.data, volume.affine)
    slices = dicom_series.classic_slices(*grid, SeriesDescription=description, SeriesNumber=number, **attributes)
    return dicom_series.save(folder / str(number), slices)


def layer_names(driver):
    return [layer.name for layer in driver.state.layers]


def test_scans_and_a_label_map_dropped_together_come_up_aligned(driver, t1, tmp_path):
    folder = tmp_path / "case-7"
    folder.mkdir()
    write_volume(folder / "t1.nii", t1)
    write_volume(folder / "flair.nii", other_contrast(t1, MOTION))
    write_volume(folder / "lesion.nii", t1.with_data(lesion := cuboid((20, 24), (20, 24), (20, 24), shape=t1.shape)))
    drop(driver.window, *sorted(folder.iterdir()))
    driver.settle()
    assert layer_names(driver) == ["t1", "flair"] and "case-7/t1.nii" in driver.window.windowTitle()
    assert max(shift_and_turn(driver.state.layers[1].transform @ MOTION, (0, 0, 0))) < 1
    assert driver.state.segments[-1].name == "lesion" and np.array_equal(driver.state.mask(1), lesion)

    drop(driver.window, folder / "lesion.nii")
    driver.settle()
    assert len(driver.state.segments) == 3 and driver.session.active is driver.state.segments[-1]
    choose_text("Add as layers")
    drop(driver.window, folder / "t1.nii")
    driver.settle()
    again = driver.state.layers[-1]
    assert again.name == "t1 (2)" and again.accepted and driver.state.layer_voxels(again.id) is again.volume.data
    assert not driver.errors


def test_the_three_scans_of_a_visit_come_up_aligned(driver, reference_data):
    drop(driver.window, *sorted((reference_data / "visits" / "ms01-1").iterdir()))
    driver.settle()
    assert layer_names(driver) == ["t1", "flair", "t2"]
    assert [layer.doubt for layer in driver.state.layers] == [""] * 3


def test_a_patients_folder_opens_whole_and_files_name_them_only_when_asked(driver, tmp_path, monkeypatch):
    for number, description in enumerate(["localizer", "T2 TSE", "T1 MPRAGE"], 1):
        save_series(tmp_path / "dicom", description, number)
    drop(driver.window, tmp_path / "dicom")
    driver.settle()
    assert layer_names(driver) == ["T1 MPRAGE", "T2 TSE"] and "Müller" in driver.window.windowTitle()
    documents = driver.window.documents

    def names_the_patient():
        assert documents.save_to(tmp_path / "work.pial") and documents.journal.flush()
        with zipfile.ZipFile(tmp_path / "work.pial") as archive:
            stored = [json.loads(archive.read("study.json"))]
        for record in list_records(documents.journal.path):
            with open_record(documents.journal.path, record) as container:
                stored.append(container.document)
        return any(word in json.dumps(stored, ensure_ascii=False) for word in dicom_series.IDENTIFIERS)

    def title_after_a_restart():
        monkeypatch.setattr(details, "_patients", {})
        driver.open(tmp_path / "work.pial")
        return driver.window.windowTitle()

    assert not names_the_patient() and "Müller" in title_after_a_restart(), "read again from the DICOM files"
    documents.keep_patient(True)
    (tmp_path / "dicom").rename(tmp_path / "gone")
    assert names_the_patient() and "Müller" in title_after_a_restart()
    documents.keep_patient(False)
    assert not names_the_patient(), "nor does the journal that began while they were kept"


def test_another_patients_image_is_queried(driver, tmp_path):
    own, other = save_series(tmp_path, "T1", 1), save_series(tmp_path, "FLAIR", 2, PatientID="77")
    asked = choose_text("Leave out")
    drop(driver.window, *own.iterdir(), other)
    driver.settle()
    assert "“FLAIR” names another patient" in asked[0] and layer_names(driver) == ["T1"]
    choose_text("Add anyway")
    driver.window.documents.add_layers([other])
    driver.settle()
    assert "another patient" in driver.state.layers[1].doubt


def test_a_folder_of_several_patients_brings_up_a_list(driver, tmp_path):
    save_series(tmp_path / "dicom", "Run 1", 1, PatientID="1")
    save_series(tmp_path / "dicom", "Run 2", 2, PatientID="2")
    offered = []

    def pick_the_second(chooser):
        items = [chooser.list.item(row) for row in range(chooser.list.count())]
        offered.extend((item.text()[:8], item.checkState() == Qt.Checked, item.icon().isNull()) for item in items)
        chooser.list.itemDoubleClicked.emit(items[1])

    answer_next_dialog(pick_the_second)
    driver.open(tmp_path / "dicom")
    assert offered == [("1: Run 1", True, False), ("2: Run 2", False, False)] and layer_names(driver) == ["Run 2"]
