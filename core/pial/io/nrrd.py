"""NRRD, with its header attached or detached. pynrrd parses the header."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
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
_USED_FIELDS = (
    *("type", "dimension", "sizes", "kinds", "endian", "encoding", "content", "data file", "line skip", "byte skip"),
    *("space", "space directions", "space origin", "space units", "spacings"),
)
_FIELD_NAMES = {name.replace(" ", ""): name for name in _USED_FIELDS}
"""The format allows a field's name in any letter case, and without its space."""
_TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i4", "longlong": "i8", "float": "f4", "double": "f8"}
_TYPES |= {"uchar": "u1", "ushort": "u2", "uint": "u4", "ulong": "u4", "ulonglong": "u8"}
_TYPES |= {f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)}
_TYPES |= {"float32": "f4", "float64": "f8"}
_ENCODINGS = {"raw": "raw", "gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2", "hex": "hex"}
_ENCODINGS |= dict.fromkeys(("ascii", "text", "txt"), "text")
_SPACE_SIGNS = {"ras": (1, 1, 1), "las": (-1, 1, 1), "lps": (-1, -1, 1)}
_MODALITY_KEYS = ("modality", "Modality", "0008|0060", "DICOM_0008_0060_Modality")
_UNIT_MM = {"": 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001, "µm": 0.001, "micron": 0.001, "microns": 0.001}


@dataclass(frozen=True)
class NrrdHeader:
    """The parsed `fields` that Pial uses, the free "key:=value" `pairs`, and the offset at which the header ends."""

    fields: dict[str, Any]
    pairs: dict[str, str]
    end: int


def open_image(path: Path) -> StoredImage:
    """Read the header of a NRRD file."""
    return open_nrrd(path)[0]


def open_nrrd(path: Path) -> tuple[StoredImage, VoxelBlock, dict[str, str]]:
    """Return the image, where its voxels are, and the header's key-value pairs."""
    header = read_header(path)
    block = _block(path, header.fields, header.end)
    affine, assumed = _affine(path, header.fields, block.frame_axis)
    if header.fields.get("content") == ASSUMED_MARK:
        assumed = MARKED_CAUSE
    about = stated(next((header.pairs[key] for key in _MODALITY_KEYS if key in header.pairs), ""))
    image = StoredImage("NRRD", block.shape, block.frames, affine, block.read, assumed, header=about)
    return image, block, header.pairs


def read_header(path: Path) -> NrrdHeader:
    """Read the header. pynrrd gets only its fields, since it mixes them with the pairs and drops all but ASCII."""
    lines, fields, pairs = [], dict[str, str](), {}
    with path.open("rb") as file:
        while content := file.readline(_MAX_HEADER_BYTES - file.tell()).rstrip():
            lines.append(decode(content).removeprefix("\ufeff"))
        end = file.tell()
    for line in lines[1:]:
        name, _, value = line.partition(":")
        field = None if value.startswith("=") else _FIELD_NAMES.get(name.replace(" ", "").lower())
        if field:
            value = _tidy_vectors(value) if field in ("space directions", "space origin") else value.strip()
            if fields.setdefault(field, value) != value and field != "content":
                raise PialError(f"{path}: its header gives two different values for “{field}”")
        elif ":=" in line and not line.startswith("#"):
            key, _, value = line.partition(":=")
            pairs[key.strip()] = re.sub(r"\\([\\n])", lambda escape: escape[1].replace("n", "\n"), value.strip())
    parsed = nrrd.read_header([lines[0], *(f"{name}: {value}" for name, value in fields.items())])
    return NrrdHeader(parsed, pairs, end)


def write_image(file: IO[bytes], suffix: str, volume: Volume, dtype: np.dtype, progress: Progress) -> None:
    """Write a volume as gzipped NRRD."""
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


def _tidy_vectors(text: str) -> str:
    """Return "(1,0,0) none" for any spacing of it."""
    return " ".join(re.findall(r"\([^()]*\)|none|.", "".join(text.lower().split())))


def _block(path: Path, fields: dict[str, Any], start: int) -> VoxelBlock:
    kinds = [kind.lower() for kind in fields.get("kinds", ())]
    if "complex" in kinds:
        raise PialError(f"{path}: holds complex numbers; save their magnitude and open that")
    if (encoding := _ENCODINGS.get(fields["encoding"].lower())) is None:
        raise PialError(f"{path}: its encoding is not one that Pial reads (raw, gzip, bzip2, text or hex)")
    sizes, frame_axis = fields["sizes"].tolist(), _frame_axis(path, fields, kinds)
    frames = sizes.pop(frame_axis) if frame_axis < len(sizes) else 1
    dtype = _dtype(path, fields["type"], fields.get("endian", "little") if encoding != "text" else "little")
    if any("color" in kind for kind in kinds) or ("vector" in kinds and frames in (3, 4) and dtype == np.uint8):
        raise colour_error(path)
    if name := fields.get("data file", ""):
        if re.fullmatch(r"LIST( \d)?|\S*%\d*d\S*( -?\d+){3,4}", name):
            raise PialError(f"{path}: its voxels are spread over several files, which Pial does not read")
        path, start = companion(path, name), 0
    with path.open("rb") as file:
        file.seek(start)
        for _ in range(fields.get("line skip", 0)):
            if not file.readline():
                raise EOFError
        start = file.tell()
    return VoxelBlock(path, dtype, (*sizes, 1, 1)[:3], frames, frame_axis, encoding, start, fields.get("byte skip", 0))


def _dtype(path: Path, name: str, endian: str) -> np.dtype:
    """Return the type that any of C's spellings names, such as "unsigned short int" or "int16_t"."""
    short = re.sub(
        r"_t$|(?<=short)int|(?<=long)int|^signed", "", "".join(name.lower().split()).replace("unsigned", "u")
    )
    if short not in _TYPES:
        raise PialError(f"{path}: its voxels are of a type that Pial does not read")
    return np.dtype({"big": ">", "little": "<"}[endian.lower()] + _TYPES[short])


def _frame_axis(path: Path, fields: dict[str, Any], kinds: list[str]) -> int:
    """Return the axis that is not one of space; 3 if there is none."""
    if fields["dimension"] > 4:
        raise PialError(f"{path}: has {fields['dimension']} dimensions, and Pial reads 3 or 4")
    if "space directions" in fields:
        other = [step is None or np.isnan(step).all() for step in fields["space directions"]]
    else:
        other = [kind not in ("domain", "space", "???", "none") for kind in kinds]
    return other.index(True) if any(other) else 3


def _affine(path: Path, fields: dict[str, Any], frame_axis: int) -> tuple[Array, str]:
    """Return the affine, and the cause if its orientation is assumed. ITK's default is LPS."""
    if "space directions" in fields:
        given = [step[:3] for axis, step in enumerate(fields["space directions"]) if axis != frame_axis]
        directions = np.eye(3)
        directions[: len(given), : len(given[0])] = given
        initials = re.sub(
            "right|left|anterior|posterior|superior", lambda word: word[0][0], fields.get("space", "").lower()
        )
        signs = _SPACE_SIGNS.get(re.sub(r"[\s_-]|t(ime)?$", "", initials))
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
