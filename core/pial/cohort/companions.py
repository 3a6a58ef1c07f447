"""Finding a case's other scans for the further analyses: its other contrasts, and its patient's earlier visits."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from pial.cohort import bids
from pial.cohort.folder import MANIFEST, CaseFolder
from pial.cohort.inputs import gather_scans
from pial.cohort.model import Companion
from pial.cohort.naming import relative_place
from pial.errors import PialError
from pial.io import read_scan
from pial.io.discovery import FoundScan
from pial.io.gradients import has_fsl_gradients
from pial.io.suffixes import IMAGE_READERS, stem_of, suffix_of
from pial.progress import Progress
from pial.study.roles import CONTRAST_T1, DIFFUSION, FLAIR, T1, T2, named_role, without_role_words
from pial.volume import Volume

_ROLES = (T1, CONTRAST_T1, FLAIR, T2)
"""From the best to the worst scan for a case's brain."""
_PLACEHOLDER = r"[\W_]*(anon[a-z]*|unknown|none|removed|n/?a|test|patient|x+|0+|12345\d*)?[\W_]*"
_DERIVED = r"adc|trace|tensor|(?<![a-z])((col)?fa|iso|exp)(?![a-z])"


def group_scans(
    chosen: Sequence[FoundScan],
    inputs: Sequence[Path],
    batch: Path,
    with_visits: bool,
    progress: Progress,
    with_diffusion: bool = False,
) -> dict[FoundScan, tuple[Companion, ...]]:
    """Return the companions of each scan that stays a case. Of a visit's chosen scans, that is the best one.

    Scans are of one visit by their BIDS subject and session, or their DICOM examination, or by lying in one
    folder with names that differ only in the contrast. A contrast that a visit has twice is left out, as
    either may be meant.
    """
    visits: dict[tuple[str, str], list[FoundScan]] = {}
    for scan in dict.fromkeys((*chosen, *_neighbours(chosen, inputs, progress))):
        if _role(scan) in _ROLES or (with_diffusion and _is_diffusion_series(scan)):
            visits.setdefault(_occasion(scan), []).append(scan)

    def companion(scan: FoundScan, role: str) -> Companion:
        return Companion(str(scan.path), relative_place(scan.path, batch), scan.series, role)

    def only(occasion: tuple[str, str], role: str) -> list[FoundScan]:
        found = [scan for scan in visits.get(occasion, ()) if _role(scan) == role]
        return found if len(found) == 1 else []

    cases, wanted = {}, set(chosen)
    for scan in chosen:
        role, (patient, date) = _role(scan), (occasion := _occasion(scan))
        better = _ROLES[: _ROLES.index(role)] if role in _ROLES else ()
        if role == DIFFUSION and only(occasion, role) == [scan]:
            better = _ROLES
        if only(occasion, role) and any(other in wanted for one in better for other in only(occasion, one)):
            continue
        contrasts = [
            companion(other, one)
            for one in (*_ROLES, DIFFUSION)
            if role in _ROLES and one != role
            for other in only(occasion, one)
        ]
        earlier = sorted(
            (key for key in visits if key[0] == patient and _order(key[1]) < _order(date)),
            key=lambda key: _order(key[1]),
        )
        before = [companion(other, "") for key in earlier if with_visits for other in only(key, role)]
        cases[scan] = (*contrasts, *before)
    return cases


def read_companions(folder: CaseFolder) -> tuple[dict[Companion, Volume], list[str]]:
    """Return those of a case's companions that read, and a warning for each of the others."""
    volumes, warnings = {}, []
    for companion in folder.case.companions:
        path = folder.place_of(companion)
        try:
            volumes[companion] = read_scan(
                path, series=companion.series, frame=0 if companion.role == DIFFUSION else None
            )
        except PialError as error:
            warnings.append(f"Left out: {str(error).replace(str(path), path.name)}")
    return volumes, warnings


def describe_groups(cases: Mapping[FoundScan, Sequence[Companion]], chosen: Sequence[FoundScan]) -> list[str]:
    """Return a warning if some of the chosen scans are no cases of their own, which says where to check them."""
    if not (count := len(chosen) - len(cases)):
        return []
    scans = "1 scan goes" if count == 1 else f"{count} scans go"
    return [f"{scans} with another case as its other contrast; {MANIFEST} lists each case's companions"]


def _neighbours(chosen: Sequence[FoundScan], inputs: Sequence[Path], progress: Progress) -> list[FoundScan]:
    """Return all the scans under the inputs, whatever their names, and the image files beside those that were named."""
    found = []
    with contextlib.suppress(PialError):
        found += gather_scans(inputs, ["*"], progress)[0]
    for folder in dict.fromkeys(scan.path.parent for scan in chosen if scan.path in inputs and not scan.series):
        found += [FoundScan(path) for path in sorted(folder.iterdir()) if suffix_of(path, IMAGE_READERS)]
    for session in dict.fromkeys(scan.path.parent.parent for scan in chosen if bids.place_in_dataset(scan.path)):
        found += map(FoundScan, sorted(session.glob("dwi/*_dwi.nii*")))
    return found


def _role(scan: FoundScan) -> str:
    if bids.place_in_dataset(scan.path):
        *entities, contrast = stem_of(scan.path).split("_")
        role = named_role(contrast)
        return CONTRAST_T1 if role == T1 and any(entity.startswith("ce-") for entity in entities) else role
    return named_role(scan.description.split(", ")[0] if scan.series else stem_of(scan.path))


def _is_diffusion_series(scan: FoundScan) -> bool:
    """The maps that a scanner derives from a series bear its name too."""
    is_acquired = not re.search(_DERIVED, scan.description, re.I) if scan.series else has_fsl_gradients(scan.path)
    return _role(scan) == DIFFUSION and is_acquired


def _occasion(scan: FoundScan) -> tuple[str, str]:
    """Return a word for the patient, and one that orders the patient's visits. It is blank if nothing does."""
    if place := bids.place_in_dataset(scan.path):
        subject = scan.path.parents[place.count("/") - 1]
        return str(subject), next((part for part in Path(place).parts if part.startswith("ses-")), "")
    if (patient := scan.patient) is not None and scan.study:
        # An anonymiser may give every patient one name and ID. Only the examination's UID then tells them apart.
        is_known = bool(patient.id) and not re.fullmatch(_PLACEHOLDER, patient.id, re.IGNORECASE)
        who = (patient.id, patient.name, patient.birth_date) if is_known else scan.study
        return ascii(who), f"{patient.study_date} {scan.study}"
    return ascii((str(scan.path if scan.series else scan.path.parent), without_role_words(stem_of(scan.path)))), ""


def _order(text: str) -> str:
    """Return text that sorts "ses-2" before "ses-10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), text)
