"""The lobes and gyri of the cortex, with AC, PC and MNI coordinates, as an analysis."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from pial.analyses.analysis import Analysis, Files, Inputs, Measures, NoSettings, Outputs
from pial.analyses.brain.needs import BRAIN_AND_TISSUES
from pial.analyses.measures import brain_measures, verdict_json
from pial.analyses.needs import LESIONS
from pial.analyses.regions.dkt import DISCLAIMER, region_volumes
from pial.analyses.regions.labelling import label_cortex
from pial.analyses.regions.mni import register_to_mni
from pial.analyses.registry import REGIONS
from pial.findings import Finding
from pial.measure.volumes import VolumeRow
from pial.progress import SILENT, Progress
from pial.study.anatomy import Anatomy
from pial.study.results import Result
from pial.study.state import State
from pial.volume import Array, Mask, Volume

LABELS_FILE, QUALITY_FILE = "regions.nii.gz", "regions_quality.json"
_UNMOVED_MM = 0.05


def find_anatomy(scan: Volume, tissues: Array, lesion: Mask | None = None, progress: Progress = SILENT) -> Anatomy:
    """Register the template to `tissues` (1 CSF, 2 grey, 3 white), leaving out `lesion`, and name the cortex."""
    to_mni, agreement = register_to_mni(scan, tissues, lesion, progress.part(0, 0.75))
    return Anatomy(label_cortex(scan, tissues, to_mni, lesion, progress.part(0.75, 1)), to_mni, agreement)


def _run(inputs: Inputs, _settings: NoSettings, progress: Progress) -> Outputs:
    anatomy = find_anatomy(inputs.scan, inputs[BRAIN_AND_TISSUES].healthy_tissues, inputs[LESIONS], progress)
    return Outputs(change=partial(_store, anatomy=anatomy))


def _store(state: State, anatomy: Anatomy) -> State:
    """AC, PC and Midline become landmarks. They follow the new registration, unless the user has moved them."""
    plan, earlier = state.plan, state.anatomy.landmarks() if state.anatomy else {}
    for name, point in anatomy.landmarks().items():
        places = [place for place, mark in enumerate(plan.marks) if (mark.kind, mark.name) == ("landmark", name)]
        if not places:
            plan = plan.with_landmarks([(name, point)])
        elif name in earlier and math.dist(plan.marks[places[0]].points[0], earlier[name]) < _UNMOVED_MM:
            plan = plan.with_moved_point(places[0], 0, point)
    return replace(state, anatomy=anatomy, plan=plan)


def _measure(state: State, _result: Result) -> Measures:
    """The names rest on the tissues, so the doubts about those count here too."""
    assert state.anatomy is not None
    anatomy, brain = state.anatomy, brain_measures(state)
    findings = (*brain.findings, *([Finding(anatomy.doubt, kind="template")] if anatomy.doubt else []))
    note = " ".join(filter(None, (brain.quality.tissue_warning, anatomy.doubt)))
    volumes = region_volumes(anatomy.regions, state.scan.voxel_ml)
    return Measures(findings, tuple(VolumeRow(name, ml, note=note) for name, ml in volumes.items()))


def _files(state: State, _result: Result, measures: Measures) -> Files:
    assert state.anatomy is not None
    return {LABELS_FILE: state.scan.with_data(state.anatomy.regions), QUALITY_FILE: verdict_json(state.scan, measures)}


ANALYSIS = Analysis(
    REGIONS,
    "Lobes and gyri",
    1,
    (BRAIN_AND_TISSUES, LESIONS),
    NoSettings,
    _run,
    action="Name the cortex",
    limits=DISCLAIMER,
    measure=_measure,
    files=_files,
)
