"""Transforms in the files of ITK, which 3D Slicer, ANTs and SimpleITK share.

Such a file says where each point of the fixed image lies in the moving one, in LPS mm. That is the direction in which
an image is resampled, and the opposite of the way it appears to move. Here every transform has that direction, in RAS.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.atomic import atomic_path
from pial.io.checks import check_size, reading, start_of
from pial.io.stored import LPS_TO_RAS
from pial.io.suffixes import suffix_of
from pial.io.text import read_text, to_number
from pial.spatial.deformation import Deformation
from pial.spatial.transforms import grid_points, rigid_transform, translation
from pial.volume import Array

LINEAR_SUFFIXES = (".tfm", ".txt", ".mat", ".h5")
_FIELD_SUFFIXES = (".nii.gz", ".nii")
_VECTOR, _DISPLACEMENT_VECTOR = 1007, 1006
_FLIP = np.diag(LPS_TO_RAS)[:3]
_Stored = tuple[str, Sequence[float], Sequence[float]]
"""A transform's class, parameters and fixed parameters."""


def write_linear_transform(path: Path, to_moving: Array) -> None:
    """Write a 4×4 from the fixed image's RAS mm to the moving image's, as ITK's text."""
    if not suffix_of(path, (".tfm", ".txt")):
        raise PialError(f"{path}: the name of a transform ends in .tfm or .txt")
    matrix = LPS_TO_RAS @ to_moving @ LPS_TO_RAS
    numbers = " ".join(f"{number + 0.0:.17g}" for number in (*matrix[:3, :3].flat, *matrix[:3, 3]))
    lines = "#Insight Transform File V1.0", "#Transform 0", "Transform: AffineTransform_double_3_3"
    with atomic_path(path) as partial:
        partial.write_text("\n".join([*lines, f"Parameters: {numbers}", "FixedParameters: 0 0 0\n"]), encoding="ascii")


def write_displacement_field(path: Path, to_moving: Deformation) -> None:
    """Write a deformation from MNI space as ITK's NIfTI of vectors, on the deformation's own grid."""
    import nibabel as nib

    nodes = grid_points(to_moving.grid, to_moving.displacement.shape[1:])
    vectors = (to_moving.forward(nodes) - nodes) * _FLIP
    image = nib.Nifti1Image(vectors[:, :, :, None, :].astype(np.float32), None)
    image.set_sform(to_moving.grid, "mni")
    image.set_qform(to_moving.grid, "mni")
    image.header.set_xyzt_units("mm")
    image.header.set_intent(_VECTOR)
    with atomic_path(path) as partial:
        image.to_filename(partial)


def read_transform(path: Path) -> Array | Deformation:
    """Read a linear transform as a 4×4, or a displacement field, from the fixed image's RAS mm to the moving one's."""
    start = start_of(path)
    with reading(path, "ITK transform"):
        if suffix_of(path, _FIELD_SUFFIXES):
            return _read_field(path)
        if start.startswith(b"\x89HDF"):
            stored = _from_hdf5(path)
        else:
            stored = (
                _from_matlab(path) if b"Transform_" in start[20:80] and b"\0\0\0" in start[:20] else _from_text(path)
            )
        if len(stored) > 1 and not stored[0][0].startswith("Composite"):
            raise PialError(f"{path}: holds {len(stored)} separate transforms, and Pial cannot tell which is meant")
        matrix = np.eye(4)
        # A composite applies its last transform first.
        for kind, parameters, fixed in stored:
            if not kind.startswith("Composite"):
                matrix = matrix @ _matrix(path, kind, np.array(parameters, float), np.array(fixed, float))
        if not np.isfinite(matrix).all() or abs(np.linalg.det(matrix)) < 1e-9:
            raise PialError(f"{path}: its matrix is singular or not finite")
    return LPS_TO_RAS @ matrix @ LPS_TO_RAS


