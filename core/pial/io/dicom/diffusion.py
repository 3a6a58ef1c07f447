"""The volumes and gradients of a DICOM diffusion series, after dcm2niix's notes on each vendor.

Siemens, Philips and all enhanced files give the direction in the patient's axes. GE and Canon's classic files give
it along the image's own axes.
"""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pial.errors import PialError
from pial.io.checks import check_size
from pial.io.dicom.files import parsing
from pial.io.dicom.scans import chosen_stack, grid_of, read_frame, read_pixels
from pial.io.dicom.slices import FrameAttributes, Slice
from pial.io.dicom.spacing import fill_grid
from pial.io.dicom.stacks import Stack, grouped, read_headers
from pial.io.dicom.values import text_of
from pial.io.gradients import UNWEIGHTED_B, Gradients, scaled_b_values
from pial.io.stored import LPS_TO_RAS
from pial.progress import Progress
from pial.volume import Array, Volume

_LEAST_VOLUMES = 7
_CANON_COMMENT = re.compile(r"b=([\d.]+)\(([-+\d.]+),([-+\d.]+),([-+\d.]+)\)")
_GE_B_OFFSET = 10**9
"""Some of GE's software adds this to the b-value."""


@dataclass(frozen=True)
class _Weighting:
    """What one slice's header says. `vector` is in LPS."""

    b_value: float = 0.0
    vector: Sequence[float] = (0.0, 0.0, 0.0)
    is_ambiguous: bool = False

    def matches(self, other: "_Weighting") -> bool:
        if max(self.b_value, other.b_value) <= UNWEIGHTED_B:
            return True
        is_as_strong = abs(self.b_value - other.b_value) <= 0.02 * self.b_value
        return is_as_strong and all(abs(a - b) <= 0.02 for a, b in zip(self.vector, other.vector, strict=True))


def read_dicom_diffusion(path: Path, series: str | None, progress: Progress) -> tuple[Volume, list[Array], Gradients]:
    """Return a series' first volume, the voxels of all its volumes in the files' axis order, and their gradients."""
    with read_headers(path, progress.part(0, 0.4)) as contents:
        if series is None and contents.stacks:
            contents = replace(contents, stacks=_diffusion_stacks(path, contents.stacks, progress))
        stack = chosen_stack(path, contents, series, progress)
        weightings = _weightings(stack.slices, progress.part(0.4, 0.6))
        frames, incomplete = _volumes(path, stack, weightings)
        first = read_frame(path, contents, stack, frames + incomplete, 0, progress.part(0.6, 0.6))
        grid = grid_of(path, frames[0])
        check_size(path, (*grid.shape, len(frames)))
        with parsing(path):
            pixels = read_pixels([image for frame in frames for image in frame], progress.part(0.6, 1))
    if incomplete:
        doubt = f"{len(incomplete)} of the series' {len(frames + incomplete)} volumes lack slices, and are left out."
        first = replace(first, warnings=(*first.warnings, doubt))
    stated = [weightings[frame[0]] for frame in frames]
    gradients = Gradients.of(
        np.array([weighting.b_value for weighting in stated]),
        np.array([weighting.vector for weighting in stated]) @ LPS_TO_RAS[:3, :3],
        is_ambiguous=any(weighting.is_ambiguous for weighting in stated),
    )
    return first, [fill_grid(slices, grid).T for slices in np.split(pixels, len(frames))], gradients


def _diffusion_stacks(path: Path, stacks: list[Stack], progress: Progress) -> list[Stack]:
    repeated = [stack for stack in stacks if max(map(len, stack.places)) >= _LEAST_VOLUMES]
    if not repeated:
        raise PialError(f"{path}: holds no diffusion series for tracts, which has at least seven volumes")
    directed = [
        stack
        for stack in repeated
        if any(
            weighting.b_value > UNWEIGHTED_B and any(weighting.vector)
            for weighting in _weightings(max(stack.places, key=len), progress.part(0.4, 0.4)).values()
        )
    ]
    if not directed:
        raise PialError(
            f"{path}: no series states its diffusion gradients; an anonymiser or archive may have removed them"
        )
    return directed


