"""Writing voxels as a new series of single-frame DICOM images, on the grid and in the study of a source series."""

from pathlib import Path

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset

from pial.io.dicom.derived import (
    copy_filled,
    derived_dataset,
    fit_text,
    image_reference,
    note_lossy_compression,
    plane_attributes,
    position_attribute,
    save_dataset,
)
from pial.io.dicom.slices import FrameAttributes
from pial.io.dicom.source_series import SourceSeries
from pial.io.dicom.values import decimals, item, new_uid, text_of
from pial.progress import Progress
from pial.volume import Array, Volume

_SERIES_NUMBER_STEP = 3000
_CLASSES = {"MR": uid.MRImageStorage, "CT": uid.CTImageStorage}
_OF_ANY_IMAGE = ("BodyPartExamined", "ContrastBolusAgent", "BurnedInAnnotation")
_MR_SETTINGS = ("ScanOptions", "MRAcquisitionType", "RepetitionTime", "EchoTime", "EchoTrainLength")


def write_series(
    folder: Path, volume: Volume, source: SourceSeries, window: tuple[float, float], derivation: str, progress: Progress
) -> None:
    """Write an int16 volume on the source's grid as "image-0001.dcm" and so on.

    `window` gives the values shown as black and white, and `derivation` says in words how the images were made.
    Navigation systems load only MR and CT images, so those keep their class.
    """
    modality = text_of(source.header, "Modality").upper() or "OT"
    description = f"Plan on {source.slices[0].series.description or modality}"
    sop_class = _CLASSES.get(modality, uid.SecondaryCaptureImageStorage)
    image = derived_dataset(source, sop_class, modality, description, _SERIES_NUMBER_STEP)
    image.update(_acquisition(source, modality))
    for attributes in plane_attributes(source.grid):
        image.update(attributes)
    image.DerivationDescription = derivation
    image.WindowCenter, image.WindowWidth = decimals([np.mean(window), max(np.ptp(window), 1)])
    note_lossy_compression(source, image)
    fit_text(image)
    slices: Array = volume.source.to_file_order(volume.data).T
    nearest = abs(np.arange(len(slices))[:, None] - source.grid.indices).argmin(axis=1)
    for index, pixels in enumerate(slices):
        progress.report(index / len(slices), "Writing the images")
        image.update(position_attribute(source.grid, index))
        image.SOPInstanceUID, image.InstanceNumber = new_uid(), index + 1
        image.SourceImageSequence = [image_reference(source.slices[nearest[index]], source)]
        image.set_pixel_data(np.ascontiguousarray(pixels, "<i2"), "MONOCHROME2", 16, generate_instance_uid=False)
        save_dataset(folder / f"image-{index + 1:04}.dcm", image)


def _acquisition(source: SourceSeries, modality: str) -> Dataset:
    """Return the attributes that the image's class requires, from the source where it has them."""
    header = source.header
    attributes = item(ImageType=["DERIVED", "SECONDARY", "AXIAL" if modality == "CT" else "OTHER"])
    copy_filled(header, attributes, _OF_ANY_IMAGE)
    attributes.setdefault("BodyPartExamined", "HEAD")
    if modality == "MR":
        attributes.update(item(ScanningSequence="RM", SequenceVariant="NONE", **dict.fromkeys(_MR_SETTINGS)))
        copy_filled(header, attributes, ("ScanningSequence", "SequenceVariant", "MagneticFieldStrength", *_MR_SETTINGS))
        if "IR" in attributes.ScanningSequence:
            attributes.InversionTime = header.get("InversionTime")
        if {"CG", "PPG"} & set(text_of(attributes, "ScanOptions").split()):
            attributes.TriggerTime = header.get("TriggerTime")
    elif modality == "CT":
        kilovolts = FrameAttributes(header, 0).get("CTXRayDetails", "KVP")
        attributes.update(item(RescaleIntercept=0, RescaleSlope=1, KVP=kilovolts, AcquisitionNumber=None))
        # The tilt is in the slices' positions too, but many navigation systems look for it only here.
        if (tilt := FrameAttributes(header, 0).get("CTAcquisitionDetails", "GantryDetectorTilt")) is not None:
            attributes.GantryDetectorTilt = tilt
    else:
        attributes.ConversionType = "WSD"
    if modality in _CLASSES:
        attributes.PatientPosition = header.get("PatientPosition")
    return attributes
