"""ITK's MetaImage: `.mha` with its voxels, or `.mhd` beside them. Its space is LPS."""

import math
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.checks import colour_error, companion
from pial.io.details import stated
from pial.io.stored import LPS_TO_RAS, StoredImage, affine_from
from pial.io.streams import VoxelBlock
from pial.io.text import decode
from pial.volume import Array

TITLE = "MetaImage"

_MAX_HEADER_BYTES = 2**20
_TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8", "FLOAT": "f4", "DOUBLE": "f8"}
_TYPES |= {"UCHAR": "u1", "USHORT": "u2", "UINT": "u4", "ULONG": "u4", "ULONG_LONG": "u8"}


def open_image(path: Path) -> StoredImage:
    """Read the header of a MetaImage file."""
    fields, end = _read_fields(path)
    block, count = _block(path, fields, end), int(fields["ndims"])
    matrix = _numbers(fields, "transformmatrix", "rotation", "orientation")
    spacing = _numbers(fields, "elementspacing", "elementsize")
    directions, spatial = np.eye(3), min(count, 3)
    if matrix.size:
        directions[:spatial, :spatial] = matrix.reshape(count, count)[:3, :3]
    origin = (*_numbers(fields, "offset", "position", "origin"), 0, 0, 0)[:3]
    affine = LPS_TO_RAS @ affine_from(np.diag((*spacing, 1, 1, 1)[:3]) @ directions, origin)
    assumed = "" if matrix.size else "the header gives no directions"
    header = stated(fields.get("modality", "").removeprefix("MET_MOD_"))
    return StoredImage(TITLE, block.shape, block.frames, affine, block.read, assumed, header=header)


def _read_fields(path: Path) -> tuple[dict[str, str], int]:
    """Return the fields by their names in lower case, and the offset at which the header ends."""
    fields: dict[str, str] = {}
    with path.open("rb") as file:
        while "elementdatafile" not in fields:
            if not (line := file.readline(_MAX_HEADER_BYTES - file.tell())):
                raise ValueError("no header")
            name, _, value = decode(line).removeprefix("\ufeff").partition("=")
            fields[name.strip().lower()] = value.strip()
        return fields, file.tell()


def _numbers(fields: dict[str, str], *synonyms: str) -> Array:
    return np.array(next((fields[name] for name in synonyms if name in fields), "").split(), float)


def _is_true(fields: dict[str, str], *synonyms: str) -> bool:
    return any(fields.get(name, "").lower() in ("true", "1") for name in synonyms)


def _block(path: Path, fields: dict[str, str], start: int) -> VoxelBlock:
    is_big = _is_true(fields, "binarydatabyteordermsb", "elementbyteordermsb")
    dtype = np.dtype(_TYPES[fields["elementtype"].upper().removeprefix("MET_").removesuffix("_ARRAY")])
    sizes = [*map(int, fields["dimsize"].split()), 1, 1]
    channels, frames = int(fields.get("elementnumberofchannels", 1)), math.prod(sizes[3:])
    if channels in (3, 4) and dtype == np.uint8:
        raise colour_error(path)
    if channels > 1 and frames > 1:
        raise PialError(f"{path}: has both frames and channels, and Pial reads one or the other")
    name = fields["elementdatafile"]
    if name.split()[0] == "LIST" or ("%" in name and name.split()[-1].isdecimal()):
        raise PialError(f"{path}: its voxels are spread over several files, which Pial does not read")
    if name.upper() != "LOCAL":
        path, start = companion(path, name), 0
    encoding = "zlib" if _is_true(fields, "compresseddata") else "raw"
    if fields.get("binarydata", "").lower() == "false":
        encoding, is_big = "text", False
    header_size = int(fields.get("headersize", 0))
    return VoxelBlock(
        path,
        dtype.newbyteorder(">" if is_big else "<"),
        tuple(sizes[:3]),
        frames * channels,
        frame_axis=0 if channels > 1 else 3,
        encoding=encoding,
        start=header_size if header_size > 0 else start,
        skip=min(header_size, 0),
    )