def _volumes(
    path: Path, stack: Stack, weightings: dict[Slice, _Weighting]
) -> tuple[list[list[Slice]], list[list[Slice]]]:
    """Return the slices of each whole volume, and of each that lacks some.

    The gradient tells which volume a slice belongs to, since Philips numbers its images in no fixed order.
    """
    known: list[_Weighting] = []
    kinds = {}
    for weighting in dict.fromkeys(weightings[image] for place in stack.places for image in place):
        kinds[weighting] = next((kind for kind, other in enumerate(known) if other.matches(weighting)), len(known))
        if kinds[weighting] == len(known):
            known.append(weighting)
    volumes: dict[tuple[int, int], list[Slice]] = {}
    for place in stack.places:
        repeats: Counter[int] = Counter()
        for image in place:
            kind = kinds[weightings[image]]
            volumes.setdefault((kind, repeats[kind]), []).append(image)
            repeats[kind] += 1
    whole = [slices for slices in volumes.values() if len(slices) == len(stack.places)]
    if 2 * len(whole) < len(volumes):
        raise PialError(
            f"{path}: slices are missing: only {len(whole)} of the series' {len(volumes)} volumes are whole"
        )
    return whole, [slices for slices in volumes.values() if len(slices) < len(stack.places)]


def _weightings(slices: Sequence[Slice], progress: Progress) -> dict[Slice, _Weighting]:
    found: dict[Slice, _Weighting] = {}
    for file, images in grouped(slices, lambda image: image.file).items():
        with parsing(images[0].shown_path):
            dataset = file.dataset(pixels=False)
            for index, tiles in grouped(images, lambda image: image.index).items():
                progress.report(len(found) / len(slices), "Reading the gradients")
                found |= dict.fromkeys(tiles, _weighting(FrameAttributes(dataset, index), tiles[0]))
    return found


def _weighting(frame: FrameAttributes, image: Slice) -> _Weighting:
    """Return a slice's weighting. One that states none has none: Canon leaves the b-value out at b = 0."""
    maker, public = text_of(frame.dataset, "Manufacturer").upper(), _standard(frame)
    if maker.startswith("GE"):
        return _ge(frame.dataset, image, public.b_value) or public
    if any(public.vector) or frame.get("MRDiffusion", "DiffusionDirectionality") == "ISOTROPIC":
        return public
    if "SIEMENS" in maker:
        return _siemens(frame.dataset) or public
    if "PHILIPS" in maker:
        return _philips(frame.dataset) or public
    return _canon(frame.dataset, image) or public


def _standard(frame: FrameAttributes) -> _Weighting:
    b_value = frame.number("MRDiffusion", "DiffusionBValue")
    if frame.get("MRDiffusion", "DiffusionDirectionality") in ("ISOTROPIC", "NONE"):
        return _Weighting(b_value)
    holder = (frame.get("MRDiffusion", "DiffusionGradientDirectionSequence") or [frame.dataset])[0]
    if len(vector := _numbers(holder.get("DiffusionGradientOrientation"), "<f8")) == 3:
        return _Weighting(b_value, vector)
    if matrices := frame.get("MRDiffusion", "DiffusionBMatrixSequence"):
        rows = [[matrices[0].get(f"DiffusionBValue{min(a, b)}{max(a, b)}") or 0 for a in "XYZ"] for b in "XYZ"]
        sizes, axes = np.linalg.eigh(np.array(rows, float))
        return _Weighting(b_value or float(sizes.sum()), tuple(axes[:, 2] * (sizes[2] > 2 * sizes[1])))
    return _Weighting(b_value)


