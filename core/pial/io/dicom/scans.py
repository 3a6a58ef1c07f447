"""Reading a DICOM series as a volume. Order and spacing come from the slices' positions alone."""

import statistics
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from pydicom.pixels import pixel_array

from pial.errors import PialError
from pial.io.acquisition import acquisition_of
from pial.io.checks import check_size
from pial.io.choices import Choice, ChoiceNeeded, choose_frame, thumbnail
from pial.io.details import CONTRAST_KEY, DESCRIPTION_KEY, MODALITY_KEY, remember_patient
from pial.io.dicom.files import names_one_image, parsing
from pial.io.dicom.slices import FrameAttributes, Slice, digest
from pial.io.dicom.spacing import SliceGrid, fill_grid, listed, slice_grid
from pial.io.dicom.stacks import FolderContents, Stack, grouped, read_headers
from pial.io.stored import StoredImage, rescaled
from pial.progress import SILENT, Progress
from pial.volume import Array, Volume


def read_dicom(path: Path, series: str | None, frame: int | str | None, progress: Progress) -> Volume:
    """Read the one volume in a folder or archive, or the one that `series` and `frame` name."""
    with read_headers(path, progress.part(0, 0.4)) as contents:
        stack = chosen_stack(path, contents, series, progress)
        frames = frames_in(path, stack)
        index = choose_frame(path, len(frames), frame, lambda index: _thumbnail(frames[index], progress))
        return read_frame(path, contents, stack, frames, index, progress.part(0.4, 1))


def read_frame(
    path: Path, contents: FolderContents, stack: Stack, frames: list[list[Slice]], index: int, progress: Progress
) -> Volume:
    """Read one of a stack's volumes, with the warnings about its series. Call it within `read_headers`."""
    slices = frames[index]
    grid = grid_of(path, slices)

    def read(_: int, progress: Progress) -> Array:
        return fill_grid(read_pixels(slices, progress), grid).T

    warnings = (*grid.warnings, *_left_out(contents, stack, frames))
    origin: dict[str, object] = {"stack": stack.fingerprint, "frame": index, "space": stack.series.space}
    origin["series"] = digest(stack.series.uid)
    if not grid.is_whole:
        origin["acquired"] = grid.indices.round(3).tolist()
    header = {
        "dicom": origin,
        MODALITY_KEY: stack.series.modality,
        DESCRIPTION_KEY: stack.series.discreet(stack.series.description),
        **({CONTRAST_KEY: True} if stack.series.has_contrast_agent else {}),
        **_acquisition(slices[0]),
    }
    remember_patient(path, stack.fingerprint, stack.series.patient)
    image = StoredImage("DICOM", grid.shape, 1, grid.affine, read, slices[0].assumed, warnings, header)
    with parsing(path):
        return image.volume(path, image.read(0, progress))


def _acquisition(image: Slice) -> dict[str, Any]:
    """Return the entry of `Source.header` on how a slice was acquired. An enhanced file states some of it by frame."""
    groups = {"EchoTime": ("MREcho", "EffectiveEchoTime"), "ReceiveCoilName": ("MRReceiveCoil", "ReceiveCoilName")}
    with parsing(image.shown_path):
        frame = FrameAttributes(image.file.dataset(pixels=False), image.index)

        def field(name: str) -> Any:
            try:
                return frame.dataset.get(name) or frame.get(*groups.get(name, ("MRTimingAndRelatedParameters", name)))
            except (ValueError, TypeError, LookupError):
                return None

        return acquisition_of(field, image.image_type)


def frames_in(path: Path, stack: Stack) -> list[list[Slice]]:
    """Return the slices of each volume in a stack. It holds several if most of its positions are repeated."""
    count = statistics.median_low(len(place) for place in stack.places)
    if count == 1 or all(len(place) == count for place in stack.places):
        return [[place[index] for place in stack.places] for index in range(count)]
    # Where a position lacks a slice, only the header can tell which volume it is missing from.
    moments = grouped((image for place in stack.places for image in place), lambda image: image.moment[:2])
    is_told = all(len({image.moment[:2] for image in place}) == len(place) for place in stack.places)
    if is_told and min(map(len, moments.values())) > 1:
        return [moments[moment] for moment in sorted(moments)]
    odd = listed([f"{len(place)} at {place[0].name}" for place in stack.places if len(place) != count])
    raise PialError(
        f"{path}: slices are missing or duplicated: most positions have {count} images, but there are {odd}"
    )


def grid_of(path: Path, slices: Sequence[Slice]) -> SliceGrid:
    """Return the even grid of a volume's slices, if it is within the size limit."""
    grid = slice_grid(path, slices)
    check_size(path, grid.shape)
    return grid


def acquired_slices(scan: Volume) -> Array:
    """Return where the scan's own images lie along its file's last axis, in slices. The others were interpolated."""
    count = scan.shape[scan.source.axes[2]]
    return np.array(scan.source.header.get("dicom", {}).get("acquired", range(count)), float)


