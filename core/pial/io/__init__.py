"""Reading and writing scans and label maps."""

from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np

from pial.progress import SILENT, Progress
from pial.volume import Volume


def read_scan(
    path: str | Path, *, series: str | None = None, frame: int | str | None = None, progress: Progress = SILENT
) -> Volume:
    image = nib.load(path)
    volume = Volume.from_array(np.asarray(image.dataobj), image.affine)
    return replace(volume, source=replace(volume.source, path=str(path)))


def read_labels(path: str | Path, like: Volume | None = None) -> Volume:
    labels = read_scan(path)
    return (like or labels).with_data(np.rint(labels.data).astype(np.int32))


def write_volume(path: str | Path, volume: Volume) -> None:
    data = volume.data.astype(np.uint8) if volume.data.dtype == bool else volume.data
    nib.save(nib.Nifti1Image(volume.source.to_file_order(data), volume.source.affine), path)