def _from_text(path: Path) -> list[_Stored]:
    fields = re.findall(r"^[ \t]*(Transform|Parameters|FixedParameters)[ \t]*:(.*)", read_text(path), re.MULTILINE)
    if not fields or fields[0][0] != "Transform":
        raise PialError(
            f"{path}: not an ITK transform. A bare matrix, as FSL writes it, does not say which coordinates it is in"
        )
    found: list[dict[str, str]] = []
    for name, value in fields:
        found += [{}] * (name == "Transform")
        found[-1][name] = value

    def numbers(entry: dict[str, str], name: str) -> list[float]:
        values = [to_number(word) for word in entry.get(name, "").split()]
        if None in values:
            raise PialError(f"{path}: its {name} are not all numbers")
        return [value for value in values if value is not None]

    return [
        (entry["Transform"].strip(), numbers(entry, "Parameters"), numbers(entry, "FixedParameters")) for entry in found
    ]


def _from_matlab(path: Path) -> list[_Stored]:
    from scipy.io import loadmat

    arrays = loadmat(path)
    return [(name, values.ravel(), arrays["fixed"].ravel()) for name, values in arrays.items() if "Transform_" in name]


def _from_hdf5(path: Path) -> list[_Stored]:
    import h5py

    def numbers(group: h5py.Group, name: str) -> Sequence[float]:
        # Early versions of ITK misspelt the names. Only the beginning is read, since a field has millions.
        values = group.get(f"Transform{name}", group.get(f"Tranform{name}"))
        return () if values is None else values[:20]

    with h5py.File(path, "r") as file:
        groups = [group for _, group in sorted(file["TransformGroup"].items(), key=lambda pair: int(pair[0]))]
        return [
            (group["TransformType"].asstr()[0], numbers(group, "Parameters"), numbers(group, "FixedParameters"))
            for group in groups
        ]


def _matrix(path: Path, kind: str, parameters: Array, fixed: Array) -> Array:
    """Return one of ITK's linear transforms as a 4×4 in LPS. All but a translation turn about `fixed[:3]`."""
    name = re.sub(r"(Transform)?(Base)?_(double|float)_3_3$", "", kind)
    counts = {"Affine": 12, "MatrixOffset": 12, "Rigid3D": 12, "Euler3D": 6, "VersorRigid3D": 6, "Similarity3D": 7}
    counts |= {"Translation": 3, "Identity": 0}
    if name not in counts:
        raise PialError(
            f"{path}: Pial does not read a {kind}; it reads linear 3D ones, and displacement fields in NIfTI"
        )
    if len(parameters) != counts[name] or (counts[name] > 3 and len(fixed) < 3):
        raise PialError(f"{path}: truncated or damaged: a {kind} has {counts[name]} parameters and a centre")
    if counts[name] <= 3:
        return translation(np.pad(parameters, (0, 3 - len(parameters))))
    from scipy.spatial.transform import Rotation

    turn, shift = np.eye(4), parameters[9:] if counts[name] == 12 else parameters[3:6]
    if counts[name] == 12:
        turn[:3, :3] = parameters[:9].reshape(3, 3)
    elif name == "Euler3D":
        x, y, z = (rigid_transform((0, 0, 0), np.degrees(angles)) for angles in np.diag(parameters[:3]))
        turn = z @ y @ x if fixed[3:].any() else z @ x @ y
    else:
        versor = [*parameters[:3], np.sqrt(max(1 - parameters[:3] @ parameters[:3], 0))]
        turn[:3, :3] = Rotation.from_quat(versor).as_matrix() * (parameters[6] if name == "Similarity3D" else 1)
    return translation(fixed[:3] + shift) @ turn @ translation(-fixed[:3])


def _read_field(path: Path) -> Deformation:
    import nibabel as nib

    image = nib.load(path)
    intent = int(image.header["intent_code"])
    if image.shape[3:] != (1, 3) or intent not in (_VECTOR, _DISPLACEMENT_VECTOR):
        raise PialError(f"{path}: not a displacement field of ITK, which is a NIfTI with a vector in each voxel")
    check_size(path, (*image.shape[:3], 3 * 8))
    # NIfTI defines its own kind of displacement in RAS. ITK's plain vectors are in LPS.
    vectors = np.asarray(image.dataobj, np.float32)[:, :, :, 0] * (_FLIP if intent == _VECTOR else 1)
    if not np.isfinite(vectors).all():
        raise PialError(f"{path}: some of its vectors are not finite")
    return Deformation.through(image.affine, grid_points(image.affine, image.shape[:3]) + vectors)
