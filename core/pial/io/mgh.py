"""FreeSurfer's MGH, and MGZ, its gzipped form."""

from pathlib import Path
from typing import IO

import numpy as np
from nibabel.freesurfer.mghformat import DATA_OFFSET, MGHHeader, MGHImage, footer_dtype, header_dtype

from pial.io.stored import StoredImage
from pial.io.streams import VoxelBlock, encoding_of, gzipped, read_start, write_voxels
from pial.progress import Progress
from pial.volume import Volume

TITLE = "MGH"


def open_image(path: Path) -> StoredImage:
    """Read the header of an MGH or MGZ file."""
    start = read_start(path, header_dtype.itemsize)
    fields = np.frombuffer(start, header_dtype)[0]
    # Newer FreeSurfer keeps the image's intent above the version's byte: 257 is a label map.
    if fields["version"] & 0xFF != 1:
        raise ValueError("no header")
    header = MGHHeader(start, check=False)
    *shape, frames = fields["dims"].tolist()
    block = VoxelBlock(
        path, header.get_data_dtype(), tuple(shape), frames, encoding=encoding_of(path), skip=DATA_OFFSET
    )
    assumed = "" if fields["goodRASFlag"] > 0 else "the header marks its directions as not valid"
    return StoredImage("MGH", block.shape, frames, header.get_affine(), block.read, assumed)


def write_image(file: IO[bytes], suffix: str, volume: Volume, dtype: np.dtype, progress: Progress) -> None:
    """Write a volume as MGH or MGZ, in the nearest type that the format has."""
    voxels, dtype = volume.source.to_file_order(volume.data), _nearest_type(volume, dtype)
    header = MGHImage(np.broadcast_to(dtype.type(0), voxels.shape), volume.source.affine).header.binaryblock
    with gzipped(file, suffix == ".mgz") as stream:
        stream.write(header[: header_dtype.itemsize].ljust(DATA_OFFSET, b"\0"))
        write_voxels(stream, voxels, dtype.newbyteorder(">"), progress)
        stream.write(header[-footer_dtype.itemsize :])


def _nearest_type(volume: Volume, dtype: np.dtype) -> np.dtype:
    """Return the narrowest of MGH's four classic types that holds the voxels."""
    if dtype.kind == "f":
        return np.dtype(np.float32)
    for candidate in (np.uint8, np.int16, np.int32):
        if np.can_cast(dtype, candidate):
            return np.dtype(candidate)
    if volume.data.min() < -(2**31) or volume.data.max() >= 2**31:
        raise OverflowError
    return np.dtype(np.int32)
