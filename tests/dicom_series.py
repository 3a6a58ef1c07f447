"""Small DICOM series whose voxels and geometry are known."""

import shutil
import subprocess

import numpy as np
import pytest
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset

IDENTIFIERS = ("Müller", "Zoë", "MRN7734219", "19570314")
LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
TILTED = np.array([[-0.9, 0, 0, 31.5], [0, -1.2, -0.7, 12.0], [0, -0.35, 2.4, -8.25], [0, 0, 0, 1]])


def numbered_voxels(shape=(5, 6, 8)):
    """Each voxel differs from every other, so any flip or swap shows."""
    return np.arange(1, np.prod(shape) + 1, dtype=np.uint16).reshape(shape, order="F")


def item(**attributes):
    dataset = Dataset()
    dataset.update(attributes)
    return dataset


def decimals(numbers):
    return [f"{number:.7f}" for number in np.ravel(numbers)]


def classic_slices(voxels, affine=TILTED, **attributes):
    """A dataset for each slice across the last axis. `affine` maps the voxels to RAS mm."""
    lps = LPS @ affine
    pixel_mm = np.linalg.norm(lps[:3, :2], axis=0)
    common = {
        "SpecificCharacterSet": "ISO_IR 100",
        "SOPClassUID": uid.MRImageStorage,
        "Modality": "MR",
        "PatientName": "^".join(IDENTIFIERS[:2]),
        "PatientID": IDENTIFIERS[2],
        "PatientBirthDate": IDENTIFIERS[3],
        "StudyInstanceUID": "2.25.1",
        "FrameOfReferenceUID": "2.25.2",
        "SeriesInstanceUID": uid.generate_uid(None),
        "SeriesNumber": 3,
        "SeriesDescription": "T1 MPRAGE",
        "ImageOrientationPatient": decimals((lps[:3, :2] / pixel_mm).T),
        "PixelSpacing": decimals(pixel_mm[::-1]),
        "SliceThickness": 1,
    }
    slices = []
    for index in range(voxels.shape[2]):
        dataset = item(**common | attributes, SOPInstanceUID=uid.generate_uid(None), InstanceNumber=index + 1)
        dataset.ImagePositionPatient = decimals((lps @ (0, 0, index, 1))[:3])
        dataset.file_meta = FileMetaDataset()
        dataset.set_pixel_data(voxels[..., index].T, "MONOCHROME2", 16, generate_instance_uid=False)
        slices.append(dataset)
    return slices


def enhanced(slices):
    """The same slices as the frames of one file."""
    whole = item(**{element.keyword: element.value for element in slices[0]})
    whole.file_meta, whole.SOPClassUID = slices[0].file_meta, uid.EnhancedMRImageStorage
    whole.SharedFunctionalGroupsSequence = [
        item(
            PlaneOrientationSequence=[item(ImageOrientationPatient=whole.ImageOrientationPatient)],
            PixelMeasuresSequence=[item(PixelSpacing=whole.PixelSpacing)],
        )
    ]
    whole.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionSequence=[item(ImagePositionPatient=dataset.ImagePositionPatient)]) for dataset in slices
    ]
    del whole.ImageOrientationPatient, whole.ImagePositionPatient, whole.PixelSpacing
    whole.NumberOfFrames, whole.PixelData = len(slices), b"".join(dataset.PixelData for dataset in slices)
    return whole


def save(folder, slices, name="IM{:03}"):
    """Write the files, numbered from 1, and return the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, dataset in enumerate(slices, 1):
        dataset.save_as(folder / name.format(number), enforce_file_format=True)
    return folder


def validator_errors(path):
    """The errors that dciodvfy, of David Clunie's dicom3tools, finds in a file."""
    if not shutil.which("dciodvfy"):
        pytest.skip("dciodvfy is not installed (Debian's dicom3tools)")
    said = subprocess.run(["dciodvfy", path], capture_output=True, text=True, errors="replace", check=False)
    return [line for line in said.stderr.splitlines() if "Error" in line or "Abort" in line]
