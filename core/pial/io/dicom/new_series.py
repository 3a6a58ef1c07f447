"""Writing a scan that did not come from DICOM as a series in a study of its own."""

from pathlib import Path

import numpy as np
from pydicom import uid

from pial import __version__
from pial.errors import PialError
from pial.intensities import is_hounsfield
from pial.io.details import Patient, description_of, modality_of
from pial.io.dicom.derived import fit_text, plane_attributes, position_attribute, save_dataset
from pial.io.dicom.spacing import SliceGrid
from pial.io.dicom.values import decimals, item, new_uid
from pial.progress import Progress
from pial.spatial.transforms import translation
from pial.volume import Volume

_UNKNOWN = (
    *("PatientBirthDate", "PatientSex", "StudyDate", "StudyTime", "StudyID", "AccessionNumber"),
    *("ReferringPhysicianName", "PositionReferenceIndicator", "PatientPosition"),
)
_UNKNOWN_OF_MR = ("ScanOptions", "MRAcquisitionType", "RepetitionTime", "EchoTime", "EchoTrainLength")
_MOST_SKEW = 1e-4
_LONGEST_NAME = 64


def require_identifiers(patient: Patient) -> None:
    """Raise `PialError` unless a patient's name and ID can stand in a DICOM file as they are."""
    for what, text in (("name", patient.name), ("ID", patient.id)):
        if not text.strip():
            raise PialError(f"A new DICOM series needs the patient's {what}, so that it is not filed under another's.")
        if "\\" in text or not text.isprintable() or len(text.encode()) > _LONGEST_NAME:
            raise PialError(f"In DICOM, a patient's {what} is one line of at most 64 bytes, without a backslash.")


def write_new_series(
    folder: Path, scan: Volume, patient: Patient, window: tuple[float, float], progress: Progress
) -> None:
    """Write an int16 scan as axial images, "image-0001.dcm" and so on, with a new study and frame of reference.

    The patient coordinates are the scan's own. `window` gives the values that are shown as black and white.
    """
    require_identifiers(patient)
    if abs(scan.affine[:3, 0] @ scan.affine[:3, 1]) > _MOST_SKEW * scan.spacing[0] * scan.spacing[1]:
        raise PialError("The scan's rows and columns are not at right angles, which DICOM cannot describe.")
    # Columns run to the patient's left and rows to the back, as scanners write them.
    affine = scan.affine @ translation((scan.shape[0] - 1, scan.shape[1] - 1, 0)) @ np.diag([-1, -1, 1, 1])
    grid = SliceGrid(affine, scan.shape, np.arange(scan.shape[2]))
    is_ct = modality_of(scan) == "CT" or (not modality_of(scan) and is_hounsfield(scan.data))
    image = item(
        **dict.fromkeys(_UNKNOWN),
        PatientName="^".join(part.strip() for part in patient.name.split(",", 1)),
        PatientID=patient.id.strip(),
        StudyInstanceUID=new_uid(),
        SeriesInstanceUID=new_uid(),
        FrameOfReferenceUID=new_uid(),
        SOPClassUID=uid.CTImageStorage if is_ct else uid.MRImageStorage,
        Modality="CT" if is_ct else "MR",
        ImageType=["DERIVED", "SECONDARY", "AXIAL" if is_ct else "OTHER"],
        SeriesNumber=1,
        SeriesDescription=description_of(scan).replace("\\", "/") or "Converted by Pial",
        DerivationDescription="Not for diagnosis. Converted by Pial from a file that was not DICOM.",
        BodyPartExamined="HEAD",
        Manufacturer="Pial",
        SoftwareVersions=__version__,
    )
    if is_ct:
        image.update(item(RescaleIntercept=0, RescaleSlope=1, KVP=None, AcquisitionNumber=None))
    else:
        image.update(item(ScanningSequence="RM", SequenceVariant="NONE", **dict.fromkeys(_UNKNOWN_OF_MR)))
    for attributes in plane_attributes(grid):
        image.update(attributes)
    image.WindowCenter, image.WindowWidth = decimals([np.mean(window), max(np.ptp(window), 1)])
    fit_text(image)
    for index, pixels in enumerate(scan.data[::-1, ::-1].T):
        progress.report(index / scan.shape[2], "Writing the scan as DICOM")
        image.update(position_attribute(grid, index))
        image.SOPInstanceUID, image.InstanceNumber = new_uid(), index + 1
        image.set_pixel_data(np.ascontiguousarray(pixels, "<i2"), "MONOCHROME2", 16, generate_instance_uid=False)
        save_dataset(folder / f"image-{index + 1:04}.dcm", image)
