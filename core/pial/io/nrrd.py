"""NRRD, with its header attached or detached. pynrrd parses the header."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import nrrd
import numpy as np

from pial.errors import PialError
from pial.io.checks import colour_error, companion
from pial.io.details import stated
from pial.io.stored import ASSUMED_MARK, LPS_TO_RAS, MARKED_CAUSE, StoredImage, affine_from, is_assumed
from pial.io.streams import VoxelBlock, gzipped, write_voxels
from pial.io.text import decode
from pial.progress import Progress
from pial.volume import Array, Volume

TITLE = "NRRD"

_MAX_HEADER_BYTES = 16 * 2**20
_TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i4", "longlong": "i8", "float": "f4", "double": "f8"}
_TYPES |= {"uchar": "u1", "ushort": "u2", "uint": "u4", "ulong": "u4", "ulonglong": "u8"}
_ENCODINGS = {"raw": "raw", "gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2"}
_ENCODINGS |= dict.fromkeys(("ascii", "text", "txt"), "text")
_SPACE_SIGNS = {"ras": (1, 1, 1), "las": (-1, 1, 1), "lps": (-1, -1, 1)}
_MODALITY_KEYS = ("modality", "Modality", "0008|0060", "DICOM_0008_0060_Modality")
_UNIT_MM = {"": 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001, "µm": 0.001, "micron": 0.001, "microns": 0.001}


def open_image(path: Path) -> StoredImage:
    return open_nrrd(path)[0]


def open_nrrd(path: Path) -> tuple[StoredImage, VoxelBlock, dict[str, Any]]:
    """The image, where its voxels are, and the header's fields."""
    fields, end = read_fields(path)
    block = _block(path, fields, end)
    affine, assumed = _affine(path, fields, block.frame_axis)
    if fields.get("content") == ASSUMED_MARK:
        assumed = MARKED_CAUSE
    header = stated(next((fields[key] for key in _MODALITY_KEYS if key in fields), ""))
    return StoredImage("NRRD", block.shape, block.frames, affine, block.read, assumed, header=header), block, fields


def read_fields(path: Path) -> tuple[dict[str, Any], int]:
    """The header's fields, and the offset at which it ends."""
    lines = []
    with path.open("rb") as file:
        while line := file.readline(_MAX_HEADER_BYTES - file.tell()).rstrip():
            # Decoded here, since pynrrd drops every letter beyond ASCII.
            lines.append(decode(line).removeprefix("\ufeff"))
        return nrrd.read_header(lines), file.tell()


def write_image(file: IO[bytes], suffix: str, volume: Volume, dtype: np.dtype, progress: Progress) -> None:
    write_nrrd(file, volume, dtype, progress)


def write_nrrd(
    file: IO[bytes], volume: Volume, dtype: np.dtype, progress: Progress, pairs: Mapping[str, str] | None = None
) -> None:
    """Write in LPS. A fourth axis goes first, as a list, which is where 3D Slicer and ITK look for it."""
    voxels, affine = volume.source.to_file_order(volume.data), LPS_TO_RAS @ volume.source.affine
    directions, kinds = [nrrd.format_vector(step) for step in affine[:3, :3].T], ["domain"] * 3
    if voxels.ndim == 4:
        voxels, directions, kinds = np.moveaxis(voxels, 3, 0), ["none", *directions], ["list", *kinds]
    fields = {
        "type": {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name),
        "dimension": voxels.ndim,
        "space": "left-posterior-superior",
        "sizes": nrrd.format_number_list(voxels.shape),
        "space directions": " ".join(directions),
        "kinds": " ".join(kinds),
        "endian": "little",
        "encoding": "gzip",
        "space origin": nrrd.format_vector(affine[:3, 3]),
    } | ({"content": ASSUMED_MARK} if is_assumed(volume) else {})
    lines = ["NRRD0004", *(f"{name}: {value}" for name, value in fields.items())]
    lines += [f"{name}:={' '.join(value.split())}".replace("\\", "\\\\") for name, value in (pairs or {}).items()]
    file.write("\n".join([*lines, "", ""]).encode(errors="replace"))
    with gzipped(file) as stream:
        write_voxels(stream, voxels, dtype.newbyteorder("<"), progress)


