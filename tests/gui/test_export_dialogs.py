"""What the window asks before an export."""

import pytest
from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QComboBox

from dicom_series import TILTED, classic_slices, numbered_voxels, save
from pial.io import read_scan
from pial.io.segments import SEGMENT_FORMATS, writable_formats
from pial.volume import Volume


@pytest.fixture
def dialog(qapp, qtbot, tmp_path):
    from pial_app.jobs.export_dialogs import FormatDialog

    QSettings().setValue("save_folder", str(tmp_path))
    qtbot.addWidget(dialog := FormatDialog(None, "Export", "sub.01.seg.nrrd", SEGMENT_FORMATS))
    dialog.show()
    return dialog


def type_name(dialog, name):
    dialog.name_field.selectAll()
    QTest.keyClicks(dialog.name_field, name)


def test_the_suffix_follows_the_type(dialog):
    assert "Slicer" in dialog.selectedNameFilter()
    types = dialog.findChild(QComboBox, "fileTypeCombo")
    for place, suffix in enumerate(SEGMENT_FORMATS):
        QTest.keyClick(types, Qt.Key_Down if place else Qt.Key_Home)
        assert dialog.name_field.text() == f"sub.01{suffix}"


def test_the_type_follows_the_suffix_and_completes_a_bare_name(dialog, tmp_path):
    for name, title in (("a.nii.gz", "NIfTI with"), ("a.rtstruct.dcm", "RT structure"), ("a.MGZ", "FreeSurfer")):
        type_name(dialog, name)
        assert dialog.name_field.text() == name and title in dialog.selectedNameFilter()
    type_name(dialog, "visit 1.5")
    QTest.keyClick(dialog.name_field, Qt.Key_Return)
    assert dialog.result() and dialog.selectedFiles() == [str(tmp_path / "visit 1.5.mgz")]


def test_dicom_is_offered_only_while_the_scans_dicom_files_are_there(tmp_path):
    scan = read_scan(save(tmp_path / "series", classic_slices(numbered_voxels())))
    assert writable_formats(scan) == SEGMENT_FORMATS
    (tmp_path / "series").rename(tmp_path / "moved")
    for without in (scan, Volume.from_array(numbered_voxels(), TILTED)):
        assert set(SEGMENT_FORMATS) - set(writable_formats(without)) == {".dcm", ".rtstruct.dcm"}


def test_a_name_in_dcm_does_not_turn_a_chosen_rtstruct_into_a_seg(dialog, tmp_path):
    type_name(dialog, "a.rtstruct.dcm")
    type_name(dialog, "targets.dcm")
    assert "RT structure" in dialog.selectedNameFilter()
    QTest.keyClick(dialog.name_field, Qt.Key_Return)
    assert dialog.selectedFiles() == [str(tmp_path / "targets.rtstruct.dcm")]