def other_space(spaces: Sequence[str], scan: Volume | None) -> list[str]:
    """Return a warning if a segmentation states frames of reference, as digests, and the scan's is none of them."""
    own = scan.source.header.get("dicom", {}).get("space") if scan else ""
    if own and any(spaces) and own not in spaces:
        return ["It was drawn in another frame of reference than this scan's, so it may belong to another scan."]
    return []


def stack_thumbnail(stack: Stack, progress: Progress) -> Array | None:
    """Return a small picture of the stack's middle slice, or None if that does not read."""
    return _thumbnail([place[0] for place in stack.places], progress)


def chosen_stack(path: Path, contents: FolderContents, series: str | None, progress: Progress) -> Stack:
    """Return the stack that `series` names or the only one, or raise `ChoiceNeeded`."""
    keyed = contents.by_key()
    if series is not None and keyed:
        named = [keyed[key]] if (key := str(series)) in keyed else []
        named = named or [stack for stack in contents.stacks if key in (stack.fingerprint, stack.series.uid)]
        if len(named) != 1:
            raise PialError(f"{path}: has no series {series}; it holds {', '.join(keyed)}")
        return named[0]
    if names_one_image(path):
        keyed = {key: stack for key, stack in keyed.items() if path in _paths(stack)}
    if not keyed:
        raise _why_none(path, contents)
    if len(keyed) > 1:
        choices = [
            Choice(key, _whose(stack, contents) + stack.description, stack_thumbnail(stack, progress))
            for key, stack in keyed.items()
        ]
        raise ChoiceNeeded(path, "series", choices)
    return next(iter(keyed.values()))


def _paths(stack: Stack) -> set[Path]:
    return {image.file.path for image in (*stack.slices, *stack.copies)}


def _whose(stack: Stack, contents: FolderContents) -> str:
    """Return "patient 2, study 1, " or the like. They are counted, since messages must not name them."""
    patients = grouped(contents.stacks, lambda stack: stack.series.person)
    studies = grouped(patients[stack.series.person], lambda stack: stack.series.study)
    patient = f"patient {list(patients).index(stack.series.person) + 1}, " if len(patients) > 1 else ""
    return patient + (f"study {list(studies).index(stack.series.study) + 1}, " if len(studies) > 1 else "")


def _why_none(path: Path, contents: FolderContents) -> PialError:
    errors, single = contents.damaged | contents.unplaced, contents.single
    if names_one_image(path):
        errors = {path: errors[path]} if path in errors else {}
        single = [stack for stack in single if path in _paths(stack)]
    if single:
        return PialError(f"{path}: holds only single 2D slices: no two of one series are parallel and apart")
    if path in errors:
        return errors[path]
    causes = [str(error).removeprefix(f"{file}: ") for file, error in errors.items()]
    if causes:
        return PialError(f"{path}: holds no DICOM volume; its first image: {causes[0]}")
    return PialError(f"{path}: holds no DICOM images; to open another format, name the image file itself")


def _left_out(contents: FolderContents, stack: Stack, frames: list[list[Slice]]) -> list[str]:
    used = {image for frame in frames for image in frame}
    folders = {image.file.path.parent for image in stack.slices}
    astray = [image for single in contents.single if single.series.key == stack.series.key for image in single.slices]
    reasons = {
        "Duplicate slices are left out": [image.name for image in (*stack.slices, *stack.copies) if image not in used],
        "Images of this series that do not fit its stack are left out": [image.name for image in astray],
        "Files beside this series are unreadable, so slices may be missing": [
            stack.series.discreet(path.name) for path in contents.damaged if path.parent in folders
        ],
    }
    return [f"{reason} ({listed(names)})." for reason, names in reasons.items() if names]


def read_pixels(slices: Sequence[Slice], progress: Progress) -> Array:
    """Return the voxels as (slices, rows, columns), in the stored type unless a slice is rescaled."""
    voxels, done = None, 0
    for file, places in grouped(range(len(slices)), lambda place: slices[place].file).items():
        with parsing(slices[places[0]].shown_path):
            dataset = file.dataset(pixels=True)
            decode = lru_cache(1)(partial(pixel_array, dataset))
            for place in places:
                progress.report((done := done + 1) / len(slices), "Reading")
                image = rescaled(decode(index=slices[place].index)[slices[place].tile], *slices[place].rescale)
                if voxels is None:
                    voxels = np.empty((len(slices), *image.shape), image.dtype.newbyteorder("="))
                voxels = voxels.astype(np.promote_types(voxels.dtype, image.dtype), copy=False)
                voxels[place] = image
    assert voxels is not None
    return voxels


def _thumbnail(slices: Sequence[Slice], progress: Progress) -> Array | None:
    progress.check()
    middle = slices[len(slices) // 2]
    try:
        check_size(middle.file.path, middle.plane.size)
        return thumbnail(read_pixels([middle], SILENT)[0], np.linalg.norm(middle.plane.steps, axis=1)[::-1])
    except PialError:
        return None
