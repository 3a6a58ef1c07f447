"""Philips PAR/REC, through nibabel. Values are those that the scanner's console displays."""

import io
from pathlib import Path

import numpy as np
from nibabel import parrec

from pial.io.checks import check_size, companion
from pial.io.details import stated
from pial.io.stored import StoredImage
from pial.io.streams import VoxelBlock
from pial.io.suffixes import stem_of
from pial.io.text import MAX_TEXT_BYTES, decode
from pial.progress import Progress
from pial.volume import Array

TITLE = "PAR/REC"


def open_image(path: Path) -> StoredImage:
    """Read the header of a PAR/REC pair, given either file."""
    par, rec = (companion(path, stem_of(path) + suffix) for suffix in (".PAR", ".REC"))
    with par.open("rb") as file:
        text = decode(file.read(MAX_TEXT_BYTES)).removeprefix("\ufeff")
    header = parrec.PARRECHeader.from_fileobj(io.StringIO(text, newline=None), strict_sort=True)
    *shape, frames = (*header.get_data_shape(), 1)[:4]
    check_size(path, header.get_rec_shape())
    block = VoxelBlock(rec, header.get_data_dtype(), header.get_rec_shape())
    order = np.reshape(header.get_sorted_slice_indices(), (frames, -1))
    slopes, intercepts = (np.reshape(factors, (-1, frames), order="F") for factors in header.get_data_scaling("dv"))

    def read(frame: int, progress: Progress) -> Array:
        voxels = block.read(0, progress)[..., order[frame]]
        return voxels * slopes[:, frame].astype(np.float32) + intercepts[:, frame].astype(np.float32)

    return StoredImage(TITLE, tuple(shape), frames, header.get_affine(), read, header=stated("MR"))
