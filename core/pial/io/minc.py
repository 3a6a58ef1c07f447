"""MINC 1 (NetCDF) and MINC 2 (HDF5), through nibabel."""

import math
from pathlib import Path

import h5py
import numpy as np
from nibabel.externals.netcdf import netcdf_file
from nibabel.minc1 import Minc1File
from nibabel.minc2 import Minc2File

from pial.errors import PialError
from pial.io.checks import colour_error
from pial.io.details import stated
from pial.io.stored import StoredImage
from pial.io.streams import decoded, encoding_of, read_bounded, read_start
from pial.progress import Progress
from pial.volume import Array

TITLE = "MINC"


def open_image(path: Path) -> StoredImage:
    with path.open("rb") as file, decoded(file, encoding_of(path)) as stream:
        content = read_bounded(path, stream)
    if read_start(path, 3) == b"CDF":
        container = netcdf_file(content)
        kind, names = Minc1File, container.variables["image"].dimensions
        modality = getattr(container.variables.get("study"), "modality", b"")
    else:
        container = h5py.File(content, "r")
        order = container["minc-2.0/image/0/image"].attrs["dimorder"]
        kind, names = Minc2File, (order if isinstance(order, str) else order.decode()).split(",")
        modality = getattr(container.get("minc-2.0/info/study"), "attrs", {}).get("modality", b"")
    if "vector_dimension" in names:
        raise colour_error(path)
    minc = kind(container)
    sizes = dict(zip(names, minc.get_data_shape(), strict=False))
    shape = tuple(size for name, size in sizes.items() if name.endswith("space"))
    if len(shape) != 3 or len(sizes) > 4:
        raise PialError(f"{path}: has {len(shape)} axes of space among {len(sizes)}, and Pial reads 3 among 3 or 4")

    def read(frame: int, progress: Progress) -> Array:
        progress.report(0, "Reading")
        voxels = minc.get_scaled_data(tuple(slice(None) if name.endswith("space") else frame for name in sizes))
        # MINC scales all integers, so nibabel returns doubles; 16 bits lose nothing in a float.
        stored = minc.get_data_dtype()
        return voxels.astype(np.float32 if stored.itemsize <= 2 else voxels.dtype.newbyteorder("="), copy=False)

    frames = math.prod(size for name, size in sizes.items() if not name.endswith("space"))
    header = stated(modality.decode("latin-1") if isinstance(modality, bytes) else modality)
    return StoredImage(TITLE, shape, frames, minc.get_affine(), read, header=header)
