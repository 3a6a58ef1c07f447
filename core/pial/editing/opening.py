"""Sorting out what a user opens or drops at once: scans, DICOM series, label maps and files that go with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pial.editing.layers import add_label_map, add_layers
from pial.editing.scan_choice import is_label_map, is_localiser
from pial.errors import PialError
from pial.io import read_scan
from pial.io.checks import is_dicom, start_of
from pial.io.choices import ChoiceNeeded
from pial.io.discovery import FoundScan, find_scans, list_series
from pial.io.suffixes import ARCHIVE_SUFFIXES, IMAGE_READERS, stem_of, suffix_of
from pial.progress import SILENT, Progress
from pial.study.edits.draft import EditDraft
from pial.volume import Volume

_MOST_UNASKED = 6
"""More images than this are offered as a list, since each takes time to read and register."""
_SECOND_OF_A_PAIR = (".img", ".img.gz", ".rec")


@dataclass
class Images:
    """What has been read. `warnings` say which files were left out, and why."""

    scans: list[Volume] = field(default_factory=list)
    label_maps: list[Volume] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, volume: Volume) -> None:
        """File a volume as a scan or as a label map."""
        (self.label_maps if is_label_map(volume) else self.scans).append(volume)

    def without(self, *volumes: Volume) -> Images:
        """Return a copy that lacks these volumes."""
        scans, label_maps = (
            [image for image in kind if image not in volumes] for kind in (self.scans, self.label_maps)
        )
        return Images(scans, label_maps, list(self.warnings))


def gather_images(paths: Sequence[Path], progress: Progress = SILENT) -> Images | ChoiceNeeded | list[FoundScan]:
    """Read the images at these paths, or return what the user must first choose from: frames, or a list of images."""
    if len(paths) == 1:
        # Most paths hold one scan, which is then read without looking through a DICOM folder twice.
        try:
            return read_frame(paths[0], None, progress)
        except ChoiceNeeded as needed:
            if needed.keyword == "frame":
                return needed
        except PialError:
            if not paths[0].is_dir() or not find_scans(paths[0], progress=progress):
                raise
    found = list_images(paths, progress.part(0, 0.2))
    if needs_choice(found, paths):
        return _with_thumbnails(found, progress.part(0.2, 1))
    return read_images([scan for scan in found if not _is_passed_over(scan, found)], progress.part(0.2, 1))


def read_frame(path: Path, frame: str | None, progress: Progress = SILENT) -> Images:
    """Read the one image at a path, or one frame of it."""
    images = Images()
    images.add(read_scan(path, frame=frame, progress=progress))
    return images


def list_images(paths: Sequence[Path], progress: Progress = SILENT) -> list[FoundScan]:
    """Return each image once: files, the series that DICOM files belong to, and all that folders and archives hold.

    Sidecars and the second file of a pair are passed over. What cannot be read is listed, for reading to say why.
    """
    found: list[FoundScan] = []
    dicom_files: dict[Path, list[Path]] = {}
    for path in paths:
        progress.check()
        if path.is_dir() or suffix_of(path, ARCHIVE_SUFFIXES):
            found += find_scans(path, progress=progress) or [FoundScan(path)]
        elif path.name.upper() == "DICOMDIR":
            found += list_series(path, progress=progress) or [FoundScan(path)]
        elif _is_dicom_file(path):
            dicom_files.setdefault(path.parent, []).append(path)
        elif not _goes_with_another(path, paths):
            found.append(FoundScan(path))
    for files in dicom_files.values():
        found += _series_holding(files, progress) or [FoundScan(files[0])]
    return list({scan.series or scan.path: scan for scan in found}.values())


def suggest(found: Sequence[FoundScan]) -> list[FoundScan]:
    """Return the images that are likely to be wanted: the first patient's or folder's, without localisers."""
    wanted = [scan for scan in found if not _is_passed_over(scan, found)]
    return [scan for scan in wanted if _belong_together(scan, wanted[0])][:_MOST_UNASKED]


def needs_choice(found: Sequence[FoundScan], paths: Sequence[Path]) -> bool:
    """Return whether the user should pick: a folder among `paths` holds many images, or those of several patients."""
    unnamed = [scan for scan in found if scan.series is not None or scan.path not in paths]
    groups = [[scan for scan in unnamed if scan.path.is_relative_to(path)] for path in paths]
    wanted = [[scan for scan in group if not _is_passed_over(scan, found)] for group in groups]
    return len(found) > 2 * _MOST_UNASKED or any(len(suggest(group)) < len(group) for group in wanted if group)


def read_images(found: Sequence[FoundScan], progress: Progress = SILENT) -> Images:
    """Read the images. One that does not read is left out with a warning, unless none reads."""
    images, errors = Images(), []
    for place, scan in enumerate(found):
        name = scan.description or scan.path.name
        step = progress.part(place / len(found), (place + 1) / len(found), f"Reading {name}")
        try:
            images.add(read_scan(scan.path, series=scan.series, progress=step))
        except ChoiceNeeded as needed:
            errors.append(
                f"{name} holds {len(needed.choices)} volumes; add it on its own to choose one or to find tracts"
            )
        except PialError as error:
            errors.append(str(error))
    if len(errors) == len(found):
        raise PialError(".\n".join(errors))
    images.warnings += [f"Left out: {error}." for error in errors]
    return images


def add_images(
    draft: EditDraft, images: Images, progress: Progress = SILENT, is_channel: bool = False, is_visit: bool = False
) -> list[str]:
    """Add the scans as registered layers and the label maps as segments, and return the warnings."""
    warnings = list(images.warnings)
    draft.add(add_layers(draft.state, images.scans, progress.part(0, 0.9), is_channel, is_visit))
    for labels in images.label_maps:
        try:
            change, noted = add_label_map(draft.state, labels, progress.part(0.9, 1))
        except PialError as error:
            warnings.append(f"Left out: {error}.")
            continue
        draft.add(change)
        warnings += noted
    return warnings


def _is_passed_over(scan: FoundScan, found: Sequence[FoundScan]) -> bool:
    return is_localiser(scan.description) and not all(is_localiser(other.description) for other in found)


def _with_thumbnails(found: list[FoundScan], progress: Progress) -> list[FoundScan]:
    holders = {scan.path for scan in found if scan.series is not None}
    pictured = {scan.series: scan for path in holders for scan in list_series(path, thumbnails=True, progress=progress)}
    return [replace(scan, thumbnail=pictured.get(scan.series, scan).thumbnail) for scan in found]


def _belong_together(scan: FoundScan, first: FoundScan) -> bool:
    if scan.patient is not None and first.patient is not None:
        return not scan.patient.differs_from(first.patient)
    return scan.path.parent == first.path.parent


def _is_dicom_file(path: Path) -> bool:
    try:
        return not suffix_of(path, IMAGE_READERS) and is_dicom(start_of(path))
    except PialError:
        return False


def _goes_with_another(path: Path, paths: Sequence[Path]) -> bool:
    """Return whether a file is read along with an image among `paths`, as a sidecar, table or pair is."""
    suffix = suffix_of(path, IMAGE_READERS)
    if suffix and suffix not in _SECOND_OF_A_PAIR:
        return False
    return any(
        other != path
        and other.parent == path.parent
        and suffix_of(other, IMAGE_READERS) not in ("", *_SECOND_OF_A_PAIR)
        and path.name.startswith(f"{stem_of(other)}.")
        for other in paths
    )


def _series_holding(files: Sequence[Path], progress: Progress) -> list[FoundScan]:
    """Return the series that these DICOM files, all of one folder, belong to."""
    from pial.io.dicom.stacks import read_headers

    with read_headers(files[0], progress) as contents:
        given = set(files)
        held = {
            stack.fingerprint for stack in contents.stacks if any(image.file.path in given for image in stack.slices)
        }
    return [scan for scan in list_series(files[0], progress=progress) if scan.series in held]