def _siemens(dataset: Any) -> _Weighting | None:
    b_value = _private(dataset, 0x0019, 0x0C, "SIEMENS MR HEADER")
    vector = _private(dataset, 0x0019, 0x0E, "SIEMENS MR HEADER", "<f8")
    if not b_value:
        from nibabel.nicom import csareader

        with contextlib.suppress(csareader.CSAError, KeyError, TypeError, ValueError):
            tags = csareader.get_csa_header(dataset)["tags"]
            b_value, vector = (_numbers(tags[name]["items"]) for name in ("B_value", "DiffusionGradientDirection"))
    if not b_value:
        return None
    # A trace image has no vector, or one whose elements are all about -1.
    is_direction = len(vector) == 3 and np.linalg.norm(vector) < 1.5
    return _Weighting(b_value[0], vector) if is_direction else _Weighting(b_value[0])


def _philips(dataset: Any) -> _Weighting | None:
    b_value = _private(dataset, 0x2001, 0x03, "Philips Imaging DD 001", "<f4")
    parts = [_private(dataset, 0x2005, element, "Philips MR Imaging DD 001", "<f4") for element in (0xB0, 0xB1, 0xB2)]
    if not b_value:
        return None
    return _Weighting(b_value[0], tuple(part[0] if part else 0.0 for part in parts))


def _ge(dataset: Any, image: Slice, public_b: float) -> _Weighting | None:
    """GE's vector runs along the frequency, phase and slice axes, and is shorter for a lower shell."""
    parts = [_private(dataset, 0x0019, element, "GEMS_ACQU_01") for element in (0xBB, 0xBC, 0xBD)]
    if not all(parts):
        return None
    stated = _private(dataset, 0x0043, 0x39, "GEMS_PARM_01")
    vector = [part[0] for part in parts]
    b_value = float(scaled_b_values(np.array(stated[0] % _GE_B_OFFSET if stated else public_b), np.array(vector)))
    return _from_encoding_axes(b_value, vector, dataset, image)


def _canon(dataset: Any, image: Slice) -> _Weighting | None:
    """Canon's comment reads "b=1500(0.445,0.000,0.895)", with the phase axis first."""
    if not (stated := _CANON_COMMENT.search(text_of(dataset, "ImageComments").replace(" ", ""))):
        return None
    b_value, phase, frequency, across = map(float, stated.groups())
    return _from_encoding_axes(b_value, (frequency, phase, across), dataset, image)


def _from_encoding_axes(b_value: float, vector: Sequence[float], dataset: Any, image: Slice) -> _Weighting:
    """Turn a vector along the frequency, phase and slice axes into LPS, with the signs that dcm2niix gives them.

    Neither vendor records the polarity of the phase axis in all its files, so the table is ambiguous.
    """
    frequency, phase, across = vector
    plane = image.plane
    if abs(plane.normal).argmax() == 1:
        phase = -phase
    is_phase_along_rows = text_of(dataset, "InPlanePhaseEncodingDirection").upper() == "ROW"
    in_plane = (phase, -frequency) if is_phase_along_rows else (frequency, phase)
    axes = plane.steps / np.linalg.norm(plane.steps, axis=1, keepdims=True)
    return _Weighting(b_value, tuple(in_plane @ axes - across * plane.normal), is_ambiguous=True)


def _private(dataset: Any, group: int, element: int, creator: str, binary: str = "") -> tuple[float, ...]:
    """Return a private attribute's numbers, from its creator's block or, if no creator is named, from the first."""
    try:
        return _numbers(dataset.get_private_item(group, element, creator).value, binary)
    except KeyError:
        unclaimed = None if (group, 0x10) in dataset else dataset.get((group, 0x1000 + element))
        return _numbers(unclaimed and unclaimed.value, binary)


def _numbers(value: Any, binary: str = "") -> tuple[float, ...]:
    """Return an attribute's finite numbers. Where an archive has lost its type, it is bytes of `binary` or of text."""
    try:
        if isinstance(value, bytes):
            value = np.frombuffer(value, binary) if binary else value.strip(b" \0").split(b"\\")
        numbers = np.array([] if value is None else value, float).ravel()
    except (TypeError, ValueError):
        return ()
    return tuple(numbers.tolist()) if np.isfinite(numbers).all() else ()
