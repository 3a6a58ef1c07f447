"""The brain's volumes, verdict and files, from its segments as they are now."""

from __future__ import annotations

from typing import Any

from pial.analyses.analysis import Files, Measures
from pial.analyses.brain.checking import checked_brain
from pial.analyses.brain.checks.check import check_result
from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.brain.checks.coverage import cut_by_blank
from pial.analyses.brain.checks.lattice import Lattice
from pial.analyses.brain.tissue_segments import class_labels
from pial.analyses.measures import segments_of, verdict_json
from pial.findings import CUT, MASK, TISSUES, Quality
from pial.io.result_names import CLASSES_FILE, INTRACRANIAL_ROW, MASK_FILE, QUALITY_FILE, TISSUES_FILE
from pial.measure.volumes import VolumeRow
from pial.study.edits.doubts import is_dismissed, with_standing_doubts
from pial.study.results import Result
from pial.study.state import BRAIN, State
from pial.threads import beside
from pial.tissue.model import ADULT_CLASSES

LESIONS_ROW = "Excluded"


def measure_brain(state: State, result: Result) -> Measures:
    """Return the quality check's findings, and the volumes of the brain, the tissues and the inside of the skull.

    Classes that are not simply a tissue, a method's parts and the lesions follow. A lesion is brain, but no tissue.
    """
    brain = checked_brain(state)
    with beside(lambda: brain.intracranial_ml) as skull_ml:
        quality = check_result(brain)
        intracranial_ml = skull_ml()
    findings = with_standing_doubts(state, quality.findings, brain.trusted_fit is not None)
    dismissed = [finding for finding in findings if is_dismissed(state, finding)]
    note, usual = quality.tissue_warning, [tissue.name for tissue in ADULT_CLASSES]
    classes = {
        tissue: state.volume_ml(BRAIN + tissue.value) for tissue in state.classes if state.has(BRAIN + tissue.value)
    }
    rows = [VolumeRow("Brain", state.volume_ml(BRAIN), segment=BRAIN)]
    for tissue in ADULT_CLASSES:
        rows.append(
            VolumeRow(tissue.name, sum(ml for one, ml in classes.items() if one.kind == tissue.kind), note=note)
        )
    if intracranial_ml is not None:
        rows.append(VolumeRow(INTRACRANIAL_ROW, intracranial_ml, note=intracranial_warning(brain, quality)))
    kinds = [tissue.kind for tissue in classes]
    rows += [
        VolumeRow(tissue.name, ml, note=note, segment=BRAIN + tissue.value)
        for tissue, ml in classes.items()
        if tissue.name not in usual or kinds.count(tissue.kind) > 1
    ]
    parts = (segment for segment in segments_of(state, result) if segment in state.own_segments)
    rows += [VolumeRow(part.name, state.volume_ml(part.id), segment=part.id) for part in parts]
    if brain.exclude is not None:
        rows.append(VolumeRow(LESIONS_ROW, int(brain.exclude.sum()) * state.scan.voxel_ml))
    listed = tuple(finding for finding in findings if finding not in dismissed)
    return Measures(listed, tuple(rows), warnings=tuple(f"Dismissed by the user: {one.message}" for one in dismissed))


def brain_files(state: State, _result: Result, measures: Measures) -> Files:
    """Return the mask, the tissues, the classes if they are not just the three tissues, and the quality report."""
    scan, quality = state.scan, measures.quality
    files: dict[str, Any] = {
        MASK_FILE: scan.with_data(state.mask(BRAIN)),
        TISSUES_FILE: scan.with_data(state.tissues()),
    }
    if any(tissue.value != tissue.kind for tissue in state.classes):
        files[CLASSES_FILE] = scan.with_data(class_labels(state))
    verdicts = {subject: quality.about(subject).status for subject in (MASK, TISSUES)}
    return files | {QUALITY_FILE: verdict_json(scan, measures, **verdicts)}


def intracranial_warning(brain: CheckedBrain, quality: Quality) -> str:
    """Return why the intracranial volume is too small, and how much of it was not seen; or an empty string."""
    if brain.prediction is None:
        return ""
    lattice, notes = Lattice(brain), []
    is_cut = any(finding.kind == CUT for finding in quality.findings)
    if lattice.is_stripped:
        notes.append("The scan is stripped of its skull, so this is too small.")
    elif is_cut and (brain.trusted_fit is None or any(cut_by_blank(lattice))):
        notes.append("The scan lacks a part of the brain, so this is too small.")
    if ml := brain.intracranial_ml_beyond:
        notes.append(f"This includes {ml:.0f} ml beyond the scan's edge, estimated from the atlas.")
    return " ".join(notes)