def _either(fields: dict[str, Any], name: str, default: Any) -> Any:
    """Field names may be written without their space."""
    return fields.get(name, fields.get(name.replace(" ", ""), default))


def _block(path: Path, fields: dict[str, Any], start: int) -> VoxelBlock:
    kinds = [kind.lower() for kind in fields.get("kinds", ())]
    if "complex" in kinds:
        raise PialError(f"{path}: holds complex numbers; save their magnitude and open that")
    if (encoding := _ENCODINGS.get(fields["encoding"].lower())) is None:
        raise PialError(f"{path}: its encoding is not one that Pial reads (raw, gzip, bzip2 or text)")
    sizes, frame_axis = fields["sizes"].tolist(), _frame_axis(path, fields, kinds)
    frames = sizes.pop(frame_axis) if frame_axis < len(sizes) else 1
    dtype = _dtype(fields["type"], fields.get("endian", "little") if encoding != "text" else "little")
    if any("color" in kind for kind in kinds) or ("vector" in kinds and frames in (3, 4) and dtype == np.uint8):
        raise colour_error(path)
    if name := _either(fields, "data file", ""):
        if re.fullmatch(r"LIST( \d)?|\S*%\d*d\S*( -?\d+){3,4}", name):
            raise PialError(f"{path}: its voxels are spread over several files, which Pial does not read")
        path, start = companion(path, name), 0
    with path.open("rb") as file:
        file.seek(start)
        for _ in range(_either(fields, "line skip", 0)):
            if not file.readline():
                raise EOFError
        start = file.tell()
    return VoxelBlock(
        path, dtype, (*sizes, 1, 1)[:3], frames, frame_axis, encoding, start, _either(fields, "byte skip", 0)
    )


def _dtype(name: str, endian: str) -> np.dtype:
    name = re.sub(r"_t$|\s|(?<=short) int|(?<=long) int|^signed", "", name.lower().replace("unsigned", "u"))
    return np.dtype(_TYPES.get(name, name)).newbyteorder(">" if endian.lower() == "big" else "<")


def _frame_axis(path: Path, fields: dict[str, Any], kinds: list[str]) -> int:
    """The axis that is not one of space; 3 if there is none."""
    if fields["dimension"] > 4:
        raise PialError(f"{path}: has {fields['dimension']} dimensions, and Pial reads 3 or 4")
    if "space directions" in fields:
        other = [step is None or np.isnan(step).all() for step in fields["space directions"]]
    else:
        other = [kind not in ("domain", "space", "???", "none") for kind in kinds]
    return other.index(True) if any(other) else 3


def _affine(path: Path, fields: dict[str, Any], frame_axis: int) -> tuple[Array, str]:
    """The affine, and the cause if its orientation is assumed. ITK's default is LPS."""
    if "space directions" in fields:
        given = [step[:3] for axis, step in enumerate(fields["space directions"]) if axis != frame_axis]
        directions = np.eye(3)
        directions[: len(given), : len(given[0])] = given
        words = fields.get("space", "").lower().removesuffix("-time").split("-")
        signs = _SPACE_SIGNS.get("".join(word[0] for word in words) if len(words) == 3 else words[0].removesuffix("t"))
    else:
        spacings = [step for axis, step in enumerate(fields.get("spacings", ())) if axis != frame_axis]
        directions, signs = np.diag([step if math.isfinite(step) else 1 for step in (*spacings, 1, 1, 1)[:3]]), None
    units = [_UNIT_MM.get(unit.strip('"').lower(), 0) for unit in fields.get("space units", ("", "", ""))[:3]]
    if not all(units):
        raise PialError(f"{path}: its space units are not ones that Pial reads (mm, cm, m or um)")
    scale = np.multiply(signs or _SPACE_SIGNS["lps"], (*units, 1)[:3])
    origin = np.nan_to_num([*fields.get("space origin", (0, 0, 0)), 0][:3])
    assumed = "" if signs else "the header does not give its directions in a patient's space"
    return affine_from(directions * scale, origin * scale), assumed
