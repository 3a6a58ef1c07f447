"""MINC 1 (NetCDF) and MINC 2 (HDF5), through nibabel."""

import io
import math
import struct
from pathlib import Path

import h5py
import numpy as np
from nibabel.externals.netcdf import netcdf_file
from nibabel.minc1 import Minc1File
from nibabel.minc2 import Minc2File

from pial.errors import PialError
from pial.io.checks import MAX_UNPACKED_BYTES, check_size, colour_error
from pial.io.details import stated
from pial.io.stored import StoredImage
from pial.io.streams import decoded, encoding_of, read_bounded, read_start
from pial.progress import Progress
from pial.volume import Array

TITLE = "MINC"

_NETCDF_DIMENSIONS_BYTES = 4096


def open_image(path: Path) -> StoredImage:
    """Read the header of a MINC file."""
    start = read_start(path, _NETCDF_DIMENSIONS_BYTES)
    if start.startswith(b"CDF"):
        _check_sizes(path, _netcdf_dimensions(start))
        container = netcdf_file(_unpacked(path))
        kind, names = Minc1File, container.variables["image"].dimensions
        modality = getattr(container.variables.get("study"), "modality", b"")
    else:
        if encoding_of(path) == "raw":
            with path.open("rb") as file, h5py.File(file) as header:
                _check_sizes(path, _hdf_dimensions(header))
        container = h5py.File(_unpacked(path))
        kind, names = Minc2File, list(_hdf_dimensions(container))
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


def _check_sizes(path: Path, sizes: dict[str, int]) -> None:
    check_size(path, [size for name, size in sizes.items() if name.endswith("space")] or [1])


def _hdf_dimensions(container: h5py.File) -> dict[str, int]:
    image = container["minc-2.0/image/0/image"]
    order = image.attrs["dimorder"]
    return dict(zip((order if isinstance(order, str) else order.decode()).split(","), image.shape, strict=False))


def _unpacked(path: Path) -> io.BytesIO:
    if path.stat().st_size > MAX_UNPACKED_BYTES:
        raise PialError(f"{path}: too large: the limit for a MINC file is {MAX_UNPACKED_BYTES // 2**30} GB")
    with path.open("rb") as file, decoded(file, encoding_of(path)) as stream:
        return read_bounded(path, stream)


def _netcdf_dimensions(start: bytes) -> dict[str, int]:
    """Return the fixed sizes that open a NetCDF file, whose library gives them only after reading every variable."""
    (count,), offset, sizes = struct.unpack_from(">I", start, 12), 16, {}
    for _ in range(count):
        (length,) = struct.unpack_from(">I", start, offset)
        layout = f">4x{length}s{-length % 4}xI"
        name, size = struct.unpack_from(layout, start, offset)
        sizes[name.decode()], offset = max(size, 1), offset + struct.calcsize(layout)
    return sizes
